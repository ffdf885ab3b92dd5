"""Small files that declare more than the limits allow."""

import io
import json
import struct
import zipfile
import zlib

import numpy as np
import openpyxl
import tifffile
import zarr
from PIL import Image

SMALL = np.ones((8, 8), np.uint16)
HUGE = 999_999_999


def zarr_plate(root, shape, chunks, wells=("A/1",), version=3, **options):
    """A plate with one field a well and the axes t, c, z, y, x; its first array."""

    def ome(**content):
        return {"ome": content} if version == 3 else content

    plate = ome(plate={"wells": [{"path": well} for well in wells]})
    group = zarr.create_group(root, attributes=plate, zarr_format=version)
    axes = [{"name": name} for name in "tczyx"]
    image = ome(multiscales=[{"axes": axes, "datasets": [{"path": "0"}]}])
    arrays = [
        group.create_group(well, attributes=ome(well={"images": [{"path": "0"}]}))
        .create_group("0", attributes=image)
        .create_array("0", shape=shape, chunks=chunks, dtype="u2", **options)
        for well in wells
    ]
    return arrays[0]


def edit_json(path, change):
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))


def _zarr(shape, chunks=(1, 1, 1, 8, 8), wells=("A/1",)):
    def build(folder):
        zarr_plate(folder / "p.zarr", shape, chunks, wells)
        return folder / "p.zarr"

    return build


def _zarr_listing(group, kind, name, number):
    def build(folder):
        root = _zarr((1, 1, 1, 8, 8))(folder)
        entries = {name: [{"path": str(n)} for n in range(number)]}
        edit_json(
            root / group / "zarr.json",
            lambda content: content["attributes"]["ome"][kind].update(entries),
        )
        return root

    return build


def _zarr_metadata(folder):
    root = _zarr((1, 1, 1, 8, 8))(folder)
    with (root / "zarr.json").open("r+b") as file:
        file.truncate(101_000_000)
    return root


def declare_tiff(path, page=0, **tags):
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        for name, value in tags.items():
            tiff.pages[page].tags[name].overwrite(value)
    return path


def _tiff(tile=None, **tags):
    def build(folder):
        path = folder / "B2.tif"
        tifffile.imwrite(path, SMALL, compression="zlib", metadata=None, tile=tile)
        return declare_tiff(path, **tags)

    return build


def _described_tiff(old, new, **options):
    def build(folder):
        path = folder / "B2.tif"
        stack = np.stack([SMALL] * 2)
        metadata = {"axes": "TYX"}
        tifffile.imwrite(path, stack, compression="zlib", metadata=metadata, **options)
        text = tifffile.tiffcomment(path)
        assert old in text
        tifffile.tiffcomment(path, text.replace(old, new))
        return path

    return build


def declare_picture(path, side):
    """A PNG, BMP or JPEG of 8 × 8 pixels whose header says otherwise."""
    Image.fromarray(SMALL.astype(np.uint8)).save(path)
    content = bytearray(path.read_bytes())
    if path.suffix == ".png":
        struct.pack_into(">II", content, 16, side, side)
        struct.pack_into(">I", content, 29, zlib.crc32(content[12:29]))
    elif path.suffix == ".bmp":
        struct.pack_into("<ii", content, 18, side, side)
    else:
        struct.pack_into(">HH", content, content.index(b"\xff\xc0") + 5, side, side)
    path.write_bytes(content)


def _picture(suffix):
    def build(folder):
        declare_picture(folder / f"green_B2_1_00d00h00m{suffix}", 60_000)
        return folder

    return build


def _names_that_multiply(folder):
    for n in range(500):
        (folder / f"c{n}_B2_{n}_{n}d00h00m.tif").touch()
    return folder


_PIXELS = "60,000 × 60,000 pixels; the limit is 1,000,000,000"
_SCANS = "999,999,999 scans; the limit is 100,000"
PLATES = {
    "tiff": (_tiff(ImageWidth=60_000, ImageLength=60_000), _PIXELS),
    "tiff samples": (
        _tiff(ImageWidth=20_000, ImageLength=20_000, SamplesPerPixel=100),
        "an image of 80,000 MB; the limit is 4,000 MB",
    ),
    "tiff tile": (
        _tiff((16, 16), TileWidth=60_000, TileLength=60_000),
        "a tile of 7,200 MB; the limit is 4,000 MB",
    ),
    "ome time": (_described_tiff('SizeT="2"', f'SizeT="{HUGE}"', ome=True), _SCANS),
    "ome z": (
        _described_tiff('SizeZ="1"', f'SizeZ="{HUGE}"', ome=True),
        "1,999,999,998 images in one file; the limit is 5,000,000",
    ),
    "ome planes": (
        _described_tiff('PlaneCount="2"', f'PlaneCount="{HUGE}"', ome=True),
        "999,999,999 images in one file",
    ),
    "imagej time": (_described_tiff("frames=2", f"frames={HUGE}", imagej=True), _SCANS),
    "png": (_picture(".png"), _PIXELS),
    "bmp": (_picture(".bmp"), _PIXELS),
    "jpeg": (_picture(".jpg"), _PIXELS),
    "names": (_names_that_multiply, "500 fields × 500 scans × 500 channels; the limit"),
    "zarr time": (_zarr((HUGE, 1, 1, 8, 8)), _SCANS),
    "zarr channels": (_zarr((1, HUGE, 1, 8, 8)), "channels; the limit is 1,000"),
    "zarr z": (_zarr((1, 1, HUGE, 8, 8)), "z planes; the limit is 10,000"),
    "zarr image": (_zarr((1, 1, 1, 60_000, 60_000)), _PIXELS),
    "zarr chunk": (
        _zarr((1, 1, 1, 8, 8), (1, 1, 1, 60_000, 60_000)),
        "a chunk of 7,200 MB; the limit is 4,000 MB",
    ),
    "zarr tiny chunks": (
        _zarr((1, 1, 1, 20_000, 20_000), (1, 1, 1, 1, 1)),
        "400,000,000 chunks for one image; the limit is 1,000,000",
    ),
    "zarr slots": (
        _zarr((100_000, 1000, 1, 8, 8), wells=("A/1", "A/2")),
        "2 wells × 1 fields × 100,000 scans × 1,000 channels; the limit",
    ),
    "zarr wells": (
        _zarr_listing(".", "plate", "wells", 1537),
        "1,537 wells; the limit is 1,536",
    ),
    "zarr fields": (
        _zarr_listing("A/1", "well", "images", 10_001),
        "10,001 fields in a well; the limit is 10,000",
    ),
    "zarr metadata": (_zarr_metadata, "101 MB; the limit for Zarr metadata is 100 MB"),
}
"""By name: what builds it in a folder, and words of its refusal."""


