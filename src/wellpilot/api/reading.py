"""The settings that several jobs share. Importing them loads little."""

from wellpilot.analysis.settings import AnalysisSettings
from wellpilot.data.review import Review
from wellpilot.io.settings import ImageInput, MapInput, TableInput
from wellpilot.measure.settings import MeasureSettings, WorkSettings
from wellpilot.model.settings import FitSettings
from wellpilot.policy.settings import PolicySettings

READING = (TableInput, ImageInput, MeasureSettings, WorkSettings, Review)
"""These turn any input into counts."""
MEASURING = (MeasureSettings, ImageInput, Review, WorkSettings)
REPLAYING = (PolicySettings, FitSettings, MapInput)
ANALYSING = (*REPLAYING, AnalysisSettings)
