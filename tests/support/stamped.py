"""Plates in every format, in which each image is filled with a number of its own."""

import gc
import json
import struct
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import tifffile
import zarr

from wellpilot.data.wells import Well, row_name

SHAPE = (6, 8)
CHANNELS = ("DAPI", "GFP", "Texas Red")
ODD_WORDS = ["exp", "T47D rep2", "2026-01-05 a", "G1 arrest", "été_Z5", "S3 (copy)"]


@dataclass
class Design:
    """`stamps` is by (well, field, time, channel); a missing image has none."""

    wells: list
    fields: int
    times: list
    channels: int
    depth: int
    word: str
    stamps: dict
    rng: object

    @classmethod
    def draw(cls, rng, has_gaps=True):
        """Without gaps, every time point is there too."""
        wells = sorted(
            rng.sample([Well(r, c) for r in range(1, 8) for c in range(12)], 3)
        )
        times = [0, 1, *sorted(rng.sample(range(2, 12), 2))] if has_gaps else [0, 1, 2]
        fields, channels = rng.choice([1, 2, 11]), rng.randint(1, 3)
        channels = 1 if fields > 2 else channels
        places = product(wells, range(fields), times, range(channels))
        stamps = {
            place: 10 * number
            for number, place in enumerate(places, 1)
            # The first well and the first time stay whole, so that no axis shrinks.
            if not has_gaps
            or place[0] == wells[0]
            or not place[2]
            or rng.random() < 0.85
        }
        depth, word = rng.randint(1, 2), rng.choice(ODD_WORDS)
        return cls(wells, fields, times, channels, depth, word, stamps, rng)

    @property
    def positions(self):
        return list(product(self.wells, range(self.fields)))

    def image(self, place, z=0):
        """The first plane is the brightest."""
        return np.full(SHAPE, self.stamps.get(place, z) - z, np.uint16)

    def planes(self):
        """In no order."""
        planes = list(product(self.stamps, range(self.depth)))
        self.rng.shuffle(planes)
        return planes

    def block(self, position, order):
        """A position's images, with the axes t, c and z in this order."""
        sizes = self.times[-1] + 1, self.channels, self.depth
        images = [self.image((*position, t, c), z) for t, c, z in np.ndindex(sizes)]
        block = np.reshape(images, (*sizes, *SHAPE))
        return block.transpose(*("tcz".index(axis) for axis in order), 3, 4)

    def order(self):
        return "".join(self.rng.sample("tcz", 3))


def by_names(form, design, folder):
    for (well, field, time, channel), z in design.planes():
        if z and "{z" not in form:
            continue
        row, column = row_name(well.row), well.column + 1
        file = folder / form.format(
            w=f"{row}{column}", W=well, row=row, r=well.row + 1, col=column,
            n=12 * well.row + column, f=field + 1, t=time + 1, h=time, ms=time * 3600_000,
            c=channel + 1, name=CHANNELS[channel], z=z + 1, word=design.word,
            p=design.positions.index((well, field)), clock=8 + time,
        )  # fmt: skip
        file.parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(
            file, design.image((well, field, time, channel), z), metadata=None
        )


NAMED = {
    "harmony": "Images/r{r:02}c{col:02}f{f:02}p{z:02}-ch{c}sk{t}fk1fl1.tiff",
    "harmony by scan": "tp-{t}/r{r:02}c{col:02}f{f:02}p{z:02}-ch{c}sk{t}fk1fl1.tiff",
    "harmony 7": "images/r{r:02}c{col:02}/r{r:02}c{col:02}f{f:02}p{z:02}-ch{c:02}t{t:02}.tiff",
    "imagexpress": "TimePoint_{t}/ZStep_{z}/{word}_{W}_s{f}_w{c}.TIF",
    "in carta": "t{t}_{W}_s{f}_w{c}_z{z}.tif",
    "micro-manager": "{w}-Site_{f}/img_channel{c:03}_position{p:03}_time{h:09}_z{z:03}.tif",
    "micro-manager 1.4": "{w}-Site_{f}/img_{h:09}_{name}_{z:03}.tif",
    "incucyte": "{name}/VID7_{w}_{f}_00d{h:02}h00m.tif",
    "incucyte archive": "ScanData/2403/05/{clock:02}00/644/{w}-{f}-C{c}.tif",
    "cellvoyager": "{word}_{W}_T{t:04}F{f:03}L01A{c:02}Z{z:02}C{c:02}.tif",
    "cq1": "Image/W{n:04}F{f:04}T{t:04}Z{z:03}C{c}.tif",
    "cytation": "{w}_02_{c}_{f}Z{z}_{name}_{t:03}.tif",
    "in cell": "{row} - {col:02}(fld {f} wv {name} - x z {z} - time {t} - {ms} ms).tif",
    "in cell 7": "{row}_{col:02}_f{f}_c{c}_x{name}_z{z}_t{t}.tif",
    "scanr": "data/{w}--W{n:05}--P{f:05}--Z{z:05}--T{h:05}--{name}.tif",
    "nikon": "Time{h:05}_Well{W}_Point{W}_{f:04}_Channel{name}_Seq{p:04}.tiff",
    "squid": "{h}/{w}_{f}_{z}_{name}.tiff",
}  # fmt: skip
UNKNOWN = {
    "words": "{word}_{W}_pos{f}_{name}_t{t:03}_z{z}.tif",
    "folders": "{word}/{w}/site {f}/day{t}/{name}.tif",
    "rows": "r{r}c{col}_f{f}_ch{c}_t{t}.tif",
    "hours": "{h}h/{W}-{f}-{name}.tif",
    "twice": "{w}/{word}_{w}_xy{p:02}_w{c}{name}_t{t}.tif",
    "dates": "202603{t:02}_0900_{W}_s{f}_{name}.tif",
}
"""Layouts that need a pattern."""


