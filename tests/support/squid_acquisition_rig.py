"""The acquisitions of Squid's own, for the stand-in for its server."""

import threading
from pathlib import Path

import numpy as np
import yaml

from wellpilot.simulate.camera import CHANNELS

LASER_RANGE_MM = 0.1


class OwnAcquisitions:
    """What Squid's multi-point controller and worker do, and what they keep."""

    def __init__(self):
        self.laser_focus = None
        """None without one; otherwise whether it has a reference."""
        self.reflects = self.logs = self.engine_works = self.has_cells = True
        self.planes, self.step_mm = 10, 0.001524
        self.z_offsets, self.applies_offsets, self.fluidics = {}, False, False
        self.first_z = None
        """Set by the first acquisition, or by the window's; never by a later file."""
        self.experiment_id, self.acquisitions, self.aborted = None, 0, False
        self.heights = []
        """Wherever an acquisition has taken the objective."""
        self.proceed, self.waiting = threading.Event(), threading.Event()
        self.proceed.set()
        """Cleared, it holds an acquisition's time point up until it is aborted."""

    def do_get_acquisition_status(self):
        status = {"in_progress": self.acquiring}
        status["status"] = "running" if self.acquiring else "idle"
        if self.experiment_id:
            status["experiment_id"] = self.experiment_id
        return status

    def do_abort_acquisition(self):
        if not self.acquiring:
            raise RuntimeError("No acquisition in progress")
        self.aborted = True
        self.proceed.set()
        return {"aborted": True}

    def do_run_acquisition_from_yaml(self, yaml_path, wells, experiment_id, base_path):
        if not Path(yaml_path).exists():
            raise FileNotFoundError(f"YAML file not found: {yaml_path}")
        if self.acquiring:
            raise RuntimeError("Acquisition already in progress")
        plan = yaml.safe_load(Path(yaml_path).read_text("utf-8"))
        self.acquisitions += 1
        self.experiment_id = f"{experiment_id}_{self.acquisitions}"
        folder = Path(base_path) / self.experiment_id
        folder.mkdir()
        reply = {"started": True, "experiment_id": self.experiment_id}
        if plan["autofocus"]["laser_af"] and not self.laser_focus:
            if self.laser_focus is None:
                raise RuntimeError(
                    "Failed to start acquisition: 'NoneType' object has no attribute "
                    "'laser_af_properties'"
                )
            return reply
        if self.first_z is None:
            self.first_z = self.hardware._position[2]
        self._write_record(folder, [channel["name"] for channel in plan["channels"]])
        self.acquiring = self.streaming = True
        self.aborted = False
        if self.proceed.is_set() or not plan["time_series"]["nt"]:
            self._acquire(plan, folder)
        else:
            threading.Thread(target=self._acquire, args=(plan, folder)).start()
        return reply

    def _write_record(self, folder, names):
        channels = [
            {
                "name": name,
                "camera_settings": {"exposure_time_ms": self.stored[name]["ms"]},
                "illumination_settings": {"intensity": self.stored[name]["percent"]},
                "z_offset_um": self.z_offsets.get(name, 0.0),
            }
            for name in names
        ]
        record = {
            "objective": {"pixel_size_um": float(self.hardware.optics().pixel_um)},
            "z_stack": {
                "config": "FROM BOTTOM",
                "z_range_mm": [float(self.first_z)] * 2,
            },
            "channels": channels,
            "fluidics": {"enabled": self.fluidics},
        }
        (folder / "acquisition.yaml").write_text(yaml.safe_dump(record), "utf-8")

    def _acquire(self, plan, folder):
        start, channel = self.hardware._position, self.current
        log = ["INFO - start multipoint (multi_point_controller.py:717)"]
        try:
            if self.applies_offsets and plan["autofocus"]["laser_af"]:
                log.append("INFO - [multi-point] Per-channel z-offsets will be applied")
            if plan["time_series"]["nt"]:
                self.waiting.set()
                self.proceed.wait()
                if not self.aborted:
                    self._time_point(plan, folder, log)
            if self.logs:
                text = "".join(f"squid.AutofocusWorker - {line}\n" for line in log)
                (folder / "acquisition.log").write_text(text, "utf-8")
            self.apply(*channel)
            self.hardware.move(*start)
        finally:
            self.acquiring = False

    def _time_point(self, plan, folder, log):
        names = [channel["name"] for channel in plan["channels"]]
        for name in filter(self.is_asleep, names):  # one that is awake is left alone
            if not self.engine_works:
                log.append("ERROR - Laser engine connection lost (worker.py:554)")
                return
            self.lasers[name] = self.clock.now()
        self._go(*self.hardware._position[:2], self.first_z)
        x, y, z = plan["flexible_scan"]["positions"][0]["center_mm"]
        self._go(x, y, z)
        focus = self.hardware.placement.focus_at(x, y)
        if plan["autofocus"]["laser_af"]:
            if self.reflects and abs(focus - z) <= LASER_RANGE_MM:
                z = focus
            else:
                log.append("ERROR - Autofocus failed in acquire_at_position. (w.py:1)")
        elif plan["autofocus"]["contrast_af"] and plan["z_stack"]["nz"] == 1:
            z = self._search(z, focus, log)
        rows = ["region,fov,z_level,x (mm),y (mm),z (um),time"]
        for level in range(plan["z_stack"]["nz"]):
            rows.append(f"here,0,{level},{x},{y},{1000 * z},2026-01-01_00-00-00.0")
            self.light_ms.update({name: self.stored[name]["ms"] for name in names})
        (folder / "0").mkdir()
        (folder / "0/coordinates.csv").write_text("\n".join(rows), "utf-8")

    def _search(self, z, focus, log):
        name = CHANNELS[0]
        log.append(f"INFO - setting microscope mode to {name} (live_controller.py:501)")
        steps = np.arange(self.planes) + 1 - round(self.planes / 2)
        off_um = 1000 * np.abs(z + self.step_mm * steps - focus)
        sharpness = 100 + self.has_cells * 5000 / (5 + off_um)
        best = sharpness.argmax()
        for plane, value in enumerate(sharpness):
            log.append("INFO -   calculating focus measure took 0.01 second")
            log.append(f"DEBUG - {plane} {value} (auto_focus_worker.py:108)")
        self.light_ms[name] += self.planes * self.stored[name]["ms"]
        if end := {0: "bottom", self.planes - 1: "top"}.get(best):
            log.append(f"INFO - moved to the {end} end of the AF range")
        return z + self.step_mm * steps[best]

    def _go(self, x, y, z):
        self.heights.append(z)
        self.hardware.move(x, y, z)
