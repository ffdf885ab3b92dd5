"""Whether the wells are in focus."""

from collections.abc import Sequence

from wellpilot.live.preflight.checklist import Item, listed
from wellpilot.live.preflight.defocus import Defocus, defocus
from wellpilot.live.preflight.nuclei import Census
from wellpilot.live.preflight.visits import Visit, focus_channel
from wellpilot.live.setup import Setup
from wellpilot.plate.wells import Well

SOFT, BLURRED = 0.08, 0.16
"""The blur that focusing would remove, in nuclei. At the second, a point of light
is spread over a disc two thirds as wide as a nucleus."""
USUAL_NUCLEUS_UM = 20
"""At most. Blurred nuclei run together, and so measure too wide."""
_REMEDIES = {
    "plane": "See that the plate lies flat in its holder, and calibrate again with "
    "the nuclei in focus. If its bottom is uneven, use an autofocus.",
    "software": "Calibrate again with the nuclei in focus, widen the focus range, or "
    "give this channel a z offset.",
}
_OFFSET_REMEDY = "Set the autofocus's offset again with the nuclei in focus."


def judge_focus(
    visits: Sequence[Visit],
    census: Census,
    setup: Setup,
    step_um: float,
    pixel_um: float | None,
) -> Item:
    """It fails if at least two wells, or the only one, are clearly blurred."""
    name, channel = "Focus", focus_channel(setup).name
    nucleus = census.recipe.nucleus or 0
    if pixel_um and not setup.recipe.nucleus:
        nucleus = min(nucleus, USUAL_NUCLEUS_UM / pixel_um)
    found = {
        v.well: defocus(v.off_focus[0], v.lit[channel], v.off_focus[1], nucleus)
        for v in visits
        if v.off_focus
    }
    judged = {well: result for well, result in found.items() if result}
    if not judged:
        cause = (
            f"images {step_um:g} µm below and above it look the same"
            if found
            else "this focus cannot be moved by a known distance"
        )
        remedy = "See for yourself that the nuclei are sharp in the images."
        return Item(name, "warn", f"The focus could not be judged: {cause}.", remedy)
    # In an empty well only dust is seen, which need not lie where cells would.
    judged = {w: d for w, d in judged.items() if census.count(w)} or judged
    soft = {well: result for well, result in judged.items() if result.blur >= SOFT}
    if not soft:
        return Item(name, "pass", f"The nuclei are in focus in {listed(judged)}.")
    blurred = sum(result.blur >= BLURRED for result in soft.values())
    return Item(
        name,
        "fail" if blurred >= min(2, len(judged)) else "warn",
        " ".join(_words(well, result, step_um) for well, result in soft.items()),
        _REMEDIES.get(setup.experiment.microscope.focus, _OFFSET_REMEDY),
    )


def _words(well: Well, found: Defocus, step_um: float) -> str:
    state = "out of focus" if found.blur >= BLURRED else "a little soft"
    steps = abs(found.steps)
    distance = f"about {steps * step_um:.0f}" if steps <= 1.25 else f"over {step_um:g}"
    side = "higher" if found.steps > 0 else "lower"
    return f"{well} is {state}, and sharpest {distance} µm {side} in z."
