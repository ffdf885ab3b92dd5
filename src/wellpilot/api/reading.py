"""The settings that turn any input into counts. Importing them loads little."""

from wellpilot.io.settings import ImageInput, TableInput
from wellpilot.measure.settings import MeasureSettings, WorkSettings
from wellpilot.plate.review import Review

READING = (TableInput, ImageInput, MeasureSettings, WorkSettings, Review)
