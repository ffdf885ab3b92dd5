"""The pages on which an experiment is set up."""

from typing import Any

from wellpilot.gui.live.bench_tasks import BenchTasks
from wellpilot.gui.live.setup.connect import ConnectPage
from wellpilot.gui.live.setup.fields import FieldsPage
from wellpilot.gui.live.setup.images import ImagesPage
from wellpilot.gui.live.setup.schedule import SchedulePage
from wellpilot.gui.live.setup.wells import WellsPage
from wellpilot.gui.shared.workspace import Workspace


def setup_pages(workspace: Workspace, bench: BenchTasks) -> dict[str, Any]:
    """By the names of their tabs, in the order of the work."""
    return {
        "Connect": ConnectPage(workspace, bench),
        "Wells": WellsPage(workspace, bench),
        "Images": ImagesPage(workspace, bench.snap),
        "Fields": FieldsPage(workspace, bench),
        "Schedule": SchedulePage(workspace),
    }
