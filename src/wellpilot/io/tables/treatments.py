"""The plate map within a count table: its columns for treatment, drug and dose."""

import re

import numpy as np

from wellpilot.base.arrays import Ints
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import Well
from wellpilot.io.maps.cells import Cells, MapColumn, Value, read_heading, text_of
from wellpilot.io.maps.columns import treatments_of
from wellpilot.io.sheets.grid import key_of
from wellpilot.io.sheets.values import is_no_value
from wellpilot.io.tables.body import Body
from wellpilot.io.tables.columns import Columns

_MOST_TEXTS = 20_000
_NUMERIC = re.compile(r"[-+\d.,eE\s]*")
_OF_A_LOOK = re.compile(r"labels?|reason|.*(file|path|url).*")


def treatments_in(body: Body, columns: Columns) -> Treatments:
    """Nothing, with a warning, if they are unclear: the counts serve without them."""
    roles = {
        at: read_heading(heading).role
        for at, heading in enumerate(columns.headings)
        if not _OF_A_LOOK.fullmatch(key_of(heading))
    }
    if not {"label", "drug"} & set(roles.values()):
        return Treatments()
    try:
        return _read(body, columns, roles)
    except WellpilotError as error:
        warn(f"{error} The table's treatments are not used; a plate map can give them.")
        return Treatments()


def _read(body: Body, columns: Columns, roles: dict[int, str]) -> Treatments:
    own = [at for at, role in roles.items() if role not in ("", "remark")]
    texts = {text for at in own for text in body.column(at).texts[:_MOST_TEXTS]}
    by_well = _ByWell(body, Cells(columns.grid, texts, body.decimal), columns.headings)
    stated = []
    for at in own:
        try:
            stated.append(by_well.column(at))
        except WellpilotError:
            if roles[at] != "replicate":  # some number their fields as replicates
                raise
    if not any(value != "" for column in stated for value in column.values):
        return Treatments()
    taken = columns.with_roles()
    others = [at for at, role in roles.items() if not role and at not in taken]
    stated += by_well.splitting(others, stated)
    return treatments_of([[well] for well in by_well.wells], stated, by_well.cells)


class _ByWell:
    """Columns that have one value in each well."""

    def __init__(self, body: Body, cells: Cells, headings: list[str]) -> None:
        self._body, self.cells, self._headings = body, cells, headings
        well_of_row = body.wells()
        codes = np.unique(well_of_row)
        self._well: Ints = codes.searchsorted(well_of_row)
        self.wells = [Well(*divmod(code, 100)) for code in codes.tolist()]

    def column(self, position: int) -> MapColumn:
        """An empty cell says nothing, so a well's first row may stand for all."""
        column = self._body.column(position)
        pairs = self._well * len(column.texts) + column.codes
        values: list[Value] = [""] * len(self.wells)
        for at in np.sort(np.unique(pairs, return_index=True)[1]):
            row, well = self._body.rows[at], self._well[at]
            value = self.cells.value(row, position)
            if value != "" and values[well] not in ("", value):
                raise self.cells.grid.error(
                    row,
                    f"well {self.wells[well]} has '{text_of(value)}' under "
                    f"'{self._headings[position]}', but '{text_of(values[well])}' "
                    "above.",
                )
            if value != "":
                values[well] = value
        return MapColumn(self._headings[position], values)

    def splitting(self, others: list[int], stated: list[MapColumn]) -> list[MapColumn]:
        """Columns of text that tell wells of one treatment apart, such as an siRNA.

        Numbers are measurements, and a text that no two wells share is a well's name.
        """
        named = [
            c.values for c in stated if read_heading(c.heading).role != "replicate"
        ]
        treatments = list(zip(*named, strict=True))
        found = []
        for position in others:
            texts = self._body.column(position).texts
            if not 1 < len(texts) < len(self.wells) or all(
                _NUMERIC.fullmatch(text) or is_no_value(text) for text in texts
            ):
                continue
            try:
                column = self.column(position)
            except WellpilotError:
                continue  # it changes from look to look
            pairs = set(zip(treatments, column.values, strict=True))
            if len(pairs) > len(set(treatments)):
                found.append(column)
        return found
