"""What the heading of a plate map's column says about it."""

import re
from functools import lru_cache
from typing import NamedTuple

from wellpilot.data.doses import UNIT, known_unit
from wellpilot.io.tables.grid import key_of

_DRUG = r"(drug|compound|cpd|agent|inhibitor|perturbagen|perturbation|treatment)s?"
_DOSE = r"(final )?(doses?|dosage|conc|concentrations?)"
_UNIT = rf"({_DOSE} )?units?"
_ROLES = {
    "label": r"(treatments?|conditions?|labels?)( name)?",
    "drug": rf"{_DRUG}( name)?",
    "dose": rf"({_DRUG} )?{_DOSE}",
    "unit": rf"({_DRUG} )?{_UNIT}",
    "replicate": r"((bio|tech)(logical|nical)? ?)?(rep(licate)?|repeat)s?"
    r"( (no|nr|id|number))?",
    "cell_line": r"cell ?(line|type)s?( name)?|line",
    "control": r"(is )?(neg(ative)? )?(control|ctrl)",
    "blank": r"(is )?blank",
    "remark": r"notes?|comments?|remarks?|references?|(well )?(row|col(umn)?)|",
}
_IN_PAIRS = ("drug", "dose", "unit")
_ORDINAL = re.compile(r"\b(?:([1a]|first)|([2b]|second))\b")
_UNIT_IN = re.compile(rf"(?<![^\W_])(?:in )?({UNIT})")
_BRACKETS = re.compile(r"[(\[](.*)[)\]]")


class Heading(NamedTuple):
    """A heading, taken apart."""

    role: str
    """One of the map's own, such as 'dose' or 'drug2'; empty for any other column."""
    unit: str
    name: str
    """The heading without its unit."""


@lru_cache(maxsize=1024)
def read_heading(text: str) -> Heading:
    """'Drug2Concentration (µM)' is the second dose, in µM."""
    unit, name = "", text
    if found := _UNIT_IN.search(text):
        unit = known_unit(found[1]) or ""
        name = (text[: found.start()] + text[found.end() :]).strip(" _,/()[]")
    elif (found := _BRACKETS.search(text)) and _role(text[: found.start()]) in (
        "dose",
        "dose2",
    ):
        unit, name = known_unit(found[1]) or found[1], text[: found.start()].strip()
    elif _role(text) == "" and (found := re.search(r"(?<=[a-z])[munp]M$", text)):
        unit, name = known_unit(found[0]) or "", text[: found.start()]
    role = _role(name)
    if unit and role in ("remark", "drug", "label"):  # 'µM', or 'Drug (µM)'
        role = "dose" if role == "remark" else ""
    return Heading(role, unit, name)


def _role(heading: str) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Za-z])", " ", heading)
    key = re.sub(
        r"^(image )?metadata ", "", key_of(re.sub(r"(?<=[A-Z])(?=\d)", " ", words))
    )
    for role, pattern in _ROLES.items():
        if re.fullmatch(pattern, key):
            return role
    if ordinal := _ORDINAL.search(key):
        rest = " ".join(_ORDINAL.sub("", key).split())
        for role in _IN_PAIRS:
            if re.fullmatch(_ROLES[role], rest):
                return f"{role}2" if ordinal[2] else role
    return ""
