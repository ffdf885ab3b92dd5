"""Asking which channel shows what, with a picture of each."""

from contextlib import suppress
from functools import partial

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QComboBox, QGridLayout, QLabel, QWidget

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.data.channels import find_channel, suggest_channels
from wellpilot.data.thumbnails import middle_of
from wellpilot.data.timelapse import OWN_LABELS, Plate
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import Note, button, column, tooltip
from wellpilot.gui.widgets.task import TaskBar
from wellpilot.project.channels import Contrast, channel_doubt

_ROLES = {"channel": "G1", "green_channel": "S/G2/M", "nuclear_channel": "All nuclei"}
_SIDE, _COLUMNS = 116, 3
_QUESTION = "Which channel shows what? The pictures follow the well and scan in view."


class ChannelChooser(QWidget):
    """In view while the G1 channel is a guess, or when it is asked for."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._plate = workspace, workspace.project.plate
        self._is_asked_for = False
        self._shown: object = None
        self._pictured: object = None
        self.pictures: dict[int, QLabel] = {}
        self.roles: dict[int, QComboBox] = {}
        self.question, self.task = Note(), TaskBar()
        self.use_button = button(
            "Use these channels", "Count with these. One must be G1.", self._use
        )
        self._cards = QWidget()
        self._grid = QGridLayout(self._cards)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(4)
        # The task has no bar in view: one that came and went would shake the dock.
        self.task.setParent(self)
        self.task.hide()
        column(self.question, self._cards, self.use_button, on=self)
        self.hide()

    def toggle(self) -> None:
        self._is_asked_for = self.isHidden()
        self.show_project()

    def show_project(self) -> None:
        project = self._workspace.project
        if project.plate is not self._plate:
            self._plate, self._is_asked_for = project.plate, False
        doubt = channel_doubt(project)
        self.setVisible(bool(project.plate and (doubt or self._is_asked_for)))
        if project.plate is None or self.isHidden():
            self._shown = self._pictured = None
            self.task.abandon()
            return
        self.question.say(f"{doubt} {_QUESTION}".strip(), warning=bool(doubt))
        names = [getattr(project.measure_settings, role) for role in _ROLES]
        if self._shown != (shown := (project.plate, names)):
            self._shown, self._pictured = shown, None
            self._lay_out(project.plate, _first_answer(project.plate, names))
        self.show_position()

    def show_position(self) -> None:
        """One reading at a time, however fast the scans are played."""
        workspace, plate = self._workspace, self._workspace.project.plate
        place = workspace.well, workspace.field, workspace.scan
        if self.isHidden() or self.task.busy or self._pictured == place:
            return
        if plate is not None and plate is self._plate:
            self._pictured = place
            work = partial(_thumbnails, plate, workspace.looks, place)
            self.task.run(
                work, self._show_pictures, self._on_failure, self.show_position
            )

    def _lay_out(self, plate: Plate, answer: dict[int, str]) -> None:
        self.task.abandon()
        while item := self._grid.takeAt(0):
            if card := item.widget():
                card.hide()
                card.deleteLater()
        self.pictures, self.roles = {}, {}
        for channel, name in enumerate(plate.channels):
            if name != OWN_LABELS:
                card = self._card(channel, name, answer.get(channel, ""))
                self._grid.addWidget(card, *divmod(channel, _COLUMNS))
        self._grid.setColumnStretch(_COLUMNS, 1)
        self.use_button.setEnabled("channel" in answer.values())

    def _card(self, channel: int, name: str, role: str) -> QWidget:
        self.pictures[channel] = picture = QLabel("Reading…")
        picture.setFixedSize(_SIDE, _SIDE)
        picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.roles[channel] = box = QComboBox()
        for key, title in {"": "Not used", **_ROLES}.items():
            box.addItem(title, key)
        box.setCurrentIndex(box.findData(role))
        box.setToolTip(tooltip(f"What '{name}' shows. 'All nuclei' is H2B or a stain."))
        box.currentIndexChanged.connect(partial(self._on_role, channel))
        card = column(Note(name), picture, box)
        card.setFixedWidth(_SIDE)
        return card

    def _on_role(self, channel: int, index: int) -> None:
        for other, box in self.roles.items():
            if index and other != channel and box.currentIndex() == index:
                box.setCurrentIndex(0)
        roles = [box.currentData() for box in self.roles.values()]
        self.use_button.setEnabled("channel" in roles)

    def _show_pictures(self, thumbnails: list[Array | None]) -> None:
        for channel, label in self.pictures.items():
            if (pixels := thumbnails[channel]) is None:
                label.setText("No image here")
                continue
            (height, width), grey = pixels.shape, QImage.Format.Format_Grayscale8
            image = QImage(data := pixels.tobytes(), width, height, width, grey).scaled(
                label.size(),
                Qt.AspectRatioMode.KeepAspectRatio,
                Qt.TransformationMode.SmoothTransformation,
            )
            label.setPixmap(QPixmap.fromImage(image.copy()))
            del data  # Qt only borrowed it

    def _on_failure(self, error: BaseException) -> None:
        self.question.warn(self.task.note.text())

    def _use(self) -> None:
        project = self._workspace.project
        assert project.plate
        chosen: dict[str, str | None] = dict.fromkeys(_ROLES)
        for channel, box in self.roles.items():
            if role := box.currentData():
                chosen[role] = project.plate.channels[channel]
        self._is_asked_for = False
        settings = project.measure_settings.replace(**chosen)
        self._workspace.update({"measure_settings": settings})


def _first_answer(plate: Plate, names: list[str | None]) -> dict[int, str]:
    """The settings, and else what the names suggest. A blind guess is not offered."""
    answer = {}
    for role, name in zip(_ROLES, names, strict=True):
        with suppress(WellpilotError):  # a setting may name another plate's channel
            if name:
                answer[find_channel(plate.channels, name)] = role
    if names[0] is None:
        found = suggest_channels(plate.channels)
        choices = found.g1, found.green, found.nuclear
        for role, choice in zip(_ROLES, choices, strict=True):
            if choice and choice.basis != "none" and role not in answer.values():
                answer.setdefault(choice.index, role)
    return answer


def _thumbnails(
    plate: Plate,
    looks: list[Contrast],
    place: tuple[int, int, int],
    progress: Progress,
) -> list[Array | None]:
    """8-bit, in the canvas's contrast. It reads files."""
    thumbnails: list[Array | None] = []
    for channel, look in enumerate(looks):
        progress("Reading", channel, len(looks))
        if (image := middle_of(plate, place, channel)) is not None:
            share = (image.astype(np.float32) - look.low) / (look.high - look.low)
            image = (255 * np.nan_to_num(share).clip(0, 1)).astype(np.uint8)
        thumbnails.append(image)
    return thumbnails
