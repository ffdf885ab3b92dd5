"""A user's pattern for the names of images."""

import re

from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.data.wells import WELL_PATTERN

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


def minds_digits(pattern: str) -> bool:
    """Whether two names that differ only in their digits may fit differently."""
    parts = [_ALIASES.get(p, p) for p in re.findall(r"\{(\w*)\}", pattern.lower())]
    return len(set(parts)) < len(parts) or any(map(str.isdigit, pattern))
