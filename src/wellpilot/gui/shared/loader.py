"""Reading the mosaic's images off the GUI thread."""

import threading

from wellpilot.base.arrays import Array
from wellpilot.data.mosaic import ImageCache
from wellpilot.data.timelapse import ImageKey, Plate


class BackgroundLoader:
    """`fetch` answers at once, and what it lacked is read for the next redraw."""

    def __init__(self, plate: Plate) -> None:
        self._cache = ImageCache(plate)
        self._wanted: dict[tuple[ImageKey, int], None] = {}
        self._lock = threading.Lock()
        self._arrived: set[int] = set()
        self._reading = False

    @property
    def idle(self) -> bool:
        return not self._reading and not self._arrived

    def fetch(self, key: ImageKey, factor: int) -> Array | None:
        if (image := self._cache.peek(key, factor)) is not None:
            return image
        with self._lock:
            self._wanted[key, factor] = None
            if not self._reading:
                self._reading = True
                threading.Thread(target=self._read, daemon=True).start()
        return None

    def forget_wishes(self, unless_scan: int | None = None) -> None:
        """Do not read what has gone out of view."""
        with self._lock:
            self._wanted = {w: None for w in self._wanted if w[0].scan == unless_scan}

    def take_arrivals(self) -> set[int]:
        """The channels with new images since the last call."""
        with self._lock:
            arrived, self._arrived = self._arrived, set()
        return arrived

    def _read(self) -> None:
        while True:
            with self._lock:
                if not self._wanted:
                    self._reading = False
                    return
                # The finest first: the coarsest may be only for a layer's thumbnail.
                key, factor = min(self._wanted, key=lambda wish: wish[1])
                del self._wanted[key, factor]
            self._cache.load(key, factor)
            with self._lock:
                self._arrived.add(key.channel)
