"""How large each kind of table may be."""

from dataclasses import dataclass, replace

from wellpilot.base.errors import WellpilotError


@dataclass(frozen=True)
class TableLimits:
    """Rows and cells of a text file count if filled; a sheet's cells also if blank."""

    kind: str
    megabytes: int
    unpacked_megabytes: int
    rows: int
    cells: int
    workbook_cells: int

    def refusal(self, source: object, cause: str, limit: str) -> WellpilotError:
        return WellpilotError(
            f"{source} {cause}; the limit for {self.kind} is {limit}. Check that it "
            "is the right file, and save the table alone, as CSV."
        )


COUNT_TABLE = TableLimits(
    "a count table",
    megabytes=500,
    unpacked_megabytes=1000,
    rows=500_000_000,  # no more fit into the file
    cells=500_000_000,
    workbook_cells=50_000_000,
)
PLATE_MAP = TableLimits(
    "a plate map",
    megabytes=10,
    unpacked_megabytes=100,
    rows=20_000,
    cells=250_000,
    workbook_cells=250_000,
)
SETTINGS = replace(PLATE_MAP, kind="a table of settings", rows=5000)
