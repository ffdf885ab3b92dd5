"""Whether the wells are in focus."""

from collections.abc import Sequence

from wellpilot.data.wells import Well
from wellpilot.live.preflight.checklist import Item, listed
from wellpilot.live.preflight.defocus import Defocus, defocus
from wellpilot.live.preflight.nuclei import WIDEST_UM, Census
from wellpilot.live.preflight.visits import Visit, focus_channel
from wellpilot.live.setup.plan import Setup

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
    """It fails if two wells are clearly blurred, or the only one that can be judged."""
    name, channel = "Focus", focus_channel(setup).name
    remedy = _REMEDIES.get(setup.experiment.microscope.focus, _OFFSET_REMEDY)
    nucleus = census.recipe.nucleus or 0
    widest = WIDEST_UM / pixel_um if pixel_um else min(visits[0].lit[channel].shape) / 4
    is_huge = bool(census.with_cells) and nucleus > widest
    if pixel_um and not setup.recipe.nucleus:
        nucleus = min(nucleus, max(USUAL_NUCLEUS_UM / pixel_um, nucleus / 2))
    found = {
        v.well: defocus(v.off_focus[0], v.lit[channel], v.off_focus[1], nucleus)
        for v in visits
        if v.off_focus
    }
    judged = {well: result for well, result in found.items() if result}
    if is_huge and all(result.is_beyond for result in judged.values()):
        # So far off, a step changes too little even to tell the side.
        return Item(
            name,
            "fail",
            "The images show only patches too wide to be nuclei, so they seem to be "
            "far out of focus.",
            remedy + " If they are sharp, correct the pixel size." * bool(pixel_um),
        )
    if not judged:
        cause = (
            f"images {step_um:g} µm below and above it look the same"
            if found
            else f"it cannot be moved by {step_um:g} µm to compare"
        )
        remedy = "See for yourself that the nuclei are sharp in the images."
        return Item(name, "warn", f"The focus could not be judged: {cause}.", remedy)
    # In an empty well only dust is seen, which need not lie where cells would.
    judged = {w: d for w, d in judged.items() if census.count(w)} or judged
    # Far from focus the blur is understated, unless the nuclei's true width is known.
    is_unsure = not (pixel_um or setup.recipe.nucleus)
    blurred = [
        well
        for well, result in judged.items()
        if result.blur >= (SOFT if is_unsure and result.is_beyond else BLURRED)
    ]
    findings = [
        _words(well, result, well in blurred, step_um)
        for well, result in judged.items()
        if result.blur >= SOFT
    ]
    if not findings:
        return Item(name, "pass", f"The nuclei are in focus in {listed(judged)}.")
    is_lost = len(blurred) >= min(2, len(judged))
    return Item(name, "fail" if is_lost else "warn", " ".join(findings), remedy)


def _words(well: Well, found: Defocus, is_blurred: bool, step_um: float) -> str:
    state = "out of focus" if is_blurred else "a little soft"
    um = abs(found.steps) * step_um
    distance = f"over {step_um:g}" if found.is_beyond else f"about {um:.0f}"
    side = "higher" if found.steps > 0 else "lower"
    return f"{well} is {state}, and sharpest {distance} µm {side} in z."
