"""What kind of plate to simulate."""

from typing import Literal

from wellpilot.base.settings import Duration, Settings, setting


class SimulationSettings(Settings):
    """A simulated FUCCI plate."""

    wells: int = setting(24, "Wells", "How many wells hold a culture.", ge=1, le=1536)
    fields: int = setting(2, "Fields", "Fields of view in each well.", ge=1, le=100)
    scans: int = setting(24, "Scans", "Passes over the plate.", ge=1, le=10_000)
    size: int = setting(
        256, "Image size", "Side of an image.", unit="px", ge=32, le=8192
    )
    interval: Duration = setting(1.0, "Interval", "Time between scans.", gt=0, le=240)
    format: Literal["squid", "ome-zarr"] = setting(
        "squid", "Format", "How the images are saved."
    )
    seed: int = setting(0, "Seed", "The same seed gives the same plate.", ge=0)
    specimen: Literal["varied", "drugs"] = setting(
        "varied",
        "Specimen",
        "Cultures that merely differ, or doses of two made-up drugs with their map, "
        "whose cells also round up, are born dark and die.",
    )
    dye: bool = setting(False, "Death dye", "Add a channel in which the dead light up.")
