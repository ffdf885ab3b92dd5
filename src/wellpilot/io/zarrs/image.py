"""One OME-Zarr image as stacks. Versions 0.1 to 0.5."""

from dataclasses import replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from wellpilot.base.arrays import Ints
from wellpilot.base.durations import HOURS_PER_UNIT
from wellpilot.base.errors import WellpilotError
from wellpilot.io.limits import check_number, check_slots
from wellpilot.io.stacks.axes import Axis, settle_axes
from wellpilot.io.stacks.ome_xml import micrometres
from wellpilot.io.stacks.stack import Facts, Stack, stacks_along
from wellpilot.io.zarr_paths import StorePaths
from wellpilot.io.zarr_planes import ChunkFiles, Index, ZarrPlane, check_array


def attributes_of(path: Path) -> dict[str, Any]:
    """Of a group or an array, alike for all versions."""
    try:
        node: Any = zarr.open_group(path, mode="r", use_consolidated=False)
    except zarr.errors.ContainsArrayError:
        node = zarr.open_array(path, mode="r")
    attributes: dict[str, Any] = dict(node.attrs)
    return attributes | attributes.get("ome", {})


class ZarrImage:
    """The full-size array of one image."""

    def __init__(self, store: StorePaths, folder: Path, said_axes: str | None) -> None:
        self._attributes = attributes_of(folder)
        self._multiscale = multiscale = self._attributes["multiscales"][0]
        if "coordinateSystems" in multiscale:
            raise WellpilotError(
                f"{folder} is OME-Zarr 0.6 or later, and Wellpilot reads up to 0.5. "
                "Export it as 0.5."
            )
        self._store, self._path = (
            store,
            store.below(folder, multiscale["datasets"][0]["path"]),
        )
        array = zarr.open_array(self._path, mode="r")
        # Before 0.4 an axis is only its name, and before 0.3 there are always five.
        self._told = [
            {"name": axis} if isinstance(axis, str) else axis
            for axis in multiscale.get("axes", "tczyx")
        ]
        if [axis["name"].lower() for axis in self._told[-2:]] != ["y", "x"]:
            raise WellpilotError(
                f"The last axes of {folder} are not y and x. Export it as tczyx."
            )
        sizes = zip(self._told, array.shape, strict=True)
        found = [_axis(told, size) for told, size in sizes][:-2]
        roles, self._basis = settle_axes(self._path, found, said_axes)
        self._is_as_stated = all(
            r in (a.role, None) for a, r in zip(found, roles, strict=True)
        )
        self._axes = [
            a._replace(role=r or a.role) for a, r in zip(found, roles, strict=True)
        ]
        self._depth = [at for at, axis in enumerate(self._axes) if axis.role == "z"][:1]
        self.scans, self.channels = self._size("time"), self._size("channel")
        check_number(self._path, self.scans, "scans")
        check_number(self._path, self.channels, "channels")
        check_number(self._path, self._size("position"), "fields in a well")
        check_slots(self._path, 1, self._size("position"), self.scans, self.channels)
        check_array(self._path, array, self._index([0] * len(found)))
        self._files = ChunkFiles.of(array)

    def stacks(self, facts: Facts, start: float | None = None) -> list[Stack]:
        """Those with any plane. What `facts` hold already is kept."""
        written = self._written()
        if not len(written):
            return []
        labels = [
            c.get("label")
            for c in self._attributes.get("omero", {}).get("channels", ())
        ]
        stated = replace(
            facts,
            label=facts.label or str(self._multiscale.get("name") or ""),
            channels=(labels if any(labels) else facts.channels)[: self.channels],
            hours=facts.hours
            or self._hours(np.unique(written[:, self._at("time")]), start),
            pixel_um=micrometres(self._scale(-1), self._told[-1].get("unit")),
        )
        if not self._is_as_stated:
            stated = replace(stated, hours={}, channels=())
        flat = [
            a._replace(size=1) if at in self._depth else a
            for at, a in enumerate(self._axes)
        ]
        stacks = stacks_along(
            self._path,
            stated,
            (self._files.shape[-2], self._files.shape[-1]),
            flat,
            lambda row: ZarrPlane(
                self._path, self._index(written[row].tolist()), self._files
            ),
            None,
            written,
        )
        return [replace(stack, axes=self._basis) for stack in stacks]

    @property
    def step_hours(self) -> float | None:
        for at in self._at("time"):
            if unit := HOURS_PER_UNIT.get(self._told[at].get("unit", "")):
                return self._scale(at) * unit
        return None

    def _hours(self, scans: Ints, start: float | None) -> dict[int, float]:
        if self.scans == 1:
            return {} if start is None else {0: start}
        if (step := self.step_hours) is None:
            return {}
        return {scan: (start or 0) + scan * step for scan in scans.tolist()}

    def _at(self, role: str) -> list[int]:
        return [at for at, axis in enumerate(self._axes) if axis.role == role]

    def _size(self, role: str) -> int:
        return prod(self._axes[at].size for at in self._at(role))

    def _scale(self, axis: int) -> float:
        return prod(
            transform["scale"][axis]
            for owner in (self._multiscale["datasets"][0], self._multiscale)
            for transform in owner.get("coordinateTransformations", ())
            if "scale" in transform
        )

    def _index(self, place: list[int]) -> Index:
        whole = (*self._depth, len(place), len(place) + 1)
        return tuple(
            slice(None) if at in whole else n for at, n in enumerate([*place, 0, 0])
        )

    def _written(self) -> Ints:
        """A row for each plane that has a file. The others would read as zeros."""
        pieces = {
            tuple(0 if at in self._depth else n for at, n in enumerate(place[:-2]))
            for place in map(self._files.place, self._store.files_of(self._path))
            if place
        }
        steps = [
            1 if at in self._depth else n for at, n in enumerate(self._files.file_shape)
        ]
        planes = [
            plane
            for piece in sorted(pieces)
            for plane in product(
                *(
                    range(at * step, min((at + 1) * step, axis.size))
                    for at, step, axis in zip(piece, steps, self._axes, strict=False)
                )
            )
        ]
        return np.array(planes, int).reshape(len(planes), len(self._axes))


def _axis(told: dict[str, Any], size: int) -> Axis:
    kind = told.get("type")
    if kind in ("time", "channel"):
        return Axis(told["name"], size, kind)
    return Axis.called(told["name"], size)
