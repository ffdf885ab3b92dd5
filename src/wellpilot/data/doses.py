"""A drug at a dose, and the units that doses come in."""

import re
import unicodedata
from typing import NamedTuple

_MOLAR = {"M": 0, "mM": -3, "µM": -6, "nM": -9, "pM": -12, "fM": -15}
_MASS = {"mg/ml": 0, "µg/ml": -3, "ng/ml": -6, "pg/ml": -9}
_OTHER_MASS = {"g/l": 0, "mg/l": -3, "µg/l": -6, "ng/l": -9, "µg/µl": 0, "ng/µl": -3}
_POWERS = _MOLAR | _MASS | _OTHER_MASS
_SPELLINGS = {
    unit.replace("µ", "u").casefold(): unit for unit in (*_POWERS, "%", "Gy", "U/ml")
} | {f"{unit[:-1].replace('µ', 'u')}mol/l": unit for unit in _MOLAR}

UNIT = (
    r"(?i:[mµμunpf]?mol/l|[mµμunp]?g ?/ ?[mµμu]?l|[mµμunpf]m|(?-i:M)|gy|u/ml"
    r"|%(?: ?\(?[vw]/v\)?)?)(?![^\W_])"
)
"""A pattern for every unit that is known. A small m alone may be minutes."""
NUMBER = r"(?:\d+(?:[.,]\d+)*|[.,]\d+)(?:[eE][-+]?\d{1,3})?"


class Agent(NamedTuple):
    """Something that was added to a well."""

    name: str
    dose: float | None = None
    unit: str = ""

    def converted(self, unit: str) -> "Agent":
        """In another unit of the same kind."""
        if self.dose is None or unit == self.unit:
            return self
        dose = self.dose * 10.0 ** (_POWERS[self.unit] - _POWERS[unit])
        return Agent(self.name, float(f"{dose:.10g}"), unit)

    def __str__(self) -> str:
        if self.dose is None:
            return self.name
        return f"{self.name} {dose_text(self.dose, self.unit)}".strip()


def known_unit(text: str) -> str | None:
    """The one spelling of a unit: uM and μmol/l are µM."""
    if text.startswith("%") and re.fullmatch(UNIT, text):
        return "%"
    plain = unicodedata.normalize("NFKC", text).casefold().rstrip(".")
    return _SPELLINGS.get(plain.replace("μ", "u").replace(" ", ""))


def kind_of(unit: str) -> str:
    """Equal for units that convert into each other."""
    if unit in _POWERS:
        return "molar" if unit in _MOLAR else "mass"
    return unit


def dose_text(dose: float, unit: str) -> str:
    """As one would say it: 5e-07 M is 500 nM."""
    if unit in _POWERS and dose > 0 and not 0.001 <= dose < 100_000:
        ladder = _MOLAR if unit in _MOLAR else _MASS
        for step in ladder:
            shown = Agent("", dose, unit).converted(step)
            if shown.dose is not None and shown.dose >= 1:
                dose, unit = shown.dose, step
                break
    return f"{dose:.10g}%" if unit == "%" else f"{dose:.10g} {unit}".strip()
