"""A replay as a movie: the index over the plate, and the regret as it grows."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import atomic, stamp
from wellpilot.base.progress import Progress
from wellpilot.data.channels import find_channel
from wellpilot.data.mosaic import ImageCache, layout_of, mosaic_levels
from wellpilot.export.figures import line_styles
from wellpilot.export.page import Findings
from wellpilot.export.words import regret_label, signal_label
from wellpilot.policy.selector import WHOLE_PLATE
from wellpilot.run.replay import Replay

_PER_SECOND = 4
_MOST_GIF_FRAMES = 500


def write_movie(findings: Findings, path: Path, progress: Progress) -> None:
    """MP4 or GIF, by the file's ending."""
    kind, rounds = path.suffix.lower(), len(findings.replay.rounds)
    if kind not in (".mp4", ".gif") or (kind == ".gif" and rounds > _MOST_GIF_FRAMES):
        raise WellpilotError(
            f"Cannot write {path.name}. End the name in .mp4, or in .gif for up to "
            f"{_MOST_GIF_FRAMES} rounds."
        )
    if not rounds:
        raise WellpilotError(
            "The run has no round for a movie. Wait or resume it, or do without."
        )
    comment = json.dumps({**stamp(), "settings": findings.settings}, default=str)
    with atomic(path) as scratch:
        (_write_mp4 if kind == ".mp4" else _write_gif)(
            _frames(findings, progress), scratch, comment
        )


def _write_mp4(frames: Iterator[Array], path: Path, comment: str) -> None:
    import imageio.v2

    options: dict[str, Any] = {
        "format": "FFMPEG",
        "fps": _PER_SECOND,
        "output_params": ["-metadata", f"comment={comment}"],
    }
    with imageio.v2.get_writer(path, **options) as movie:
        for frame in frames:
            movie.append_data(frame)  # type: ignore[attr-defined]


def _write_gif(frames: Iterator[Array], path: Path, comment: str) -> None:
    import imageio.v3

    imageio.v3.imwrite(
        path, list(frames), duration=1000 / _PER_SECOND, loop=0, comment=comment
    )


def _frames(findings: Findings, progress: Progress) -> Iterator[Array]:
    replay, plate = findings.replay, findings.plate
    figure = Figure((12.8, 6.4), dpi=100)
    canvas = FigureCanvasAgg(figure)
    left = figure.add_axes((0.02, 0.06, 0.9 if replay.live else 0.56, 0.84))
    left.set_axis_off()
    layout = layout_of(plate or replay.table)
    extent = (0, layout.size[1], layout.size[0], 0)
    blank = np.zeros((2, 2))
    cells = left.imshow(blank, "gray", extent=extent)
    heat = left.imshow(
        blank, extent=extent, alpha=0.5 if plate else 1, interpolation="nearest"
    )
    has_index = replay.settings.policy != WHOLE_PLATE
    bar = figure.colorbar(heat, ax=left, shrink=0.6)
    label = "index" if has_index else f"{signal_label(replay)} last seen"
    bar.set_label(label, parse_math=False)
    shown = (
        [r.choice.scores.index for r in replay.rounds]
        if has_index
        else _last_seen(replay)
    )
    if layout.grid_shape[1] <= 24:
        for name, (y, x) in zip(replay.table.names, layout.well_corners, strict=True):
            left.text(x, y, name, c="white", fontsize=6, va="top")
    if plate:
        channel = find_channel(
            plate.channels, findings.recipe.channel if findings.recipe else None
        )
        mosaic = mosaic_levels(plate, channel, ImageCache(plate).load)[-1]
    curves = [] if replay.live else _regret_lines(figure, findings)
    has_contrast = False
    for number, played in enumerate(replay.rounds):
        progress("Drawing the movie", number, len(replay.rounds))
        choice = played.choice
        if plate and (len(choice.wells) or not replay.live):  # else it has no image
            cells.set_data(picture := np.asarray(mosaic[replay.start + number]))
            if not has_contrast and picture.any():
                has_contrast = True
                cells.set_clim(*np.nanpercentile(picture[picture != 0], [50, 99.5]))
        heat.set_data(
            layout.on_grid(np.where(replay.visited.any(0), shown[number], np.nan))
        )
        heat.autoscale()
        boxes = [
            Rectangle(layout.well_corners[w][::-1].tolist(), *layout.well_size[::-1])
            for w in choice.wells
        ]
        outlines = left.add_collection(
            PatchCollection(boxes, fc="none", ec="#e69f00", lw=3)
        )
        for line, regret in curves:
            line.set_data(replay.hours[: number + 1], regret[: number + 1])
        figure.suptitle(
            f"{replay.settings.policy}: round {choice.number + 1}, "
            f"at {choice.hours:.4g} h"
        )
        canvas.draw()  # type: ignore[no-untyped-call]
        yield np.array(canvas.buffer_rgba())[..., :3]  # type: ignore[no-untyped-call]
        outlines.remove()


def _last_seen(replay: Replay) -> list[Array]:
    """For each round, every well's signal at its latest look."""
    seen = pd.DataFrame(replay.settings.chased.of(replay.looks.by_well)).ffill()
    return list(seen.to_numpy()[replay.start - replay.first :])


def _regret_lines(figure: Figure, findings: Findings) -> list[tuple[Any, Array]]:
    axes, replay = figure.add_axes((0.68, 0.2, 0.29, 0.6)), findings.replay
    regrets = {name: rival.regret for name, rival in findings.rivals.items()}
    regrets["round robin, mean"] = replay.round_robin_regret
    lines = [
        (axes.plot(replay.hours, regret, label=name, **style)[0], regret)
        for (name, regret), style in zip(regrets.items(), line_styles(), strict=False)
    ]
    axes.set(xlabel="hours", ylabel=regret_label(replay))
    axes.legend(fontsize="small", loc="upper left")
    return lines
