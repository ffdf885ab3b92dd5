"""What the steps in one viewer share."""

from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from wellpilot.gui.shared.autosave import Autosave
from wellpilot.gui.shared.canvas import Canvas
from wellpilot.gui.shared.plot_room import PlotRoom
from wellpilot.gui.shared.workspace import Workspace


class ViewerState:
    """The workspace outlives the steps; the rest goes with the last of them."""

    def __init__(self) -> None:
        self.workspace = Workspace()
        self.steps: dict[str, Any] = {}
        self.holders: dict[int, Any] = {}
        self.adopted: WeakSet[Any] = WeakSet()
        """Layers from napari's own menus, whose plate the steps have been offered."""
        self.canvas: Canvas | None = None
        self.autosave: Autosave | None = None
        self.room: PlotRoom | None = None
        self.front: Any = None
        """The step that the canvas and the plots follow."""
        self._users = 0

    def join(self, viewer: Any) -> Canvas:
        self._users += 1
        self.canvas = self.canvas or Canvas(viewer, self.workspace)
        self.autosave = self.autosave or Autosave(self.workspace)
        return self.canvas

    def leave(self, step_id: int, viewer_alive: bool) -> None:
        self._users -= 1
        self.steps = {n: step for n, step in self.steps.items() if id(step) != step_id}
        if id(self.front) == step_id:
            self.front = None
        if self._users or not (self.canvas and self.autosave):
            return
        if self.room and viewer_alive:
            self.room.remove()
        self.autosave.close()
        self.canvas.close(viewer_alive)
        self.canvas = self.room = self.autosave = None


_STATES: WeakKeyDictionary[Any, ViewerState] = WeakKeyDictionary()


def state_of(viewer: Any) -> ViewerState:
    """Made when it is first asked for."""
    if viewer not in _STATES:
        _STATES[viewer] = ViewerState()
    return _STATES[viewer]