def _label(well, field):
    return f"{well}-Site_{field}"


def _ome(design, order, **more):
    channels = {"Name": list(CHANNELS[: design.channels])}
    return {
        "axes": f"{order.upper()}YX",
        "Channel": channels,
        "TimeIncrement": 3600,
    } | more


def ome_tiff_files(design, folder):
    for well, field in design.positions:
        order = design.order()
        tifffile.imwrite(
            folder / f"{design.word}_{well}_f{field + 1}_Z1.ome.tif",
            design.block((well, field), order),
            photometric="minisblack",
            metadata=_ome(design, order),
            compression=design.rng.choice([None, "zlib"]),
        )


def ome_tiff_series(design, folder):
    positions = design.rng.sample(design.positions, len(design.positions))
    with tifffile.TiffWriter(folder / f"{design.word}.ome.tif") as tiff:
        for position in positions:
            order = design.order()
            metadata = _ome(design, order, Name=_label(*position))
            tiff.write(
                design.block(position, order),
                photometric="minisblack",
                metadata=metadata,
            )


def imagej_files(design, folder):
    for well, field in design.positions:
        file = folder / f"{design.word} {well} s{field}.tif"
        block = design.block((well, field), "tzc")
        tifffile.imwrite(file, block, imagej=True, metadata={"axes": "TZCYX"})


def _page(image, at, note):
    """A page of Micro-Manager's: its tags, a link to the next, pixels, metadata."""
    pixels = at + 2 + 12 * 9 + 4
    tags = [
        (256, 4, 1, SHAPE[1]), (257, 4, 1, SHAPE[0]), (258, 3, 1, 16), (259, 3, 1, 1),
        (262, 3, 1, 1), (273, 4, 1, pixels), (278, 3, 1, SHAPE[0]),
        (279, 4, 1, image.nbytes), (51123, 2, len(note), pixels + image.nbytes),
    ]  # fmt: skip
    packed = b"".join(struct.pack("<HHII", *tag) for tag in tags)
    return struct.pack("<H", len(tags)) + packed + bytes(4) + image.tobytes() + note


