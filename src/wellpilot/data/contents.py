"""What a well holds: drugs at doses, as a map states them and as they are used."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from wellpilot.data.wells import Well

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


@dataclass(frozen=True)
class Content:
    """What one well holds. Texts are the user's, and stay text wherever shown."""

    label: str = ""
    """The treatment's name: equal for replicates, and only for them."""
    drug: str = ""
    dose: float | None = None
    """In `unit`, which is the same for all wells of one drug that can be converted."""
    unit: str = ""
    drug2: str = ""
    dose2: float | None = None
    unit2: str = ""
    replicate: str = ""
    cell_line: str = ""
    control: bool = False
    blank: bool = False
    condition: str = ""
    """Whatever else sets it apart, such as another medium or a third drug."""

    @property
    def series(self) -> tuple[Any, ...] | None:
        """Equal for treatments that differ in the first drug's dose alone."""
        if not self.dose or self.control or self.blank or not self.drug:
            return None
        second = self.drug2, self.dose2, self.unit2
        return self.cell_line, self.drug, self.unit, *second, self.condition


@dataclass(frozen=True)
class Statement:
    """What a map says of a well, before it is compared with the other wells."""

    label: str = ""
    """Only if the user typed it whole."""
    agents: tuple[Agent, ...] = ()
    conditions: tuple[str, ...] = ()
    replicate: str = ""
    cell_line: str = ""
    control: bool | None = None
    """None if the map has no column for it."""
    blank: bool = False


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


def settle(statements: Mapping[Well, Statement]) -> dict[Well, Content]:
    """Replicates that are spelled in several ways take the first well's label."""
    ordered = dict(sorted(statements.items()))
    distinct = list(dict.fromkeys(ordered.values()))
    units = _units(agent for stated in distinct for agent in stated.agents)
    lines = {stated.cell_line for stated in distinct if not _is_blank(stated)}
    labels: dict[object, str] = {}
    contents = {}
    for stated in distinct:
        agents = tuple(_in_its_unit(agent, units) for agent in _acting(stated.agents))
        content = _content(stated, agents)
        label = _label(stated, agents, has_several_lines=len(lines) > 1)
        if any(agent.dose for agent in agents):
            same = replace(content, replicate=""), _solvents(stated.agents)
            label = labels.setdefault(same, label)
        contents[stated] = replace(content, label=label)
    for stated in _sharing_a_label(contents):
        agents = tuple(_in_its_unit(agent, units) for agent in _acting(stated.agents))
        label = _label(replace(stated, label=""), agents, len(lines) > 1)
        contents[stated] = replace(contents[stated], label=label)
    return {well: contents[stated] for well, stated in ordered.items()}


def _sharing_a_label(contents: Mapping[Statement, Content]) -> list[Statement]:
    """As 'Drug_1' does, with nM beside it in one row and µM in another."""
    doses = {(c.label, c.dose, c.unit, c.dose2, c.unit2) for c in contents.values()}
    meanings = Counter(label for label, *_ in doses)
    return [s for s, c in contents.items() if meanings[c.label] > 1 and not c.control]


def _units(agents: Iterable[Agent]) -> dict[tuple[str, str], str]:
    """For each drug and kind of unit, the one that the map uses most."""
    uses = Counter((agent.name, agent.unit) for agent in agents if agent.dose)
    units: dict[tuple[str, str], str] = {}
    for (name, unit), _ in uses.most_common():
        units.setdefault((name, kind_of(unit)), unit)
    return units


def _in_its_unit(agent: Agent, units: Mapping[tuple[str, str], str]) -> Agent:
    return agent.converted(units.get((agent.name, kind_of(agent.unit)), agent.unit))


def _acts(agent: Agent) -> bool:
    return agent.dose != 0 and not (agent.name and _is_filler(agent.name))


def _is_filler(name: str) -> bool:
    return is_control(name) or name.casefold() == "none"


def _acting(agents: tuple[Agent, ...]) -> tuple[Agent, ...]:
    """A at dose 0 with B is B alone, and belongs to the series of B."""
    named = [agent for agent in agents if agent.name.casefold() != "none"]
    return tuple(filter(_acts, agents)) or tuple(named) or agents[:1]


def _solvents(agents: Collection[Agent]) -> tuple[Agent, ...]:
    return tuple(agent for agent in agents if agent.dose and not _acts(agent))


def _is_blank(stated: Statement) -> bool:
    names = [agent.name for agent in stated.agents]
    texts = stated.label, stated.cell_line, *names, *stated.conditions
    return stated.blank or any(map(is_blank, texts))


def _is_control(stated: Statement) -> bool:
    if stated.control is not None:
        return stated.control
    given = [agent for agent in stated.agents if agent.dose != 0]
    has_zero = len(given) < len(stated.agents)
    texts = [*(agent.name for agent in given), *stated.conditions]
    # A dose of something unnamed, or a bare number, is a treatment.
    if not all(any(map(str.isalpha, text)) or text == "0" for text in texts):
        return False
    # Staurosporine at dose 0 is untreated; a 'positive control' at dose 0 is not.
    texts += [a.name for a in stated.agents if a.dose == 0 and names_control(a.name)]
    texts = [text for text in texts if not text.endswith(" 0")]
    is_named = has_zero or any(map(names_control, texts))
    return is_named and all(map(adds_nothing, texts))


def _content(stated: Statement, agents: tuple[Agent, ...]) -> Content:
    first, second, *_ = *agents, Agent(""), Agent("")
    blank = _is_blank(stated)
    return Content(
        "",
        *first,
        *second,
        replicate=stated.replicate,
        cell_line=stated.cell_line,
        control=not blank and _is_control(stated),
        blank=blank,
        condition=", ".join([*map(str, agents[2:]), *stated.conditions]),
    )


def _label(stated: Statement, agents: Iterable[Agent], has_several_lines: bool) -> str:
    label = stated.label
    if not label:
        drugs = " + ".join(map(_spoken, agents))
        label = ", ".join(filter(None, [drugs, *stated.conditions]))
    line = f"{stated.cell_line} cells"
    if has_several_lines and stated.cell_line and line not in label.split(", "):
        label = ", ".join(filter(None, [label, line]))
    if stated.blank and not is_blank(label):
        label = ", ".join(filter(None, [label, "blank"]))
    return label


def _spoken(agent: Agent) -> str:
    """'DMSO', and not 'DMSO 0 nM'."""
    needs_no_dose = _is_filler(agent.name) or is_blank(agent.name)
    return agent.name if agent.dose == 0 and needs_no_dose else str(agent)
