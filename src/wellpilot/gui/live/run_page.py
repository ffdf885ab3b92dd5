"""A run as it goes: the index, the next wells, and the light spent."""

from collections.abc import Callable

import numpy as np
from qtpy.QtWidgets import QWidget

from wellpilot.base.durations import format_duration
from wellpilot.gui.live.picture_layers import describe_found
from wellpilot.gui.shared.controls import Note, button, column, row
from wellpilot.gui.shared.plate_map import PlateMap
from wellpilot.live.control import Status
from wellpilot.live.experiment import Experiment
from wellpilot.plate.wells import Well

_MOST_NAMED = 16


class RunPage(QWidget):
    """Shows a run's status. A click on a map picks the well to image next."""

    def __init__(
        self, image_next: Callable[[str], None], review: Callable[[], None]
    ) -> None:
        super().__init__()
        self._image_next, self._picked = image_next, ""
        self.coming = Note("Press Start. The run will show here.")
        self.newest, self.alerts = Note(), Note()
        self.index_map, self.light_map = (
            PlateMap("index", 165),
            PlateMap("light (s)", 135),
        )
        for plate_map in (self.index_map, self.light_map):
            plate_map.picked.connect(self._on_pick)
        self.next_button = button(
            "Image this well next",
            "Click a well on the map, then here. It gets a place in the next round.",
            lambda: self._image_next(self._picked),
        )
        self.review_button = button(
            "Open in Replay",
            "Step through the run so far. It goes on meanwhile.",
            review,
        )
        maps = self.index_map, self.light_map
        column(
            self.alerts,
            self.coming,
            self.newest,
            *maps,
            row(self.next_button, self.review_button),
            on=self,
        )

    def show_idle(self, has_run: bool) -> None:
        self.next_button.setEnabled(False)
        self.review_button.setEnabled(has_run)
        if has_run:
            self.coming.say("")
            self.index_map.outline([])

    def show_status(self, status: Status, experiment: Experiment) -> None:
        plate, choice = experiment.plate, status.choice
        wells, now = plate.used, status.clock.now() if status.clock else 0.0
        self.index_map.show_wells(
            plate.format, wells, choice.scores.index if choice else None
        )
        self.light_map.show_wells(
            plate.format, wells, None if status.light is None else status.light / 1000
        )
        chosen = [wells[n] for n in choice.wells] if choice else []
        self.index_map.outline(chosen)
        names = ", ".join(map(str, chosen[:_MOST_NAMED]))
        if len(chosen) > _MOST_NAMED:
            names += ", …"
        if status.next_start is None:
            self.coming.say(f"This round: {names}" if names else "")
        else:
            left = round(3600 * max(0, status.next_start - now))
            countdown = f"{left // 3600}:{left // 60 % 60:02d}:{left % 60:02d}"
            unnamed = "no well" if choice else "a calibration scan of all wells"
            self.coming.say(f"Next, in {countdown}: {names or unnamed}")
        if picture := status.picture:
            age = max(0, now - picture.hours)
            count = (
                describe_found(picture.found, with_key=False)
                if picture.found
                else "counted after calibration"
            )
            self.newest.say(
                f"Last image {format_duration(np.ceil(3600 * age) / 3600)} ago: "
                f"{picture.label}, {count}.",
                warning=age > 2 * experiment.schedule.interval,
            )
        self.alerts.warn(status.alerts[-1] if status.alerts else "")
        self.next_button.setEnabled(bool(self._picked))
        self.review_button.setEnabled(status.picture is not None)

    def _on_pick(self, wells: list[Well]) -> None:
        self._picked = str(wells[0])
        self.next_button.setText(f"Image {self._picked} next")
        self.light_map.outline(wells[:1])
