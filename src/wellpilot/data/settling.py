"""From what a map states to contents: one unit for a drug, one label for replicates."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from wellpilot.data.content import Content, Statement
from wellpilot.data.doses import Agent, kind_of
from wellpilot.data.roles import adds_nothing, is_blank, is_control, names_control
from wellpilot.data.wells import Well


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
