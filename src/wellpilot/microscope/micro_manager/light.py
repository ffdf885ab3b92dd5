"""Switching the light: on for the exposure only, and off from any thread."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from wellpilot.microscope.micro_manager.properties import (
    Setting,
    naming_device,
    unmet,
    wait_for,
    write,
    write_all,
)
from wellpilot.microscope.micro_manager.wiring import LightPath, Wiring
from wellpilot.microscope.protocol import DeviceError


class Light:
    """Every shutter, and every light that has none."""

    def __init__(self, core: Any, wiring: Wiring) -> None:
        self._core, self.wiring = core, wiring
        self._last_lit: set[str] = set()
        self._interrupted = False

    def choose(self, path: LightPath) -> None:
        """Set all of a path that gives no light."""
        core, shutters = self._core, self.wiring.shutters
        self._darken()  # first, or a Multi Shutter would let go of an open shutter
        try:
            write_all(core, [s for s in path.quiet if s.device not in shutters])
            for line in [s for s in path.quiet if s.device in shutters]:
                write(core, line)
                wait_for(core, [line.device])
                if self._is_open(line.device):  # under a name that we did not know
                    self._set_open(line.device, False)
                    path.quiet.remove(line)
                    path.lit.append(line)
            wait_for(core, (line.device for line in path.quiet))
        except BaseException:
            self._darken()
            raise

    @contextmanager
    def on(self, path: LightPath) -> Iterator[None]:
        """An exposure that `off` cuts short is an error, and not a dim image."""
        core, self._interrupted = self._core, False
        self._last_lit = {*path.shutters, *(line.device for line in path.lit)}
        try:
            for line in path.lit:
                self._check_wanted()
                write(core, line)
                wait_for(core, [line.device])
            if wrong := unmet(core, path.lit):
                raise DeviceError(f"the light did not come on: {wrong}")
            for shutter in path.shutters:
                self._check_wanted()
                self._set_open(shutter, True)
                wait_for(core, [shutter])
                if not self._is_open(shutter):
                    raise DeviceError(f"the shutter '{shutter}' did not open")
            self._check_wanted()
            yield
            self._check_wanted()
        finally:
            self._darken()

    def off(self) -> None:
        self._interrupted = True
        self._darken()

    def _check_wanted(self) -> None:
        if self._interrupted:
            raise DeviceError("the light was switched off during the exposure")

    def _darken(self) -> None:
        """Tell all before waiting for any, and let no failure spare another."""
        core, wiring = self._core, self.wiring
        orders: list[tuple[str, Callable[[], None]]] = [
            *((s, partial(self._set_open, s, False)) for s in wiring.shutters),
            *((line.device, partial(write, core, line)) for line in wiring.off),
        ]
        orders.sort(
            key=lambda o: (o[0] in wiring.behind_camera, o[0] not in self._last_lit)
        )
        checks: list[tuple[str, Callable[[], None]]] = [
            *((s, partial(self._check_closed, s)) for s in wiring.shutters),
            *((line.device, partial(self._check_off, line)) for line in wiring.off),
        ]
        failures: dict[str, str] = {}
        for device, step in (*orders, *checks):
            try:
                step()
            except DeviceError as error:
                failures.setdefault(device, str(error))
        if failures:
            raise DeviceError("; ".join(failures.values()))

    def _check_closed(self, shutter: str) -> None:
        wait_for(self._core, [shutter])
        if self._is_open(shutter):
            raise DeviceError(f"the shutter '{shutter}' did not close")

    def _check_off(self, line: Setting) -> None:
        wait_for(self._core, [line.device])
        if wrong := unmet(self._core, [line]):
            raise DeviceError(f"the light did not go off: {wrong}")

    def _set_open(self, shutter: str, is_open: bool) -> None:
        with naming_device(shutter, "open" if is_open else "close"):
            self._core.setShutterOpen(shutter, is_open)

    def _is_open(self, shutter: str) -> bool:
        with naming_device(shutter, "say whether it is open"):
            return bool(self._core.getShutterOpen(shutter))
