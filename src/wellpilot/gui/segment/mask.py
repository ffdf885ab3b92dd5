"""The view on the canvas, and the clicks and strokes that correct it."""

import time
from collections.abc import Callable
from typing import Any

from wellpilot.base.arrays import Array, Floats
from wellpilot.data.layout import Layout
from wellpilot.gui.canvas.overlays import Overlays
from wellpilot.gui.segment.session import Session
from wellpilot.gui.segment.view import View
from wellpilot.gui.state.workspace import Part, Workspace
from wellpilot.measure.editing import Draft

_DOUBLE_CLICK_SECONDS = 0.8


class Mask:
    """Edits go to `shown`, the view that is drawn, and never to a newer one."""

    def __init__(
        self,
        workspace: Workspace,
        session: Session,
        overlays: Overlays,
        layout: Layout,
        wake: Callable[[], None],
    ) -> None:
        self.shown: View | None = None
        self._workspace, self._session, self._wake = workspace, session, wake
        self._overlays, self._layout, self._nuclei = overlays, layout, overlays.nuclei
        self._frame: Part | None = None
        self._clicked: tuple[Floats, float] | None = None
        self._nuclei.stroked.connect(self._on_stroke)
        self._nuclei.undo_asked.connect(self.undo)

    @property
    def is_behind(self) -> bool:
        return self.shown is not self._session.view

    def follow(self) -> None:
        """Draw the session's view, unless that would wipe a stroke not yet in it."""
        view = self._session.view
        if not self.is_behind or self._nuclei.is_drawn_on:
            return
        if view and self.shown and self._session.is_editing:
            return
        self.shown = view
        if self._frame is None or (view and view.drawing):
            self._overlays.show_segmentation(view.drawing if view else None)
        if view and view.draft and view.picture is not None:
            corner, size = Part(*view.place[:2]).box(self._layout)
            self._nuclei.show(view.picture, corner, size, view.draft.width)
            self._nuclei.describe(view.draft.nuclei)
        else:
            self._nuclei.clear()

    def frame(self, part: Part | None) -> None:
        if part != self._frame:
            self._frame = part
            if part:
                self._overlays.frame(part)
            elif not (self.shown and self.shown.drawing):
                self._overlays.show_segmentation(None)

    def click(self, point: Floats, with_shift: bool) -> None:
        view, layer = self.shown, self._nuclei.layer
        pixel = self._nuclei.pixel_at(point)
        if not (view and view.draft and pixel and view.place == self._workspace.place):
            return
        if layer.mode != "pan_zoom" or not layer.visible:
            return
        seen = view.draft.nuclei.labels.shape

        def change(draft: Draft) -> Draft:
            rows, columns = draft.nuclei.labels.shape
            y, x = pixel[0] * rows // seen[0], pixel[1] * columns // seen[1]
            return draft.in_next_phase(y, x) if with_shift else draft.clicked(y, x)

        self._clicked = point, time.monotonic()
        self._session.edit(view, change)
        self._wake()

    def double_click(self, event: Any) -> None:
        """It zooms, so what its first click did is taken back."""
        if self._clicked is None:
            return
        (point, then), self._clicked = self._clicked, None
        if time.monotonic() - then > _DOUBLE_CLICK_SECONDS:
            return
        if "Shift" in event.modifiers:
            self.click(point, with_shift=True)
        else:
            self._session.take_back()
            self._wake()

    def undo(self) -> None:
        self._session.undo(self._workspace.place)
        self._wake()

    def discard(self) -> None:
        self._session.discard(self._workspace.place)
        self._wake()

    def approve(self) -> None:
        assert self.shown
        self._session.edit(self.shown, lambda draft: draft, approve=True)
        self._wake()

    def _on_stroke(self, before: Array, after: Array) -> None:
        if self.shown and self.shown.draft:
            self._session.edit(self.shown, lambda draft: draft.stroked(before, after))
            self._wake()
        else:
            self._nuclei.clear()
