"""The dock's hold on the microscope. It touches no widget, so it can outlive them."""

import atexit
import time
from concurrent.futures import wait
from pathlib import Path
from threading import Thread

from wellpilot.api.live import Outcome, run_experiment
from wellpilot.base.progress import Progress
from wellpilot.gui.shared.task import Job
from wellpilot.live.bench import Bench
from wellpilot.live.control import RunControl
from wellpilot.live.experiment import Experiment
from wellpilot.microscope.protocol import Virtual

_PATIENCE_SECONDS = 40


class Session:
    """At most one connection, and one run."""

    def __init__(self) -> None:
        self.bench: Bench | None = None
        self.job: Job | None = None
        self.control = RunControl()
        self.folder: Path | None = None
        self._closing: Thread | None = None
        atexit.register(self.end)

    @property
    def running(self) -> bool:
        return self.job is not None and not self.job.future.done()

    def connect(self, experiment: Experiment) -> Bench:
        """Not yet reached; `reach` does that, off the GUI thread."""
        self.disconnect()
        self.bench = Bench(experiment)
        return self.bench

    def reach(self, bench: Bench) -> None:
        self._let_close()
        bench.connect()

    def disconnect(self) -> None:
        bench, self.bench = self.bench, None
        if bench:
            self._closing = Thread(target=bench.close, daemon=True)
            self._closing.start()

    def start(self, experiment: Experiment, folder: Path, resume: bool) -> None:
        if self.bench and not self.bench.suits(experiment):
            self.disconnect()
        bench, control = self.bench, RunControl(watched=True)
        # A simulator starts afresh, so that test images do not change the run.
        device = (
            bench.device if bench and not isinstance(bench.device, Virtual) else None
        )

        def work(progress: Progress) -> Outcome:
            self._let_close()
            if bench:
                bench.wait()
            return run_experiment(
                experiment, folder, resume, control, progress, device=device
            )

        self.control, self.folder, self.job = control, folder, Job(work)

    def stop(self) -> None:
        self.control.stop()
        if self.bench:
            self.bench.interrupt()

    def end(self) -> None:
        """Stop, and return when the light is off. The results may still be saving."""
        atexit.unregister(self.end)
        self.stop()
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while (
            self.running
            and not self.control.status.over
            and time.monotonic() < deadline
        ):
            time.sleep(0.01)
        self.disconnect()
        self._let_close()

    def end_and_save(self) -> None:
        """For a window that closes: the process may not live to write the results."""
        self.end()
        if self.job:
            wait([self.job.future], _PATIENCE_SECONDS)

    def _let_close(self) -> None:
        if self._closing:
            self._closing.join(_PATIENCE_SECONDS)
