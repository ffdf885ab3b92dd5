"""The settings that several jobs share. Importing them loads little."""

from collections.abc import Collection

from wellpilot.analysis.settings import AnalysisSettings, TrackSettings
from wellpilot.base.errors import warn
from wellpilot.base.settings import Settings
from wellpilot.data.review import Review
from wellpilot.io.settings import ImageInput, MapInput, TableInput
from wellpilot.measure.settings import MeasureSettings, WorkSettings
from wellpilot.model.settings import FitSettings
from wellpilot.policy.settings import PolicySettings

READING = (TableInput, ImageInput, MeasureSettings, WorkSettings, Review)
"""These turn any input into counts."""
MEASURING = (MeasureSettings, ImageInput, Review, WorkSettings)
REPLAYING = (PolicySettings, FitSettings, MapInput)
ANALYSING = (MapInput, AnalysisSettings)


SETTINGS: dict[str, type[Settings]] = {
    "image_input": ImageInput,
    "table_input": TableInput,
    "map_input": MapInput,
    "measure_settings": MeasureSettings,
    "work": WorkSettings,
    "review": Review,
    "fit_settings": FitSettings,
    "policy_settings": PolicySettings,
    "analysis_settings": AnalysisSettings,
    "track_settings": TrackSettings,
}


def warn_of_unused(values: Settings, reason: str, but: Collection[str] = ()) -> None:
    """Name each of these settings that was stated."""
    for name in values.model_dump(exclude_unset=True, exclude_none=True):
        if name not in but:
            warn_not_used(name, reason)


def warn_not_used(name: str, reason: str) -> None:
    """Say that a setting cannot act."""
    warn(f"The setting '{name}' is not used on this input: {reason}.")
