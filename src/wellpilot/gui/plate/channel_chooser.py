"""Asking which channel shows what, with a picture of each."""

from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QComboBox, QGridLayout, QLabel, QWidget

from wellpilot.base.arrays import Array
from wellpilot.data.timelapse import OWN_LABELS, Plate
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import Note, button, column, combo, empty
from wellpilot.gui.widgets.task import TaskBar
from wellpilot.project.channels import (
    ROLES,
    channel_doubt,
    channel_thumbnails,
    suggested_roles,
)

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
        names = [getattr(project.measure_settings, role) for role in ROLES]
        if self._shown != (shown := (project.plate, names)):
            self._shown, self._pictured = shown, None
            self._lay_out(project.plate, suggested_roles(project.plate, names))
        self.show_position()

    def show_position(self) -> None:
        """One reading at a time, however fast the scans are played."""
        workspace, plate = self._workspace, self._workspace.project.plate
        place = workspace.place
        if self.isHidden() or self.task.busy or self._pictured == place:
            return
        if plate is not None and plate is self._plate:
            self._pictured = place
            work = partial(channel_thumbnails, plate, workspace.looks, place)
            self.task.run(
                work, self._show_pictures, self._on_failure, self.show_position
            )

    def _lay_out(self, plate: Plate, answer: dict[int, str]) -> None:
        self.task.abandon()
        empty(self._grid)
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
        self.roles[channel] = box = combo(
            f"What '{name}' shows. 'All nuclei' is H2B or a stain."
        )
        for key, title in {"": "Not used", **ROLES}.items():
            box.addItem(title, key)
        box.setCurrentIndex(box.findData(role))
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
        chosen: dict[str, str | None] = dict.fromkeys(ROLES)
        for channel, box in self.roles.items():
            if role := box.currentData():
                chosen[role] = project.plate.channels[channel]
        self._is_asked_for = False
        settings = project.measure_settings.replace(**chosen)
        self._workspace.update({"measure_settings": settings})
