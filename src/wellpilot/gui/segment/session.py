"""Previews and edits, each on a thread, and kept from undoing each other.

An edit belongs to the view that the user saw, and edits are stored in their order. A
preview counts only if its image is still in view, with the same correction.
"""

import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from wellpilot.api.session import Correction, Draft, Previewer
from wellpilot.base.arrays import Array, Floats
from wellpilot.base.progress import Job
from wellpilot.data.mosaic import Layout
from wellpilot.data.quantities import Place
from wellpilot.data.timelapse import Plate
from wellpilot.gui.canvas.overlays import Overlays
from wellpilot.gui.segment.view import Subject, View, view_of
from wellpilot.gui.state.workspace import Part, Workspace
from wellpilot.gui.widgets.task import error_text

Change = Callable[[Draft], Draft]
_UNDONE = 100


class Session:
    """Of one open plate. It knows no widgets, and moves on only in `poll`."""

    def __init__(self, workspace: Workspace, plate: Plate) -> None:
        self.view: View | None = None
        self.problem = ""
        """Why there is no view."""
        self.refusal = ""
        """Why the last edit was not made."""
        self._workspace, self._previewer = workspace, Previewer(plate)
        self._asked: Subject | None = None
        self._preview: Job | None = None
        self._edit: Job | None = None
        self._last_changed: Place | None = None
        self._waiting: deque[Callable[[], None]] = deque()
        self._earlier: dict[Place, deque[Correction | None]] = defaultdict(
            partial(deque, maxlen=_UNDONE)
        )

    @property
    def is_editing(self) -> bool:
        return bool(self._edit or self._waiting)

    @property
    def is_busy(self) -> bool:
        return self.is_editing or self._preview is not None

    def edit(self, seen: View, change: Change, approve: bool = False) -> None:
        """To `approve` makes it one of the checked images."""
        self.refusal = ""
        self._waiting.append(partial(self._start_edit, seen, change, approve))

    def can_undo(self, place: Place) -> bool:
        return bool(self._earlier.get(place))

    def undo(self, place: Place) -> None:
        """The last thing that was done to this image."""
        self._waiting.append(partial(self._undo, place))

    def take_back(self) -> None:
        """The latest edit, if it changed anything."""
        self._waiting.append(lambda: self._undo(self._last_changed))

    def discard(self, place: Place) -> None:
        """Go back to the automatic count. This too can be undone."""
        self._waiting.append(partial(self._store, place, None))

    def poll(self) -> None:
        """Take in finished work, and start what is due."""
        if self._edit and self._edit.future.done():
            self._finish_edit(self._edit)
        while self._waiting and not self._edit:
            self._waiting.popleft()()
        place, project = self._workspace.place, self._workspace.project
        wanted = Subject(place, project.measure_settings, self._stored(place))
        if self._preview and self._preview.future.done():
            self._finish_preview(self._preview, wanted)
        if self.view and self.view.place != place:
            self.view = None
        is_known = wanted == (self.view.subject if self.view else self._asked)
        if not (self.is_busy or (is_known and (self.view or self.problem))):
            self._asked, self.problem, previewer = wanted, "", self._previewer
            self._preview = Job(lambda _: view_of(previewer, wanted))

    def _finish_preview(self, job: Job, wanted: Subject) -> None:
        self._preview, asked = None, self._asked
        # Older settings are shown on the way, so that a slider is followed.
        if (
            self.is_editing
            or asked is None
            or asked._replace(wishes=wanted.wishes) != wanted
        ):
            return
        if error := job.future.exception():
            self.view, self.problem = None, error_text(error)
        else:
            self.view = job.future.result()

    def _start_edit(self, seen: View, change: Change, approve: bool) -> None:
        subject = seen.subject._replace(correction=self._stored(seen.place))
        latest, previewer = self.view or seen, self._previewer

        def work(_: object) -> View:
            # Earlier edits may have been stored since the user saw it.
            known = (view for view in (seen, latest) if view.subject == subject)
            view = next(known, None) or view_of(previewer, subject)
            assert view.draft
            draft = change(view.draft)
            if draft is view.draft and not approve:
                return replace(view)
            checked = approve or bool(view.correction and view.correction.checked)
            return view.edited(draft, replace(draft.correction(), checked=checked))

        self._edit, self._last_changed = Job(work), None

    def _finish_edit(self, job: Job) -> None:
        if error := job.future.exception():
            self._edit, self.refusal = None, error_text(error)
            self.view = self.view and replace(self.view)  # to wipe the stroke away
            return
        view = job.future.result()
        self._edit = None
        if view.place == self._workspace.place:
            self.view = view
        self._store(view.place, view.subject.correction)

    def _undo(self, place: Place | None) -> None:
        self._last_changed = None
        if place and self.can_undo(place):
            self._put(place, self._earlier[place].pop())

    def _stored(self, place: Place) -> Correction | None:
        return self._workspace.project.corrections.get(place)

    def _store(self, place: Place, correction: Correction | None) -> None:
        if correction is not self._stored(place):
            self._earlier[place].append(self._stored(place))
            self._last_changed = place
            self._put(place, correction)

    def _put(self, place: Place, correction: Correction | None) -> None:
        changed = {**self._workspace.project.corrections, place: correction}
        kept = {at: c for at, c in changed.items() if c is not None}
        self._workspace.update({"corrections": kept})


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
