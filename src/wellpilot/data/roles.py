"""The words that make a well a control or a blank."""

import re

from wellpilot.data.doses import NUMBER, UNIT

_CONTROL = re.compile(
    r"(neg(ative)?|vehicle)?(controls?|ctrl|ctl)|dmso|veh(icle)?|untreated|mock"
)
_UNTREATED = re.compile(r"\b(no|non|not) (drug|treatment|treated|compound)\b")
_HARMLESS = re.compile(
    r"neg(ative)?|only|alone|cells|wells?|none|solvent|dose|in|and|medi(um|a)"
    r"|etoh|ethanol|pbs|water"
)
_BLANK = re.compile(
    r"(blanks?|empty|no cells?|cell free|medi(um|a) (only|alone|blank))"
    r"( (wells?|control|ctrl))?"
)
_DOSE = re.compile(rf"(?<![^\W_]){NUMBER} ?(?:{UNIT}|(?![^\W_]))")


def _words(text: str) -> list[str]:
    """Without doses, and without the number in Ctrl2."""
    plain = re.sub(r"[\W_]+", " ", _DOSE.sub(" ", text).casefold())
    plain = re.sub(r"\bh2o\b", "water", _UNTREATED.sub("untreated", plain))
    return [word.rstrip("0123456789") or word for word in plain.split()]


def names_control(text: str) -> bool:
    """Whether any word of it is one for a control."""
    return any(map(_CONTROL.fullmatch, _words(text)))


def adds_nothing(text: str) -> bool:
    """Whether it names no more than a solvent, or a control."""
    return all(_CONTROL.fullmatch(w) or _HARMLESS.fullmatch(w) for w in _words(text))


def is_control(text: str) -> bool:
    """Whether it is a control as a whole: 'DMSO 0.1%' is, 'DMSO + drug' is not."""
    return names_control(text) and adds_nothing(text)


def is_blank(text: str) -> bool:
    """Whether it says that a well holds no cells."""
    parts = re.split(r"[,;()]", text)
    return any(_BLANK.fullmatch(" ".join(_words(part))) for part in parts)
