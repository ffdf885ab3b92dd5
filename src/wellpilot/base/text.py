"""Text: decoding files however they were saved, showing any text, and sorting names."""

import codecs
import locale
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from wellpilot.base.errors import WellpilotError

# Of each of East Asia's Windows code pages, the signs and the letters of everyday use.
# Text in another code page nearly always falls outside them.
_EVERYDAY = {
    "cp936": rb"[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\x7e\x80-\xfc]",
    "cp950": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",
    "cp949": rb"[\xa1-\xa3\xa5\xa7\xb0-\xc8][\xa1-\xfe]",
}
_SAMPLED_BYTES = 100_000
_MICRO = {"cp936": b"\xa6\xcc", "cp932": b"\x83\xca"}


def _east_asian_text(content: bytes) -> str | None:
    """None if it may be Western, or if two code pages fit about as well."""
    sample = content[:_SAMPLED_BYTES]
    # Western accents and signs stand alone between plain letters.
    if not re.search(rb"[\x80-\xff]{2}|(?:[\x81-\x9f][\x40-\x7e]){2}", sample):
        return None
    fitting = []
    for name, everyday in _EVERYDAY.items():
        pairs = re.findall(rb"[\x80-\xff].?", sample, re.DOTALL)
        usual = sum(bool(re.fullmatch(everyday, pair)) for pair in pairs)
        if usual >= 0.85 * len(pairs):
            with suppress(UnicodeDecodeError):
                has_micro = name in _MICRO and _MICRO[name] + b"M" in sample
                fitting.append(((usual, has_micro), content.decode(name)))
    fitting.sort(reverse=True)
    is_clear = len(fitting) == 1 or (fitting and fitting[0][0] > fitting[1][0])
    return fitting[0][1] if is_clear else None


_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
# Controls other than tab and line ends, halves of surrogate pairs, and non-characters.
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """Spell out what XML, UTF-8 or a terminal cannot take, as [U+0007].

    Nothing is dropped, so names that differ still differ.
    """
    return _UNPRINTABLE.sub(lambda found: f"[U+{ord(found[0]):04X}]", text)


def read_bytes(path: Path, most_megabytes: int) -> bytes:
    """The file's content; a file beyond the limit is refused before it is read."""
    try:
        if (megabytes := path.stat().st_size / 1e6) > most_megabytes:
            raise WellpilotError(
                f"{path} has {megabytes:,.0f} MB; the limit for such a file is "
                f"{most_megabytes} MB. Check that it is the right file, or split it."
            )
        return path.read_bytes()
    except OSError as error:
        raise WellpilotError(
            f"Cannot read {path}: {error.strerror}. Check the path, and close the "
            "file if another program has it open."
        ) from error


def decode(content: bytes, path: Path) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    encodings = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not encodings and b"\0" in content[:200]:
        big_endian = content[:200:2].count(0) > content[1:200:2].count(0)
        encodings = ["utf-16-be" if big_endian else "utf-16-le"]
    with suppress(UnicodeDecodeError):
        text = content.decode(encodings[0]) if encodings else _unmarked(content)
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").strip("\ufeff\x1a")
    raise WellpilotError(
        f"{path} is not text in an encoding that Wellpilot knows. Save it as UTF-8."
    )


def _unmarked(content: bytes) -> str:
    """UTF-8, an East Asian code page, on Windows this computer's, or the Western."""
    with suppress(UnicodeDecodeError):
        return content.decode()
    if (text := _east_asian_text(content)) is not None:
        return text
    if sys.platform == "win32" and (own := locale.getencoding()) != "cp1252":
        with suppress(UnicodeDecodeError):
            return content.decode(own)
    # Byte by byte, since files that were pasted together mix the two.
    escaped = content.decode("utf-8", "surrogateescape")
    return escaped.translate(_WESTERN)


def natural_order(text: str) -> list[Any]:
    """A sort key under which 2 comes before 10."""
    return [int(p) if i % 2 else p for i, p in enumerate(re.split(r"(\d+)", text))]


def distinct_names(names: Mapping[Any, str]) -> dict[Any, str]:
    """Equal names are told apart by their position."""
    distinct: dict[Any, str] = {}
    taken: set[str] = set()
    for number, (key, name) in enumerate(names.items()):
        distinct[key] = f"{name} ({number})" if name in taken else name
        taken.add(distinct[key])
    return distinct