def micro_manager_stacks(design, folder, has_index=True):
    """The images are dealt out to three files, whatever their position."""
    summary = {
        "MicroManagerVersion": "2",
        "Frames": 99,
        "ChNames": CHANNELS[: design.channels],
    }
    head, planes = json.dumps(summary).encode().ljust(200), design.planes()
    for part, suffix in enumerate(("", "_1", "_2")):
        out, index, link = bytearray(40) + head, [], 4
        for place, z in planes[part::3]:
            well, field, time, channel = place
            position = design.positions.index((well, field))
            note = {"PositionName": _label(well, field), "ElapsedTime-ms": time * 3.6e6}
            note |= {"FrameIndex": time, "ChannelIndex": channel, "SliceIndex": z}
            note = json.dumps(note | {"PositionIndex": position}).encode().ljust(200)
            struct.pack_into("<I", out, link, at := len(out))
            out += _page(design.image(place, z), at, note)
            link = at + 2 + 12 * 9
            index += [channel, z, time, position, at]
        out[:4] = b"II*\0"
        table = len(out) * has_index
        struct.pack_into("<8I", out, 8, 54773648, table, 0, 0, 0, 0, 2355492, len(head))
        if has_index:
            out += struct.pack(f"<{2 + len(index)}I", 3453623, len(index) // 5, *index)
        (folder / f"{design.word}_MMStack{suffix}.ome.tif").write_bytes(out)


def ndtiff(design, folder):
    from ndstorage import NDTiffDataset

    data = NDTiffDataset(str(folder), summary_metadata={}, writable=True)
    for place, z in sorted(design.planes()):
        well, field, time, channel = place
        axes = {"time": time, "z": z - 1, "channel": CHANNELS[channel]}
        axes["position"] = _label(well, field)
        data.put_image(axes, design.image(place, z), {"ElapsedTime-ms": time * 3.6e6})
    data.finish()
    data.close()
    del data
    gc.collect()


def write_lif(file, images, prolog=""):
    """`images` holds by name a block, and Leica's number for each axis before y."""
    elements, blocks = "", b""
    for number, (name, (block, kinds)) in enumerate(images.items()):
        block, memory = np.ascontiguousarray(block), f"MemBlock_{number}"
        axes = list(zip([*kinds, 2, 1], block.shape, block.strides, strict=True))
        dimensions = "".join(
            f'<DimensionDescription DimID="{kind}" NumberOfElements="{size}" Origin="0" '
            f'Length="{3600 * (size - 1)}" Unit="s" BytesInc="{step}" BitInc="0"/>'
            for kind, size, step in axes[::-1]
            if kind
        )
        size, step = next(((n, s) for kind, n, s in axes if not kind), (1, 0))
        channels = "".join(
            '<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" Min="0" '
            f'Max="1" LUTName="{CHANNELS[c]}" IsLUTInverted="0" BytesInc="{c * step}" '
            'NameOfMeasuredQuantity="" Unit="" BitInc="0"/>'
            for c in range(size)
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{channels}'
            f"</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription></Image>"
            f'</Data><Memory Size="{block.nbytes}" MemoryBlockID="{memory}"/></Element>'
        )
        sizes = 14 + 2 * len(memory), 0x2A, block.nbytes, 0x2A, len(memory)
        blocks += struct.pack("<IIBQBI", 0x70, *sizes)
        blocks += memory.encode("utf-16-le") + block.tobytes()
    xml = (
        f'{prolog}<LMSDataContainerHeader Version="2"><Element Name="run"><Data/>'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
    file.write_bytes(head + xml.encode("utf-16-le") + blocks)


def lif(design, folder):
    order, images = design.order(), {}
    for well, field in design.positions:
        name = f"{row_name(well.row)}/{well.column + 1}/R{field + 1}"
        kinds = [{"t": 4, "z": 3, "c": 0}[axis] for axis in order]
        images[name] = design.block((well, field), order), kinds
    write_lif(folder / f"{design.word}.lif", images)


def zarr_image(group, block, order, name="", **more):
    """Planes of zeros get no file."""
    kinds = {"t": {"type": "time", "unit": "hour"}, "c": {"type": "channel"}}
    axes = [{"name": axis, **kinds.get(axis, {})} for axis in (*order, "y", "x")]
    multiscale = {"name": name, "axes": axes, "datasets": [{"path": "0"}]}
    group.attrs.update({"multiscales": [multiscale], **more})
    group.create_array("0", data=block, chunks=(1,) * len(order) + block.shape[-2:])


def zarr_plate(design, folder):
    root = zarr.open_group(folder, mode="w", zarr_format=2)
    paths = {well: f"{row_name(well.row)}/{well.column + 1}" for well in design.wells}
    root.attrs["plate"] = {"wells": [{"path": path} for path in paths.values()][::-1]}
    for well, path in paths.items():
        group = root.require_group(path)
        group.attrs["well"] = {
            "images": [{"path": str(f)} for f in range(design.fields)]
        }
        for field in range(design.fields):
            order = design.order()
            zarr_image(
                group.require_group(str(field)),
                design.block((well, field), order),
                order,
            )


def zarr_series(design, folder):
    root = zarr.open_group(folder, mode="w", zarr_format=2)
    root.attrs["bioformats2raw.layout"] = 3
    for number, position in enumerate(design.positions[::-1]):
        group, order = root.require_group(str(number)), design.order()
        zarr_image(group, design.block(position, order), order, _label(*position))


def squid_zarr(design, folder):
    for well, field in design.positions:
        group = zarr.open_group(folder / f"zarr/{well}/fov_{field}.ome.zarr", mode="w")
        zarr_image(group, design.block((well, field), "tcz"), "tcz")


WITH_GAPS = {
    name: partial(by_names, form) for name, form in (NAMED | UNKNOWN).items()
} | {
    "micro-manager stacks": micro_manager_stacks,
    "crashed micro-manager stacks": partial(micro_manager_stacks, has_index=False),
    "ndtiff": ndtiff,
    "zarr plate": zarr_plate,
    "zarr series": zarr_series,
    "squid zarr": squid_zarr,
}
WHOLE = {
    "ome-tiff files": ome_tiff_files,
    "ome-tiff series": ome_tiff_series,
    "imagej files": imagej_files,
    "lif": lif,
}
