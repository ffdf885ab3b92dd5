"""Where the plate lies on the stage. All lengths are in mm."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import key
from wellpilot.data.wells import FORMATS, PITCH_MM, Well
from wellpilot.microscope.settings import MicroscopeSettings

Landmarks = Mapping[Well, Sequence[float]]
"""The stage's x, y and perhaps z at the centres of some wells."""

MOST_STRETCH = 0.03
MOST_RESIDUAL = 0.1
"""Of the distance between wells."""
MOST_TILT = 0.005
MOST_BOW = 0.1
"""The mm by which a well's focus may miss the plane."""
MOST_LEVERAGE = 5.0
"""How many times an error in marking the wells may grow on the way to another."""
_MARKING_UM = 5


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

    @cached_property
    def focus_span(self) -> tuple[float, float] | None:
        """The lowest and the highest focus anywhere on the plate."""
        if self.plane is None:
            return None
        size = np.array(FORMATS[self.plate_format][::-1])
        middle = (size - 1) / 2 @ self.plane[:2] + self.plane[2]
        reach = size / 2 @ abs(self.plane[:2])
        return float(middle - reach), float(middle + reach)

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


def check_calibration(
    plate_format: int,
    landmarks: Landmarks,
    used_wells: Sequence[Well],
    settings: MicroscopeSettings,
) -> None:
    """Refuse a calibration that could do harm, or miss the wells or their focus."""
    if not landmarks:
        return
    placement = Placement.fitted(plate_format, landmarks)
    marked, used = _grid(list(landmarks)), _grid(used_wells)
    _check_spread(marked, used, used_wells, placement.plane is not None, settings)
    if placement.plane is not None:
        _check_flat(plate_format, landmarks, settings)
        _check_limits(used @ placement.plane, used_wells, settings)


def _grid(wells: Sequence[Well]) -> Floats:
    return np.array([(well.column, well.row, 1) for well in wells], float)


def _check_spread(
    marked: Floats,
    used: Floats,
    wells: Sequence[Well],
    has_focus: bool,
    settings: MicroscopeSettings,
) -> None:
    """By the standard error of each fit at the used wells, for unit errors."""
    centre = marked.mean(0)
    spread = ((marked - centre) ** 2).sum()
    in_xy = np.sqrt(1 / len(marked) + ((used - centre) ** 2).sum(1) / spread)
    tests = [("place", in_xy, MOST_LEVERAGE)]
    if has_focus:
        in_z = np.linalg.norm(used @ np.linalg.pinv(marked), axis=1)
        reach = settings.focus_range * (settings.focus != "plane")
        tests.append(("focus", in_z, max(MOST_LEVERAGE, reach / _MARKING_UM)))
    for what, growth, most in tests:
        if growth.max() > most:
            far = wells[int(growth.argmax())]
            raise WellpilotError(
                f"The calibrated wells are too close together, or too nearly in a "
                f"line, to be sure of the {what} of {far}: a small error in them is "
                f"{growth.max():.0f} times as large there. Calibrate {far} too."
            )


def _tilt_and_bow(grid: Floats, heights: Floats, pitch: float) -> tuple[float, float]:
    plane = np.linalg.lstsq(grid, heights)[0]
    return np.hypot(*plane[:2]) / pitch, abs(grid @ plane - heights).max()


def _check_flat(
    plate_format: int, landmarks: Landmarks, settings: MicroscopeSettings
) -> None:
    wells, pitch = list(landmarks), PITCH_MM[plate_format]
    grid, heights = _grid(wells), np.array([at[2] for at in landmarks.values()])
    tilt, bow = _tilt_and_bow(grid, heights, pitch)
    if tilt > MOST_TILT:
        fault = f"tilts the plate by {100 * tilt:.2f} mm in 100 mm"
    elif bow > max(MOST_BOW, settings.focus_range / 1000):
        fault = f"misses a flat plate by up to {1000 * bow:.0f} µm"
    else:
        return

    def unevenness_without(n: int) -> float:
        rest = np.arange(len(wells)) != n
        tilt, bow = _tilt_and_bow(grid[rest], heights[rest], pitch)
        return tilt / MOST_TILT + bow / MOST_BOW

    suspect = int(abs(heights - np.median(heights)).argmax())
    if len(wells) > 3:
        # Only a well without which the others still span a plane can be judged.
        spare = [
            n
            for n in range(len(wells))
            if np.linalg.matrix_rank(np.delete(grid, n, 0)) == 3
        ]
        best = min(spare, key=unevenness_without)
        suspect = best if unevenness_without(best) <= 1 else suspect
    raise WellpilotError(
        f"The calibration's focus {fault}, which cannot be right. The likeliest "
        f"mistake is z = {heights[suspect]:g} mm at {wells[suspect]}. Check it and "
        "that the plate lies flat, and calibrate that well again."
    )


def _check_limits(
    heights: Floats, wells: Sequence[Well], settings: MicroscopeSettings
) -> None:
    reach = settings.focus_range / 1000 * (settings.focus != "plane")
    for name, limit, side in (
        ("z_min", settings.z_min, -1),
        ("z_max", settings.z_max, 1),
    ):
        n = int((side * heights).argmax())
        if limit is not None and side * (heights[n] - limit) + reach > 0:
            raise WellpilotError(
                f"Focusing on {wells[n]} may take z to {heights[n] + side * reach:.3f} "
                "mm, beyond "
                + key(name)
                + f" = {limit:g} mm. Check the calibration and "
                + key(name)
                + "."
            )
