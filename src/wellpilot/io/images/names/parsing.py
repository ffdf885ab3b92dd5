"""Taking many file names apart at once, by a format or by a user's pattern."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Array, Bools, Ints
from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.data.wells import WELL_PATTERN

_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)

_PARTS = {
    "well": WELL_PATTERN,
    "row": r"A[A-F]|[A-Z]|\d{1,2}",
    "column": r"\d{1,2}",
    "field": r"\d+",
    "time": r"\d[^/]*?",
    "channel": r"[^/]+?",
    "z": r"\d+",
    "plate": r"[^/]+?",
}
_ALIASES = {
    "scan": "time",
    "t": "time",
    "site": "field",
    "col": "column",
    "c": "channel",
}
_MOST_STARS = 4
_LONGEST = 500


@dataclass(frozen=True)
class NamePart:
    """Name n has `texts[codes[n]]` for this part."""

    codes: Ints
    texts: list[Any]

    def mapped(self, change: Callable[[Any], Any]) -> "NamePart":
        """Texts that become equal are one. They are sorted."""
        values = [change(text) for text in self.texts]
        number = {value: at for at, value in enumerate(sorted(set(values)))}
        return NamePart(np.array([number[v] for v in values])[self.codes], list(number))

    def paired(self, other: "NamePart") -> "NamePart":
        codes, pairs = pd.factorize(self.codes * len(other.texts) + other.codes)
        own, others = np.divmod(pairs, len(other.texts))
        both = zip(own.tolist(), others.tolist(), strict=True)
        return NamePart(codes, [(self.texts[a], other.texts[b]) for a, b in both])

    def where(self, keep: Bools) -> "NamePart":
        codes, used = pd.factorize(self.codes[keep])
        return NamePart(codes, [self.texts[code] for code in used])

    def decides(self, other: "NamePart") -> bool:
        """Whether names that agree in this part agree in the other."""
        return len(self.paired(other).texts) == len(self.texts)


@dataclass(frozen=True)
class ParsedNames:
    """Names that have one form."""

    names: Array
    parts: dict[str, NamePart]

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, group: str) -> NamePart:
        """A part that the form lacks is empty."""
        return self.parts.get(group) or NamePart(np.zeros(len(self), int), [""])

    def has(self, group: str) -> bool:
        return group in self.parts and any(self.parts[group].texts)

    def where(self, keep: Bools) -> Self:
        parts = {group: part.where(keep) for group, part in self.parts.items()}
        return type(self)(self.names[keep], parts)

    def with_part(self, group: str, part: NamePart) -> Self:
        return type(self)(self.names, {**self.parts, group: part})


def parse_names(
    names: Sequence[str], form: re.Pattern[str], depends_on_digits: bool = False
) -> tuple[ParsedNames, list[str]]:
    """Those that fit, and the others.

    A plate has many names but few shapes, if all digits are taken as alike. Unless
    the form `depends_on_digits`, it is tried once for each shape.
    """
    joined = "\0".join(names)
    encoded = joined.encode("utf-8", "surrogatepass")
    shapes = names if depends_on_digits else encoded.translate(_ZEROS).split(b"\0")
    shape = pd.factorize(np.array(shapes, object))[0]
    listed = np.array(names, object)
    examples = listed[_first_rows(shape)]
    matches = list(map(form.fullmatch, examples))
    fits = np.array(list(map(bool, matches)))[shape]
    nowhere = ((0, 0),) * (form.groups + 1)
    spans = np.array([match.regs if match else nowhere for match in matches])
    lengths = np.array([len(name) + 1 for name in examples])[shape]
    starts, others = lengths.cumsum() - lengths, sorted(listed[~fits])
    if others:
        listed, shape, starts = listed[fits], shape[fits], starts[fits]
    if not len(listed):
        return ParsedNames(listed, {}), others
    letters = np.frombuffer(encoded, np.uint8)
    if len(encoded) > len(joined):
        letters = np.frombuffer(joined.encode("utf-32-le", "surrogatepass"), np.uint32)
    parts = {
        group: _part(joined, letters, starts, shape, spans[:, at])
        for group, at in form.groupindex.items()
    }
    return ParsedNames(listed, parts), others


def _first_rows(codes: Ints) -> Ints:
    """Of codes that are numbered as they come."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def _part(
    joined: str, letters: Array, starts: Ints, shape: Ints, spans: Ints
) -> NamePart:
    sizes = spans[:, 1] - spans[:, 0]
    if not sizes.any():
        return NamePart(np.zeros(len(shape), int), [""])
    first, size = starts + spans[shape, 0], sizes[shape]
    keys, shortest = size.astype(np.uint64), size.min()
    for at in range(sizes.max()):
        letter = letters.take(first + at, mode="clip")
        keys *= _HASH_FACTOR
        keys += letter if at < shortest else letter * (at < size)
    codes = pd.factorize(keys)[0]
    rows = _first_rows(codes)
    pairs = zip(first[rows].tolist(), size[rows].tolist(), strict=True)
    return NamePart(codes, [joined[start : start + length] for start, length in pairs])


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """The pattern may match the end of a path, so folders above it do not matter."""
    if pattern.count("*") > _MOST_STARS or len(pattern) > _LONGEST:
        raise WellpilotError(
            f"A pattern may have {_MOST_STARS} stars and {_LONGEST} letters at most. "
            "Use fewer."
        )
    form, seen = "(?:.*/)?", set()
    for token in re.split(r"(\{\w*\}|\*)", pattern.replace("\\", "/")):
        if not re.fullmatch(r"\{\w*\}", token):
            form += "[^/]*?" if token == "*" else re.escape(token)
            continue
        name = _ALIASES.get(token[1:-1].lower(), token[1:-1].lower())
        if name not in _PARTS:
            raise WellpilotError(
                f"A pattern cannot hold {token}. {suggest(name, _PARTS)}"
            )
        form += f"(?P={name})" if name in seen else f"(?P<{name}>{_PARTS[name]})"
        seen.add(name)
    if ("row" in seen) != ("column" in seen):
        raise WellpilotError(
            "A pattern needs {row} and {column} together. Add the other."
        )
    return re.compile(form + r"(?:\.\w+)??", re.IGNORECASE)


def depends_on_digits(pattern: str) -> bool:
    """Whether two names that differ only in their digits may fit differently."""
    parts = [_ALIASES.get(p, p) for p in re.findall(r"\{(\w*)\}", pattern.lower())]
    return len(set(parts)) < len(parts) or any(map(str.isdigit, pattern))


WELL_PARTS = ("well", "row", "column", "number", "position")


def place_keys(files: ParsedNames, *groups: str) -> np.ndarray:
    """Equal for the names that agree in these parts."""
    keys, size = np.zeros(len(files), np.int64), 1
    for part in (files.parts[group] for group in groups if group in files.parts):
        if len(part.texts) > 1:
            if size * len(part.texts) > 2**62:
                keys, size = pd.factorize(keys)[0], len(keys)
            keys, size = keys * len(part.texts) + part.codes, size * len(part.texts)
    return keys
