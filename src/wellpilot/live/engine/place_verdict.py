"""From new and earlier images of some fields to a verdict on the plate's place."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, NamedTuple

from wellpilot.base.arrays import Array, Floats
from wellpilot.live.engine.registration import NEAR, Comparison, Views, textures

Outcome = Literal["same", "shifted", "different", "unsure"]

_IN_PLACE, _ANYWHERE = 4.2, 5.6
"""The least scores that count. Luck does better the more shifts it may try."""
_BETTER = 1.3
"""How many times a far match must beat chance, and a near one."""
_TELLING = 7.0
"""The run's own images must be this alike, or a miss says nothing."""
_FALLEN = 0.4
"""Of their similarity: above it the fields may only have changed faster than before."""
LEAST_STRENGTH = 3.0
_BLURRED, _FADED = 0.3, 0.1
"""Of an image's earlier sharpness, and of its earlier strength."""

_SEAT = "Seat the plate flat in its holder, against the same corner as before"
_FOCUS = (
    f"The images are out of focus. {_SEAT}, check that its bottom is clean and dry, "
    "and continue."
)


@dataclass(frozen=True)
class Verdict:
    """Where the plate is, compared with where it was."""

    outcome: Outcome
    words: str
    """For the user, with a remedy."""
    out_of_focus: bool = False
    shift_px: float | None = None
    shift_um: float | None = None
    """Of the field that is furthest off, if the cells were found."""
    evidence: dict[str, Any] = field(default_factory=dict)

    @property
    def problem(self) -> str:
        """The words, if the run must not go on without the user; else empty."""
        is_wrong = self.out_of_focus or self.outcome in ("shifted", "different")
        return self.words if is_wrong else ""

    def stored(self) -> dict[str, Any]:
        """Plain values, for the journal."""
        return asdict(self)


def unsure(reason: str) -> Verdict:
    """The verdict when the images cannot tell."""
    return Verdict(
        "unsure",
        f"The plate's place could not be checked: {reason}. Make sure that it is the "
        "right plate, with A1 in the same corner as before.",
    )


class Baseline(NamedTuple):
    """How the run's own images compare, with the plate where it belongs."""

    own: float
    """The similarity of the fields to themselves, some time earlier."""
    chance: float
    """Their similarity to each other."""

    @classmethod
    def of(cls, later: Sequence[Array], earlier: Sequence[Array]) -> "Baseline":
        views = Views(later), Views(earlier)
        own, *others = (Comparison(*views, turn).similarity for turn in (0, 1, -1))
        return cls(own, max(others))

    @property
    def margin(self) -> float:
        """From 1 on, fields that are in place are sure to be recognised."""
        return self.own / max(_TELLING, self.chance / _FALLEN)


def _chance(now: Views, before: Views) -> float:
    return max(Comparison(now, before, turn).slid.score for turn in (1, -1))


def judge(
    now: Sequence[Array],
    before: Sequence[Array],
    places: Floats,
    baseline: Baseline | None,
    pixel_um: float | None = None,
) -> Verdict:
    """`baseline` spans as long a time; without one, nothing is 'different'."""
    views = Views(now), Views(before)
    comparison, chance = Comparison(*views), _chance(*views)
    near, far = comparison.in_place, comparison.anywhere(places)
    blurred, faded = _spoilt(now, before)
    is_telling = baseline is not None and baseline.margin >= 1
    match = None
    if far.score >= _BETTER * max(_ANYWHERE / _BETTER, chance, near.score):
        match = far
    elif near.score >= max(_IN_PLACE, chance):
        match = near
    if match:
        verdict = _found(match.pixels, min(now[0].shape), pixel_um)
    elif faded and is_telling:
        verdict = Verdict(
            "different",
            "The fields that held cells now show next to nothing. Check that the plate "
            "is in, the light works and the focus is right, and continue. If the stage "
            "was switched off, calibrate the plate again.",
        )
    elif blurred:
        verdict = unsure("its cells were not recognised")
    elif baseline and is_telling and comparison.similarity < _FALLEN * baseline.own:
        verdict = Verdict(
            "different",
            "The fields do not show the cells that they showed before. Check that it "
            "is the right plate, with A1 in the same corner, and continue. If the "
            "stage was switched off or pushed, calibrate the plate again.",
        )
    else:
        verdict = unsure("its cells may have changed too much to be recognised")
    if blurred and verdict.outcome != "different":
        verdict = replace(verdict, out_of_focus=True, words=f"{_FOCUS} {verdict.words}")
    scores = {"in_place": near.score, "anywhere": far.score, "luck": chance}
    if baseline:
        scores |= {"likeness": comparison.similarity, "expected": baseline.own}
    return replace(verdict, evidence={k: round(v, 2) for k, v in scores.items()})


def _found(pixels: float, side: int, pixel_um: float | None) -> Verdict:
    microns = round(pixels * pixel_um, 1) if pixel_um else None
    shift: dict[str, Any] = {"shift_px": round(pixels, 1), "shift_um": microns}
    if pixels <= NEAR * side:
        return Verdict("same", "The plate is in its place.", **shift)
    distance = f"{pixels:.0f} px" if microns is None else f"{microns:.0f} µm"
    return Verdict(
        "shifted",
        f"The plate lies up to {distance} from where it was ({pixels / side:.0%} of a "
        f"field), so other cells would be counted. {_SEAT}, and continue.",
        **shift,
    )


def _spoilt(now: Sequence[Array], before: Sequence[Array]) -> tuple[bool, bool]:
    """Whether some fields are blurred, as on a tilted plate; and most are blank."""
    blurred, faded = [], []
    for new, old in zip(textures(now), textures(before), strict=True):
        has_cells, had_edges = new.strength >= LEAST_STRENGTH, old.edges >= 1
        blurred.append(
            has_cells and had_edges and new.sharpness < _BLURRED * old.sharpness
        )
        faded.append(not has_cells and new.strength < _FADED * old.strength)
    return sum(blurred) >= 2, sum(faded) > len(now) / 2
