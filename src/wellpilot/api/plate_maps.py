"""A plate map on its own, to see how it was read."""

import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import pandas as pd

from wellpilot.base.errors import WellpilotError
from wellpilot.base.results import Origin, TabularResult, fingerprint_of
from wellpilot.data.contents import Content
from wellpilot.data.treatments import Treatments
from wellpilot.io.maps.reader import read_plate_map as read_treatments
from wellpilot.io.settings import MapInput
from wellpilot.project.sources import PathLike

_FIRST_COLUMNS = ["well", "treatment", "drug", "dose", "unit", "control"]


@dataclass(frozen=True, eq=False, repr=False)
class PlateMap(TabularResult):
    r"""What is in each well that a map names.

    Attributes
    ----------
    fingerprint : str
        Changes exactly when the contents of a well do.
    settings_used : dict
        The settings that acted on it.

    Methods
    -------
    to_frame()
        A row a well.

    Examples
    --------
    >>> import pathlib, tempfile, wellpilot
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "map.csv")
    ...     _ = path.write_text("well,treatment\nB2,DMSO\nB3:B4,Palbociclib_500")
    ...     wellpilot.read_plate_map(path)
    <PlateMap wells=3, treatments=2, drugs=1, controls=1, blanks=0>
    """

    treatments: Treatments
    origin: Origin

    def to_frame(self) -> pd.DataFrame:
        """The columns well, treatment, drug, dose, unit and control, then the rest."""
        contents = self.treatments.contents
        frame = pd.DataFrame(
            map(asdict, contents.values()), columns=[f.name for f in fields(Content)]
        )
        frame = frame.rename(columns={"label": "treatment"})
        frame["well"] = list(map(str, contents))
        rest = [name for name in frame if name not in _FIRST_COLUMNS]
        return frame[_FIRST_COLUMNS + rest].astype({"dose": float, "dose2": float})

    def _facts(self) -> dict[str, object]:
        held = self.treatments.contents.values()
        with_cells = [content for content in held if not content.blank]
        drugs = {d for c in with_cells if not c.control for d in (c.drug, c.drug2)}
        return {
            "wells": len(held),
            "treatments": len({content.label for content in with_cells}),
            "drugs": len(drugs - {""}),
            "controls": len(self.treatments.controls),
            "blanks": len(held) - len(with_cells),
        }


def read_plate_map(
    path: PathLike, *, map_columns: str | None = None, map_sheet: str | None = None
) -> PlateMap:
    r"""Read a plate map, with each well's drug, dose, cell line and role.

    Parameters
    ----------
    path : path
        A CSV, TSV or xlsx file: a list with a row for each well, or grids shaped like
        the plate.
    map_columns : str, optional
        The columns of a list that make up a treatment, with commas between. If left
        out, all that vary.
    map_sheet : str, optional
        The sheet of a workbook with several.

    Returns
    -------
    PlateMap

    Examples
    --------
    >>> import pathlib, tempfile, wellpilot
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "map.csv")
    ...     _ = path.write_text(",2,3\nB,DMSO,Palbociclib 500 nM")
    ...     frame = wellpilot.read_plate_map(path).to_frame()
    >>> frame.loc[1, ["well", "drug", "unit"]].tolist()
    ['B03', 'Palbociclib', 'nM']
    """
    if not isinstance(path, str | os.PathLike):
        raise WellpilotError(
            f"A plate map is read from a file, not from a {type(path).__name__}. Save "
            "it as CSV or xlsx, and pass the path."
        )
    file, used = Path(path), {"map_columns": map_columns, "map_sheet": map_sheet}
    treatments = read_treatments(MapInput.parse({"plate_map": str(file), **used}))
    fingerprint = fingerprint_of(treatments.stored())
    return PlateMap(treatments, Origin(fingerprint, used, file, (file,)))
