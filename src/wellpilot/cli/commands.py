"""The commands that work on files. Heavy modules load only when a command runs."""

import json
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import wellpilot
from wellpilot.analysis.settings import TrackSettings
from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import atomic, check_outside, write_table
from wellpilot.base.settings import setting_name
from wellpilot.base.text import distinct_names, printable
from wellpilot.cli.console import print_result, print_table, showing_progress
from wellpilot.cli.flags import with_flags
from wellpilot.export import words
from wellpilot.io.settings import ImageInput, TableInput, is_table
from wellpilot.measure.settings import MeasureSettings
from wellpilot.model.settings import FitSettings
from wellpilot.paper.settings import StudySettings
from wellpilot.project.settings import ANALYSING, MEASURING, READING, REPLAYING
from wellpilot.simulate.settings import SimulationSettings

Flags = dict[str, Any]
PlatePath = Annotated[Path, typer.Argument(help="A folder or file of images.")]
TablePath = Annotated[
    Path,
    typer.Argument(help="A count table, a workspace, a run, or a plate to measure."),
]
OutFile = Annotated[
    Path, typer.Option(metavar="CSV", help="Where to write the result.")
]
OutFolder = Annotated[
    Path, typer.Option(metavar="DIR", help="A folder for the results.")
]
SettingsFile = Annotated[
    Path | None,
    typer.Option(
        "--settings",
        metavar="TOML",
        help="Settings, as TOML or a table; flags override them.",
    ),
]


def _with_file(flags: Flags, file: Path | None) -> Flags:
    """The file's settings, flat or in sections, under the flags."""
    if file is None:
        return flags
    from wellpilot.io.sheets.settings_file import read_settings

    values: Flags = {}
    for key, value in read_settings(file).items():
        values |= value if isinstance(value, dict) else {key: value}
    values = {setting_name(key): value for key, value in values.items()}
    for name in {"plate_map", "labels"} & values.keys():
        values[name] = str(file.parent / str(values[name]))
    return values | flags


@with_flags(ImageInput, TableInput)
def info(
    plate: Annotated[Path, typer.Argument(help="Images, or a count table.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    thumbnails: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Save a picture of each channel.")
    ] = None,
    *,
    flags: Flags,
) -> None:
    """Say what a plate holds, how that is known, and what was left out."""
    from wellpilot.export import understanding

    source: Any
    with warnings.catch_warnings(record=True, action="always") as heard:
        if is_table(plate):
            source = wellpilot.read_counts(plate, **flags)
            facts = {
                "wells": source.names,
                "fields": source.fields,
                "scans": source.scans,
            }
        else:
            source = wellpilot.open_plate(plate, **flags)
            facts = source.info()
    for warning in heard:
        if not str(warning.message).endswith(tuple(source.account.doubts)):
            warnings.warn(warning.message, stacklevel=1)
    if thumbnails and not is_table(plate):
        check_outside(thumbnails, plate)
        with atomic(thumbnails) as file:
            understanding.thumbnails(source).savefig(file, format="png")
    if as_json:
        print(json.dumps(facts | understanding.details_of(source)))
        return
    for key, value in facts.items():
        print(
            f"{key:9}", ", ".join(map(str, value)) if isinstance(value, list) else value
        )
    print("", *understanding.understanding(source), sep="\n")


@with_flags(*MEASURING)
def measure(
    plates: Annotated[list[Path], typer.Argument(help="Folders or files of images.")],
    out: Annotated[
        Path, typer.Option(metavar="CSV", help="For several plates, also a folder.")
    ],
    settings: SettingsFile = None,
    objects: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Also write a row a nucleus.")
    ] = None,
    labels_out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write label images, as OME-Zarr."),
    ] = None,
    *,
    flags: Flags,
) -> None:
    """Count the G1 signal in every image. An interrupted run goes on where it was."""
    from wellpilot.project.result_files import write_measurements

    flags = _with_file(flags, settings)
    check_outside(out, *plates, settings, flags.get("labels") and Path(flags["labels"]))
    files: Flags = {"objects": objects, "labels_out": labels_out}
    files = {name: path for name, path in files.items() if path}
    if files and len(plates) > 1:
        raise WellpilotError(
            "--objects and --labels-out take one plate. Measure each on its own."
        )
    for path in filter(None, files.values()):
        check_outside(path, settings)
        if out.resolve().is_relative_to(path.resolve()):
            raise WellpilotError(f"--out would change {path}. Choose another place.")
    with showing_progress() as progress:
        if files:
            results = [
                wellpilot.measure_plate(plates[0], progress=progress, **files, **flags)
            ]
        else:
            results = wellpilot.measure_plates(plates, progress=progress, **flags)
    names = distinct_names({n: plate.resolve().name for n, plate in enumerate(plates)})
    by_name = dict(zip(names.values(), results, strict=True))
    for name, result in by_name.items():
        summary = words.summarise_measurement(result)
        print(f"{name}: {summary}" if len(plates) > 1 else summary)
    write_measurements(by_name, out)
    for path in (out, *files.values()):
        print(f"Saved {path}")


@with_flags(FitSettings, *READING)
def fit(
    table: TablePath, out: OutFile, settings: SettingsFile = None, *, flags: Flags
) -> None:
    """Fit alpha and beta for every well."""
    check_outside(out, table, settings)
    with showing_progress() as progress:
        result = wellpilot.fit(table, progress=progress, **_with_file(flags, settings))
    check_outside(out, *result.origin.files)
    write_table(out, result.to_frame(), result.origin.record())
    print_result("fit", result, out)


