"""Saving a plate as a Squid microscope would."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import tifffile

from wellpilot.base.progress import Progress
from wellpilot.data.counts import typical_step
from wellpilot.data.timelapse import Plate
from wellpilot.data.wells import row_name
from wellpilot.io.squid import PARAMETERS

_START = datetime(2026, 1, 5, 9)  # fixed, so that one seed gives the same bytes


def write_squid(plate: Plate, folder: Path, progress: Progress) -> None:
    """Save a whole plate, with the names that Squid has used since 2025."""
    regions = [f"{row_name(well.row)}{well.column + 1}" for well in plate.wells]
    for scan, hours in enumerate(plate.hours):
        (folder / str(scan)).mkdir(parents=True)
        time = f"{_START + timedelta(hours=hours):%Y-%m-%d_%H-%M-%S.%f}"
        rows = [f"{r},{f},0,{time}\n" for r in regions for f in range(plate.fields)]
        table = "region,fov,z_level,time\n" + "".join(rows)
        (folder / str(scan) / "coordinates.csv").write_text(table, encoding="utf-8")
    keys = np.argwhere(plate.present).tolist()
    for done, (well, field, scan, channel) in enumerate(keys):
        progress("Writing images", done, len(keys))
        name = f"{regions[well]}_{field}_0_{plate.channels[channel].replace(' ', '_')}"
        image = plate.read(well, field, scan, channel)
        tifffile.imwrite(folder / str(scan) / f"{name}.tiff", image)
    parameters = {"dt(s)": typical_step(plate.hours) * 3600, "Nt": plate.scans, "Nz": 1}
    (folder / PARAMETERS).write_text(json.dumps(parameters), encoding="utf-8")
    sample = f"sample:\n  wellplate_format: {plate.plate_format} well plate\n"
    (folder / "acquisition.yaml").write_text(sample, encoding="utf-8")
