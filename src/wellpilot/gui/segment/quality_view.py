"""The most suspicious images, and leaving things out."""

from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QSize
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QLabel, QListWidget, QListWidgetItem, QWidget

from wellpilot.base.arrays import Array
from wellpilot.base.progress import Progress
from wellpilot.data.channels import find_channel
from wellpilot.data.mosaic import ImageCache
from wellpilot.data.timelapse import ImageKey
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import Note, button, column, row
from wellpilot.gui.widgets.task import TaskBar

_SHOWN, _SIDE = 12, 96


class QualityView(QWidget):
    """A click on a picture shows it on the canvas."""

    def __init__(self, workspace: Workspace, review_form: QWidget) -> None:
        super().__init__()
        self._workspace = workspace
        self._brightness: Array | None = None
        self._places: list[tuple[int, int, int, str]] = []
        self.hint, self.task = Note(), TaskBar()
        self.gallery = QListWidget()
        self.gallery.setViewMode(QListWidget.ViewMode.IconMode)
        self.gallery.setMovement(QListWidget.Movement.Static)
        self.gallery.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.gallery.setIconSize(QSize(_SIDE, _SIDE))
        self.gallery.setMinimumHeight(200)
        self.gallery.itemClicked.connect(self._on_click)
        self.exclude = {
            what: button(
                what.title(),
                f"Leave out the {what} in view.",
                partial(self._leave_out, what),
            )
            for what in ("image", "field", "well", "scan")
        }
        buttons = row(QLabel("Leave out this"), *self.exclude.values())
        column(self.hint, self.gallery, self.task, buttons, review_form, on=self)

    def show_project(self) -> None:
        project = self._workspace.project
        for widget in self.exclude.values():
            widget.setEnabled(project.source is not None)
        measurement, plate = project.measurement, project.plate
        if measurement is None or plate is None:
            self.hint.say("After measuring, the most suspicious images appear here.")
            self.task.abandon()
            self.gallery.clear()
            self._brightness = None
            return
        # Unlike the counts, it is not made anew at each correction.
        if measurement.brightness is self._brightness:
            return
        self._brightness = measurement.brightness
        self.hint.say("The most suspicious images. Click one to see it.")
        channel = find_channel(plate.channels, measurement.settings.channel)
        look, factor = (
            self._workspace.looks[channel],
            -(-max(plate.shape) // (2 * _SIDE)),
        )

        def work(progress: Progress) -> list[Any]:
            pictures: list[Any] = []
            for place in measurement.suspicious(_SHOWN):
                progress("Reading", len(pictures), _SHOWN)
                image = ImageCache(plate).load(ImageKey(*place[:3], channel), factor)
                grey = np.interp(np.nan_to_num(image), (look.low, look.high), (0, 255))
                pictures.append((place, grey.astype(np.uint8), plate.wells[place[0]]))
            return pictures

        self.task.run(work, self._show_pictures)

    def _show_pictures(self, pictures: list[Any]) -> None:
        self.gallery.clear()
        self._places = [place for place, _, _ in pictures]
        for (_, field, scan, why), grey, well in pictures:
            height, width = grey.shape
            image = QImage(
                grey.data, width, height, width, QImage.Format.Format_Grayscale8
            )
            icon = QIcon(QPixmap.fromImage(image.copy()))
            self.gallery.addItem(
                QListWidgetItem(icon, f"{well}/{field}, scan {scan}\n{why}")
            )

    def _on_click(self, item: Any) -> None:
        self._workspace.show_well(*self._places[self.gallery.row(item)][:3])

    def _leave_out(self, what: str) -> None:
        workspace, project = self._workspace, self._workspace.project
        assert project.source is not None
        well, scan = project.source.wells[workspace.well], f"scan {workspace.scan}"
        field = f"{well} field {workspace.field}"
        item = {
            "image": f"{field} {scan}",
            "field": field,
            "well": str(well),
            "scan": scan,
        }
        workspace.update({"review": project.review.excluding(item[what])})
