"""Telling East Asia's Windows code pages by the characters that they would give."""

import re
from contextlib import suppress

# Each one's signs, and the letters of everyday use. Text in another code page nearly
# always falls outside them.
_EVERYDAY = {
    "cp936": rb"[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\x7e\x80-\xfc]",
    "cp950": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",
    "cp949": rb"[\xa1-\xa3\xa5\xa7\xb0-\xc8][\xa1-\xfe]",
}
_SAMPLED_BYTES = 100_000
_MICRO = {"cp936": b"\xa6\xcc", "cp932": b"\x83\xca"}


def east_asian_text(content: bytes) -> str | None:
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