@with_flags(*REPLAYING, *READING)
def replay(
    table: TablePath,
    out: OutFile,
    curves: Annotated[
        Path | None,
        typer.Option(
            metavar="CSV",
            help="Where to write the estimated curves. With --goal track or response "
            "they go beside --out anyway, as NAME.curves.csv.",
        ),
    ] = None,
    settings: SettingsFile = None,
    *,
    flags: Flags,
) -> None:
    """List the wells that a policy would have imaged."""
    from wellpilot.project.result_files import write_replay

    check_outside(out, table, settings)
    with showing_progress() as progress:
        flags = _with_file(flags, settings)
        result = wellpilot.replay(table, progress=progress, **flags)
    written = write_replay(result, out, curves, settings)
    print_result("replay", result, *written)


@with_flags(*REPLAYING, *READING)
def compare(
    table: TablePath, out: OutFolder, settings: SettingsFile = None, *, flags: Flags
) -> None:
    """Run every policy on your data, side by side, and try other budgets."""
    with showing_progress() as progress:
        result = wellpilot.compare(
            table, out, progress=progress, **_with_file(flags, settings)
        )
    print_result("comparison", result)
    print(f"Saved in {out}")


@with_flags(*ANALYSING, *READING, unlisted=REPLAYING)
def analyse(
    table: TablePath, out: OutFolder, settings: SettingsFile = None, *, flags: Flags
) -> None:
    """Say which treatments arrest or kill cells, when, and from what dose.

    It uses all that was recorded. Given the decisions of 'replay', or its flags for a
    policy, a goal or a limit, it uses only the looks that the policy would have made.
    """
    with showing_progress() as progress:
        result = wellpilot.analyse(
            table, out, progress=progress, **_with_file(flags, settings)
        )
    print_result("analysis", result, out / "report.html")


@with_flags(*ANALYSING, TrackSettings, *READING)
def lineages(
    nuclei: Annotated[
        Path, typer.Argument(help="A plate, a workspace, a run, or a table of nuclei.")
    ],
    out: OutFolder,
    settings: SettingsFile = None,
    *,
    flags: Flags,
) -> None:
    """Follow single cells, and say how long they stay in G1, divide or die."""
    with showing_progress() as progress:
        result = wellpilot.lineages(
            nuclei, out, progress=progress, **_with_file(flags, settings)
        )
    print_result("lineages", result, out / "report.html")


@with_flags(*ANALYSING, *READING)
def screen(
    plates: Annotated[
        list[Path],
        typer.Argument(help="Tables, plates, workspaces, runs, or a folder of them."),
    ],
    out: OutFolder,
    compare: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="A B", help="Two rows to compare, each as 'LINE: DRUG'."),
    ] = None,
    settings: SettingsFile = None,
    *,
    flags: Flags,
) -> None:
    """Put several plates together, with a row for each drug and cell line."""
    from wellpilot.export.screen_tables import describe_comparison

    with showing_progress() as progress:
        result = wellpilot.screen(
            plates, out, progress=progress, **_with_file(flags, settings)
        )
    for line in (*result.findings, *result.notes, f"Saved {out / 'report.html'}"):
        print(printable(line))
    if compare:
        print(printable(describe_comparison(result.compare(*compare))))


@with_flags(*REPLAYING, *ANALYSING, *READING)
def report(
    table: TablePath,
    out: OutFolder,
    movie: Annotated[
        bool, typer.Option("--movie", help="Also write replay.mp4.")
    ] = False,
    settings: SettingsFile = None,
    *,
    flags: Flags,
) -> None:
    """Write report.html, figures and tables for a replay or a live run."""
    flags = _with_file(flags, settings)
    with showing_progress() as progress:
        page = wellpilot.write_report(
            table, out, movie=movie, progress=progress, **flags
        )
    print(f"Saved {page}")


@with_flags(SimulationSettings)
def simulate(
    folder: Annotated[Path, typer.Argument(help="A new folder.")], *, flags: Flags
) -> None:
    """Write a simulated FUCCI plate, with its true counts, tracks and cells."""
    with showing_progress() as progress:
        wellpilot.simulate_plate(folder, progress=progress, **flags)
    print(f"Saved {folder}")


_NAMES = "heterogeneous, homogeneous, vanishing, continuous or slow-mixing."


@with_flags(StudySettings)
def study(
    name: Annotated[str, typer.Argument(help=_NAMES)], out: OutFolder, *, flags: Flags
) -> None:
    """Run one of the simulation studies."""
    with showing_progress() as progress:
        result = wellpilot.study(name, out, progress=progress, **flags)
    print_table(result.to_frame())
    print(f"Saved in {out}")


@with_flags(MeasureSettings, ImageInput)
def paper(
    plate: PlatePath,
    out: OutFolder,
    seed: Annotated[int, typer.Option(help="For the random baselines.")] = 0,
    *,
    flags: Flags,
) -> None:
    """Run the paper's experiment on a plate, and draw its three figures."""
    with showing_progress() as progress:
        result = wellpilot.paper_experiment(
            plate, out, seed=seed, progress=progress, **flags
        )
    print_table(result.to_frame())
    print(f"Saved in {out}")