def workbook(path, rows="", after="", padding=0):
    """A small plate map with more XML in its sheet."""
    book = openpyxl.Workbook()
    book.active.append(["well", "drug"])
    book.active.append(["A1", "x"])
    book.save(plain := io.BytesIO())
    with (
        zipfile.ZipFile(plain) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            end = f"{rows}</sheetData>{after}".encode()
            with target.open(name, "w") as part:
                part.write(source.read(name).replace(b"</sheetData>", end))
                for _ in range(padding if "sheet1" in name else 0):
                    part.write(b" " * 1_000_000)
    return path


def _workbook(**parts):
    return lambda folder: workbook(folder / "table.xlsx", **parts)


def _text(content, size=None):
    def build(folder):
        with (path := folder / "table.csv").open("w") as file:
            file.write(content)
            file.truncate(size)
        return path

    return build


def _rows(number, cell):
    lines = range(3, 3 + number)
    return "".join(f'<row r="{n}"><c r="{cell}{n}"><v>1</v></c></row>' for n in lines)


_MERGED = '<mergeCells><mergeCell ref="A2:XFD1048576"/></mergeCells>'
MAPS = {
    "file": (
        _text("well,drug\n", 11_000_000),
        "11 MB; the limit for such a file",
    ),
    "rows": (_text("well,drug\n" + "A1,x\n" * 1_900_000), "over 20,000 rows"),
    "cells": (_text("well,drug\nA1" + ",x" * 4_000_000), "over 250,000 cells"),
    "ranges": (_text("well,drug\n" + "A1:AF48,x\n" * 19_000), "over 100,000 wells"),
    "ranges in a cell": (
        _text("well,drug\n" + "A1:AF48 " * 16_000 + ",x"),
        "line 2: the ranges so far name over 100,000 wells",
    ),
    "unpacked": (
        _workbook(padding=101),
        "unpacks to 101 MB; the limit for a plate",
    ),
    "sheet rows": (_workbook(rows=_rows(200_000, "A")), "over 20,000 rows"),
    "far cells": (_workbook(rows=_rows(100, "XFD")), "spans over 250,000 cells"),
    "far cells, spelled otherwise": (
        _workbook(rows=_rows(100, "XFD").replace('<c r="', '<c t="n" r="')),
        "spans over 250,000 cells",
    ),
    "far row": (_workbook(rows=f'<row r="{HUGE}"/>'), "a row below Excel's last"),
    "merged": (_workbook(after=_MERGED), "spans over 250,000 cells"),
}
COUNT_TABLES = {
    "file": (_text("well", 501_000_000), "501 MB; the limit for such a file is 500"),
    "unpacked": (_workbook(padding=1001), "unpacks to 1,001 MB; the limit for a count"),
    "far cells": (_workbook(rows=_rows(4000, "XFD")), "spans over 50,000,000 cells"),
    "merged": (_workbook(after=_MERGED), "spans over 50,000,000 cells"),
    "places": (
        _text(
            "well,field,hours,count\n"
            + "".join(f"A1,{n},{n},5\n" for n in range(10_001))
        ),
        "10,001 times × 1 wells × 10001 fields; the limit is 100,000,000",
    ),
}


def _workspace(member, megabytes):
    def build(folder):
        path = folder / "big.wellpilot"
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
            if member != "workspace.json":
                file.writestr("workspace.json", "{}")
            with file.open(member, "w", force_zip64=True) as entry:
                for _ in range(megabytes):
                    entry.write(b" " * 1_000_000)
        return path

    return build


def _journal(folder):
    with (folder / "journal.jsonl").open("wb") as file:
        file.truncate(501_000_000)
    return folder


STORED = {
    "arrays": (_workspace("0.npy", 1001), "arrays take 1,001 MB, and the limit is"),
    "index": (_workspace("workspace.json", 65), "takes 65 MB, and the limit is 64"),
    "journal": (_journal, "501 MB; the limit for a journal is 500"),
}
