"""The process of a detached run. `start_detached` starts it with a file of orders."""

import faulthandler
import sys
import warnings
from pathlib import Path
from threading import Event, Lock, Thread
from typing import Any

from wellpilot.api.live import run_experiment
from wellpilot.base.errors import Cancelled, WellpilotError, WellpilotWarning
from wellpilot.base.output import patiently
from wellpilot.base.progress import silent
from wellpilot.live.alerts import Alerter
from wellpilot.live.engine.control import RunControl
from wellpilot.live.experiment import Experiment
from wellpilot.live.remote.control_folder import ControlFolder, read_json, write_json
from wellpilot.live.remote.host import Hosting
from wellpilot.live.remote.launch import reply_to
from wellpilot.live.remote.spawn import stopping_on_signals
from wellpilot.microscope.motion import LargeJump


class _Starter:
    """Whoever waits to hear that the run has begun. Later warnings become alerts."""

    def __init__(self, order: Path, control: RunControl) -> None:
        self._order, self._control = order, control
        self._warnings: list[str] = []
        self._turn, self.is_told = Lock(), Event()

    def warn(self, message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        print(f"Warning: {message}", file=sys.stderr)
        if issubclass(category, WellpilotWarning):
            with self._turn:
                self._warnings.append(str(message))
                if self.is_told.is_set():
                    alerts = self._control.status.alerts
                    self._control.show(alerts=(*alerts, str(message)))

    def wait_for_start(self) -> None:
        while not self.is_told.wait(0.05):
            status = self._control.status
            if status.experiment and not status.over:  # all refusals come before that
                self.tell()
            elif not self._order.exists():
                self._control.stop()

    def tell(self, refusal: Exception | None = None, cancelled: bool = False) -> bool:
        """Returns whether it was still waiting."""
        with self._turn:
            if self.is_told.is_set():
                return False
            if not self._order.exists():
                self._control.stop()
            else:
                reply = {
                    "refusal": str(refusal or ""),
                    "jump": refusal.heights if isinstance(refusal, LargeJump) else None,
                    "cancelled": cancelled,
                    "warnings": self._warnings,
                }
                patiently(lambda: write_json(reply_to(self._order), reply))
            self.is_told.set()
            return True


def main(path: Path) -> None:
    """Run what the file orders."""
    if not (order := read_json(path)):
        return  # cancelled already
    folder, control = Path(order["folder"]), RunControl()
    control.show(alerts=tuple(order["alerts"]))
    starter, signalled = _Starter(path, control), Event()
    warnings.showwarning = starter.warn
    warnings.simplefilter("default", WellpilotWarning)
    Thread(target=starter.wait_for_start, daemon=True).start()

    def stop() -> None:
        if not signalled.is_set():
            signalled.set()
            _alert(folder, "The system has stopped the run. It can be resumed.")
        control.stop()

    try:
        with stopping_on_signals(stop):
            run_experiment(
                Experiment.parse(order["experiment"]),
                folder,
                order["resume"],
                control,
                silent,
                stage_was=order["stage_was"] and tuple(order["stage_was"]),
                hosting=Hosting("own", order["restarts"]),
            )
    except Cancelled:
        starter.tell(cancelled=True)
    except WellpilotError as error:
        if not starter.tell(error) and str(error) not in control.status.alerts:
            _alert(folder, str(error))  # such as results that could not be written
    else:
        starter.tell()


def _alert(folder: Path, text: str) -> None:
    kept = ControlFolder.of(folder).kept_experiment()
    Alerter(Experiment.parse(kept).alerts).send(f"{folder.name}: {text}")


if __name__ == "__main__":
    faulthandler.enable()
    main(Path(sys.argv[1]))
