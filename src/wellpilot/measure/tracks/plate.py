"""Following the cells of a whole plate, a field at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from wellpilot.base.arrays import Ints
from wellpilot.base.progress import Progress, silent
from wellpilot.base.results import Origin
from wellpilot.data.nuclei import NucleusTable
from wellpilot.measure.batch.workers import THREADS, run_in_threads, run_on_cluster
from wellpilot.measure.tracks.field import (
    MOST_CROWDING,
    FieldLinks,
    FilmSpan,
    TrackJob,
    shortest_film,
    track_field,
)

_UNUSABLE = {"excluded", "missing", "unreadable", "failed", "blank", "out-of-focus"}
"""With other flags, most of an image's nuclei are still right."""
_MOST_THREADS = 4
FILM_COLUMNS = {"well": int, "field": int} | FilmSpan.__annotations__


@dataclass(frozen=True, eq=False)
class Tracks:
    """The links among a plate's nuclei, before any correction by the user."""

    links: FieldLinks
    """Of all fields, end to end."""
    starts: Ints
    """Where each field's begin, and the last one's end."""
    films: pd.DataFrame
    """`well` and `field` as positions, and then those of `FilmSpan`."""
    width: float
    """Of a nucleus."""
    are_given: bool
    origin: Origin = field(default_factory=Origin)

    def of_field(self, number: int) -> FieldLinks:
        """Copies. Fields are numbered through all wells."""
        own = slice(*self.starts[number : number + 2])
        return FieldLinks._make(values[own].copy() for values in self.links)

    @property
    def followed(self) -> pd.DataFrame:
        return self.films[self.films["crowding"] <= MOST_CROWDING]


def track_plate(
    nuclei: NucleusTable,
    width: float | None = None,
    first_scan: int = 0,
    progress: Progress = silent,
    scheduler: str | None = None,
) -> Tracks:
    """From this scan on."""
    codes, reasons = pd.factorize(nuclei.flags.ravel())
    usable = np.array([_UNUSABLE.isdisjoint(r.split(";")) for r in reasons])[codes]
    usable = usable.reshape(nuclei.flags.shape)
    usable[..., :first_scan] = False
    places, width = list(np.ndindex(usable.shape[:2])), width or _usual_width(nuclei)
    shortest, are_given = (
        shortest_film(usable, nuclei.hours),
        "cell" in nuclei.read(0, 0),
    )

    def jobs() -> Iterator[tuple[int, TrackJob]]:
        for number, (well, at) in enumerate(places):
            name, scans = (
                f"{nuclei.wells[well]}, field {at}",
                np.flatnonzero(usable[well, at]),
            )
            columns = nuclei.read_classes(well, at)
            how = nuclei.hours, scans, width, nuclei.shape, shortest
            yield number, TrackJob(name, columns, *how)

    done: dict[int, tuple[FieldLinks, list[FilmSpan]]] = {}

    def poll() -> None:
        progress("Following the cells", len(done), len(places))

    poll()
    if scheduler:
        arriving = run_on_cluster(jobs(), poll, scheduler, track_field)
    else:
        arriving = run_in_threads(
            jobs(), poll, min(THREADS, _MOST_THREADS), track_field
        )
    for number, result in arriving:
        done[number] = result
    links, spans = zip(*(done[n] for n in range(len(places))), strict=True)
    films = [
        (*at, *span) for at, own in zip(places, spans, strict=True) for span in own
    ]
    return Tracks(
        FieldLinks._make(map(np.concatenate, zip(*links, strict=True))),
        np.cumsum([0, *(len(own.before) for own in links)]),
        pd.DataFrame(films, columns=list(FILM_COLUMNS)).astype(FILM_COLUMNS),
        width,
        are_given,
    )


def _usual_width(nuclei: NucleusTable) -> float:
    """From the recipe or the areas; or else from how near nuclei come."""
    if nuclei.width:
        return nuclei.width
    fields = (nuclei.read(*at) for at in np.ndindex(nuclei.flags.shape[:2]))
    widths = []
    for columns in islice((c for c in fields if len(c["scan"])), 8):
        if (areas := columns.get("area", np.zeros(0))).any() and (areas > 0).any():
            widths.append(2 * np.sqrt(np.median(areas[areas > 0]) / np.pi))
            continue
        places = np.column_stack([1e9 * columns["scan"], columns["y"], columns["x"]])
        spacing = cKDTree(places[:100_000]).query(places[:100_000], [2])[0]
        if (spacing := spacing[(spacing > 0) & (spacing < 1e9)]).size:
            widths.append(np.quantile(spacing, 0.05))
    return float(np.median(widths)) if widths else 20.0
