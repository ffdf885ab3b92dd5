"""Plate maps that are drawn in the window."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from wellpilot.api.plate_maps import PlateMap
from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import check_outside, stamp, write_table
from wellpilot.base.results import Origin
from wellpilot.data.contents import Agent, Content, Statement, known_unit, settle
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import Well
from wellpilot.io.sheets.values import BadValue, read_number
from wellpilot.project.project import Project

_DOSE = re.compile(r"\s*([\d.,]+(?:[eE]-?\d+)?)\s*(.*?)\s*")
_AS_RATIO = re.compile(r"^\s*1\s*(?:[:/]|in)|(?:-?fold|[x×])\s*$")
"""What stands around the 3 of 1:3, 1 in 3 and 3-fold."""


class Series(NamedTuple):
    """As it was typed. The doses fall along this axis of the plate, this way."""

    drug: str
    highest: str = ""
    factor: str = "1"
    axis: int = 1
    direction: int = 1
    is_control: bool = False


def with_series(map_: Treatments, wells: Sequence[Well], series: Series) -> Treatments:
    """The other wells keep their contents, in units that suit the new ones."""
    if not (drug := series.drug.strip()):
        raise WellpilotError("Type the drug's name.")
    steps = sorted({well[series.axis] for well in wells})[:: series.direction]
    statements = {well: _stated(content) for well, content in map_.contents.items()}
    for well in wells:
        agent = _diluted(drug, series, steps.index(well[series.axis]))
        statements[well] = Statement(agents=(agent,), control=series.is_control or None)
    return Treatments(settle(statements))


def without_wells(map_: Treatments, wells: Sequence[Well]) -> Treatments:
    """With nothing said of these."""
    return Treatments({w: c for w, c in map_.contents.items() if w not in set(wells)})


def write_map(project: Project, path: Path) -> None:
    """As a list that `read_plate_map` reads back."""
    check_outside(path, *project.inputs)
    frame = PlateMap(project.treatments, Origin()).to_frame()
    write_table(path, frame, stamp())


def _diluted(drug: str, series: Series, step: int) -> Agent:
    if not series.highest.strip():
        return Agent(drug)
    if not (dose := _DOSE.fullmatch(series.highest)):
        raise WellpilotError("Write the highest dose as a number and a unit: 10 µM.")
    if (factor := _number(_AS_RATIO.sub("", series.factor))) < 1:
        raise WellpilotError("Dilute by 1 or more, such as 3 for a threefold series.")
    amount = float(f"{_number(dose[1]) / factor**step:.3g}")
    return Agent(drug, amount, known_unit(dose[2]) or dose[2])


def _number(text: str) -> float:
    try:
        return read_number(text.strip(), None)
    except BadValue:
        raise WellpilotError(
            f"'{text}' is no clear number. Write 1000 or 0.5."
        ) from None


def _stated(content: Content) -> Statement:
    agents = (
        Agent(content.drug, content.dose, content.unit),
        Agent(content.drug2, content.dose2, content.unit2),
    )
    return Statement(
        label=content.label,
        agents=tuple(agent for agent in agents if agent.name),
        conditions=(content.condition,) if content.condition else (),
        replicate=content.replicate,
        cell_line=content.cell_line,
        control=content.control,
        blank=content.blank,
    )
