"""Incucyte's own plate map, a .PlateMap file, as a list with a row for each well."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from wellpilot.base.errors import WellpilotError
from wellpilot.base.text import read_bytes
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import Well
from wellpilot.io.safe_xml import BAD_XML, Element, parse_xml
from wellpilot.io.tables.grid import Grid, grid_of
from wellpilot.io.tables.limits import PLATE_MAP

MAP_SUFFIX = ".platemap"
_HEADINGS = (
    "well,drug,dose,unit,drug2,dose2,unit2,cell line,growth condition,seeding density"
)


def read_incucyte_map(path: Path) -> Grid:
    """In messages, the file's nth well is line n + 1."""
    content = read_bytes(path, PLATE_MAP.megabytes)
    try:
        rows = [_HEADINGS.split(","), *_rows(parse_xml(content, path))]
    except WellpilotError:
        raise
    except BAD_XML as error:
        raise WellpilotError(
            f"{path} is not a whole Incucyte plate map. Save it again from the plate "
            "map editor."
        ) from error
    if len(rows) == 1:
        raise WellpilotError(f"{path} has nothing in any well. Fill it in.")
    return grid_of(path, enumerate(rows, 1), "point", PLATE_MAP)


def by_short_names(treatments: Treatments) -> Treatments:
    """The editor wants a dose even for DMSO. A compound's only one is left out."""
    labels = {(c.drug, c.label) for c in treatments.contents.values()}
    uses = Counter(drug for drug, _ in labels)
    return Treatments(
        {
            well: replace(content, label=content.drug)
            if uses[content.drug] == 1 and content.drug and not content.drug2
            else content
            for well, content in treatments.contents.items()
        }
    )


def _rows(root: Element) -> Iterator[list[str]]:
    for entry in root.iterfind(".//{*}well"):
        well = Well(int(entry.attrib["row"]), int(entry.attrib["col"]))
        if not 0 <= min(well) <= max(well) < 48:
            raise ValueError(well)
        drugs, lines, conditions = (
            entry.findall(f".//{{*}}wellItem[@type='{kind}']")
            for kind in ("Compound", "CellType", "GrowthCondition")
        )
        if not (drugs or lines or conditions):
            continue
        doses = [
            [_name(d), d.get("concentration", ""), d.get("concentrationUnits", "")]
            for d in drugs
        ]
        further = [" ".join(dose) for dose in doses[2:]]
        first, second, *_ = *doses, [""] * 3, [""] * 3
        yield [
            str(well),
            *(first if drugs else ["untreated", "", ""]),
            *second,
            " + ".join(map(_name, lines)),
            " + ".join([*further, *map(_name, conditions)]),
            " + ".join(line.get("seedingDensity", "") for line in lines),
        ]


def _name(item: Element) -> str:
    names = item.iterfind("{*}referenceItem")
    return next((n.get("displayName") or n.get("description", "") for n in names), "")
