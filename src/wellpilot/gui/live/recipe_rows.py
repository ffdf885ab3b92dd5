"""Which settings for counting the Images page shows. A hidden one never acts."""

from wellpilot.measure.settings import MeasureSettings

_USUAL = MeasureSettings()


def shown_rows(recipe: MeasureSettings) -> dict[str, bool]:
    """Those that suit the method, and those to which a file has given a value."""
    return {
        name: suits or getattr(recipe, name) != getattr(_USUAL, name)
        for name, suits in _suiting(recipe).items()
    }


def consistent(recipe: MeasureSettings, before: MeasureSettings) -> MeasureSettings:
    """After an edit: without the values that were meant for the former method."""
    if recipe.segmenter != before.segmenter:
        # A file may have pinned the other one's version, which has no row here.
        recipe = recipe.replace(segmenter_version=None)
    if recipe.nuclear_channel and not before.nuclear_channel:
        recipe = recipe.replace(count="nuclei")
    suited, suits = _suiting(before), _suiting(recipe)
    gone = [name for name in suits if suited[name] and not suits[name]]
    return recipe.replace(**{name: getattr(_USUAL, name) for name in gone})


def _suiting(recipe: MeasureSettings) -> dict[str, bool]:
    # The network would take a threshold for the faintest nucleus.
    thresholds = "threshold" not in recipe.idle() and not recipe.uses_network
    return {
        "sensitivity": recipe.uses_network,
        **dict.fromkeys(("threshold", "background"), thresholds),
        **dict.fromkeys(("tile", "active_fraction"), recipe.unit == "tiles"),
    }
