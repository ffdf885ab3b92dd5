"""Where the plate lies on the stage. All lengths are in mm."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.plate.wells import FORMATS, PITCH_MM, Well

Landmarks = Mapping[Well, Sequence[float]]
"""The stage's x, y and perhaps z at the centres of some wells."""

MOST_STRETCH = 0.03
MOST_RESIDUAL = 0.1
"""Of the distance between wells."""


@dataclass(frozen=True, eq=False)
class Placement:
    """From (column, row) to the stage: turned, shifted, perhaps mirrored."""

    plate_format: int
    steps: Floats
    """(2, 2): the stage's x and y for one column, and for one row."""
    origin: Floats
    plane: Floats | None = None
    """The focus per column, per row, and at A1."""
    residual: float = 0.0

    @classmethod
    def regular(
        cls,
        plate_format: int,
        a1: Sequence[float],
        rotation: float = 0,
        mirrored: bool = False,
        pitch: float | None = None,
    ) -> "Placement":
        cos, sin = np.cos(np.radians(rotation)), np.sin(np.radians(rotation))
        steps = np.array([[cos, sin], [-sin, cos]]) * [[1], [-1 if mirrored else 1]]
        return cls(
            plate_format, steps * (pitch or PITCH_MM[plate_format]), np.array(a1)
        )

    @classmethod
    def fitted(cls, plate_format: int, landmarks: Landmarks) -> "Placement":
        """No shear is fitted, so that even three wells check one another."""
        grid = np.array([(well.column, well.row) for well in landmarks], float)
        if len(grid) < 3 or np.linalg.matrix_rank(grid - grid[0]) < 2:
            raise WellpilotError(
                "The plate's calibration needs three wells that are not in one line. "
                "Add a well; three corners are best."
            )
        stage = np.array([place[:2] for place in landmarks.values()], float)
        centred = grid - grid.mean(0)
        left, sizes, right = np.linalg.svd(centred.T @ (stage - stage.mean(0)))
        found, pitch = sizes.sum() / (centred**2).sum(), PITCH_MM[plate_format]
        steps = found * left @ right
        origin = stage.mean(0) - grid.mean(0) @ steps
        residual = float(np.linalg.norm(origin + grid @ steps - stage, axis=1).max())
        if abs(found / pitch - 1) > MOST_STRETCH or residual > MOST_RESIDUAL * pitch:
            raise WellpilotError(
                f"The calibrated wells do not fit a {plate_format}-well plate: they "
                f"are {found:.2f} mm apart instead of {pitch:g}, and up to "
                f"{residual:.2f} mm off its grid. Check the format and which well is "
                "which, and give positions in mm."
            )
        plane = None
        if all(len(place) == 3 for place in landmarks.values()):
            heights = [place[2] for place in landmarks.values()]
            plane = np.linalg.lstsq(np.c_[grid, np.ones(len(grid))], heights)[0]
        return cls(plate_format, steps, origin, plane, residual)

    @property
    def mirrored(self) -> bool:
        return bool(np.linalg.det(self.steps) < 0)

    @property
    def rotation(self) -> float:
        """Degrees from the stage's x axis to the plate's rows."""
        return float(np.degrees(np.arctan2(self.steps[0, 1], self.steps[0, 0])))

    def stage_at(
        self, well: Well, offset: Sequence[float] = (0, 0)
    ) -> tuple[float, float]:
        """`offset` runs along the plate's columns and rows."""
        place = np.array(offset) / PITCH_MM[self.plate_format] + (well.column, well.row)
        x, y = self.origin + place @ self.steps
        return float(x), float(y)

    def grid_at(self, x: float, y: float) -> Floats:
        """The column and the row, with fractions."""
        return np.linalg.solve(self.steps.T, np.array([x, y]) - self.origin)

    def focus_at(self, x: float, y: float) -> float | None:
        if self.plane is None:
            return None
        return float(self.grid_at(x, y) @ self.plane[:2] + self.plane[2])

    def holds(self, x: float, y: float) -> bool:
        """Whether this position is over the plate's wells."""
        place, size = self.grid_at(x, y) + 0.5, FORMATS[self.plate_format][::-1]
        return bool(((place >= 0) & (place <= size)).all())

    def landmarks(self) -> dict[Well, list[float]]:
        """Three corners that give this placement back."""
        rows, columns = FORMATS[self.plate_format]
        corners = Well(0, 0), Well(0, columns - 1), Well(rows - 1, 0)
        places = {well: self.stage_at(well) for well in corners}
        if self.plane is None:
            return {well: list(place) for well, place in places.items()}
        return {well: [*at, self.focus_at(*at) or 0.0] for well, at in places.items()}
