"""Each image comes back in its own place."""

import gc
import os
import random
import re

import numpy as np
import pytest

import wellpilot
from stamped import UNKNOWN, WHOLE, WITH_GAPS, Design

SEEDS = int(os.environ.get("FORMAT_SEEDS", "2"))
# ndstorage leaves a file of its own open.
pytestmark = pytest.mark.filterwarnings("ignore:unclosed file.*NDTiffStack")


def stamps_in(plate):
    steps = plate.hours / plate.hours[1]
    return {
        (plate.wells[w], f, round(steps[t]), c): int(plate.read(w, f, t, c)[0, 0])
        for w, f, t, c in np.argwhere(plate.present).tolist()
    }


@pytest.mark.filterwarnings("ignore:.*they are only numbered")
@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("kind", WITH_GAPS | WHOLE)
def test_stamped_images(tmp_path, kind, seed):
    design = Design.draw(random.Random(f"{kind} {seed}"), has_gaps=kind in WITH_GAPS)
    (WITH_GAPS | WHOLE)[kind](design, tmp_path)
    pattern = None
    if kind in UNKNOWN:
        with pytest.raises(wellpilot.WellpilotError, match='--pattern "') as refusal:
            wellpilot.open_plate(tmp_path)
        pattern = re.search('--pattern "(.*?)"', str(refusal.value))[1]
    assert (
        stamps_in(wellpilot.open_plate(tmp_path, pattern=pattern)) == design.stamps
    ), pattern


PIXELS = np.random.default_rng(0).integers(1, 60_000, (3, 4, 2, 2, 12, 16), np.uint16)
"""By time, position, channel and z."""
PLACES = [("B", "2", 0), ("B", "2", 1), ("C", "11", 0), ("C", "11", 1)]


def assert_read_whole(path, hours=(0, 0.5, 1), pixel_um=0.65):
    plate = wellpilot.open_plate(path)
    assert (plate.info()["wells"], plate.channels) == (["B02", "C11"], ("GFP", "mKO2"))
    assert (plate.hours.tolist(), plate.pixel_um) == (
        list(hours),
        pytest.approx(pixel_um),
    )
    expected = PIXELS.max(3).swapaxes(0, 1).reshape(2, 2, 3, 2, 12, 16)
    np.testing.assert_array_equal(plate.to_dask().compute(scheduler="sync"), expected)


@pytest.mark.parametrize("has_plate", [True, False])
@pytest.mark.parametrize(
    "kind",
    [
        {"name": "ome-zarr", "backend": "zarr-python"},
        *(
            {
                "name": "ome-tiff",
                "prefer_single_file": "never",
                "multi_file_metadata": how,
            }
            for how in ("redundant", "master-tiff", "companion-file")
        ),
    ],
    ids=lambda kind: " ".join(kind.values()),
)
def test_written_by_ome_writers(tmp_path, kind, has_plate):
    from ome_writers import (
        AcquisitionSettings,
        Dimension,
        Plate,
        Position,
        create_stream,
    )

    positions = [
        Position(name=f"fov{n}", plate_row=row, plate_column=column)
        if has_plate
        else Position(name=f"{row}{column}_{n:04}")
        for row, column, n in PLACES
    ]
    grid = Plate(row_names=[*"ABCDEFGH"], column_names=[str(n) for n in range(1, 13)])
    length = {"type": "space", "unit": "micrometer", "scale": 0.65}
    settings = AcquisitionSettings(
        root_path=tmp_path / "run",
        dimensions=[
            Dimension(name="t", count=3, type="time", unit="second", scale=1800),
            Dimension(name="p", type="position", coords=positions),
            Dimension(name="c", type="channel", coords=["GFP", "mKO2"]),
            *(
                Dimension(name=name, count=count, **length)
                for name, count in zip("zyx", PIXELS.shape[3:], strict=True)
            ),
        ],
        dtype="uint16",
        format=kind,
        plate=grid if has_plate else None,
    )
    with create_stream(settings) as stream:
        for number, image in enumerate(PIXELS.reshape(-1, 12, 16)):
            stream.append(image, frame_metadata={"delta_t": 1800 * (number // 16)})
    has_times = "companion-file" not in kind.values()  # the writer leaves them out
    assert_read_whole(tmp_path, (0, 0.5, 1) if has_times else (0, 1, 2))


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_written_by_iohub(tmp_path, version):
    from iohub.ngff import TransformationMeta, open_ome_zarr

    scale = TransformationMeta(type="scale", scale=[1800, 1, 1, 0.65, 0.65])
    options = {"layout": "hcs", "mode": "w-", "channel_names": ["GFP", "mKO2"]}
    with open_ome_zarr(tmp_path / "a.zarr", version=version, **options) as store:
        for number, (row, column, field) in enumerate(PLACES):
            position = store.create_position(row, column, str(field))
            position.create_image("0", PIXELS[:, number], transform=[scale])
    assert_read_whole(tmp_path / "a.zarr")


def test_written_by_ndstorage(tmp_path):
    from ndstorage import NDTiffDataset

    data = NDTiffDataset(str(tmp_path), summary_metadata={}, writable=True)
    for time, position, channel, z in np.ndindex(PIXELS.shape[:4]):
        axes = {"position": position, "z": z, "channel": ("GFP", "mKO2")[channel]}
        note = {"ElapsedTime-ms": 1.8e6 * time, "PixelSizeUm": 0.65}
        note["PositionName"] = "{}{}-Site_{}".format(*PLACES[position])
        data.put_image(axes | {"time": time}, PIXELS[time, position, channel, z], note)
    data.finish()
    data.close()
    del data
    gc.collect()
    assert_read_whole(tmp_path)
