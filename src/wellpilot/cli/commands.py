"""The commands that work on files. Heavy modules load only when a command runs."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import wellpilot
from wellpilot.base.output import check_outside, write_table
from wellpilot.base.settings import setting_name
from wellpilot.base.toml import read_toml
from wellpilot.cli.console import print_table, showing_progress
from wellpilot.cli.flags import with_flags
from wellpilot.io.settings import ImageInput, TableInput
from wellpilot.measure.settings import MeasureSettings
from wellpilot.model.settings import FitSettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.report import words
from wellpilot.simulate.settings import SimulationSettings

Flags = dict[str, Any]
PlatePath = Annotated[Path, typer.Argument(help="A folder or file of images.")]
TablePath = Annotated[
    Path, typer.Argument(help="A count table, or a plate to measure.")
]
OutFile = Annotated[
    Path, typer.Option(metavar="CSV", help="Where to write the result.")
]
OutFolder = Annotated[
    Path, typer.Option(metavar="DIR", help="A folder for the results.")
]
SettingsFile = Annotated[
    Path | None,
    typer.Option("--settings", metavar="TOML", help="Settings; flags override them."),
]
READING = (TableInput, ImageInput, MeasureSettings)


def _with_file(flags: Flags, file: Path | None) -> Flags:
    """The file's settings, flat or in sections, under the flags."""
    if file is None:
        return flags
    values: Flags = {}
    for key, value in read_toml(file).items():
        values |= value if isinstance(value, dict) else {key: value}
    return {setting_name(key): value for key, value in values.items()} | flags


@with_flags(ImageInput)
def info(
    plate: PlatePath,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    *,
    flags: Flags,
) -> None:
    """Say what a plate holds."""
    facts = wellpilot.info(plate, **flags)
    if as_json:
        print(json.dumps(facts))
        return
    for key, value in facts.items():
        print(
            f"{key:9}", ", ".join(map(str, value)) if isinstance(value, list) else value
        )


@with_flags(MeasureSettings, ImageInput)
def measure(
    plate: PlatePath, out: OutFile, settings: SettingsFile = None, *, flags: Flags
) -> None:
    """Count the G1 signal in every image."""
    check_outside(out, plate, settings)
    flags = _with_file(flags, settings)
    with showing_progress() as progress:
        result = wellpilot.measure_plate(plate, progress=progress, **flags)
    used = flags | result.settings.stored()
    write_table(out, result.to_frame(), {"input": plate, "settings": used})
    print(f"{words.summarise_measurement(result)}\nSaved {out}")


@with_flags(FitSettings, *READING)
def fit(
    table: TablePath, out: OutFile, settings: SettingsFile = None, *, flags: Flags
) -> None:
    """Fit alpha and beta for every well."""
    check_outside(out, table, settings)
    flags = _with_file(flags, settings)
    with showing_progress() as progress:
        result = wellpilot.fit(table, progress=progress, **flags)
    write_table(out, result.to_frame(), {"input": table, "settings": flags})
    print(f"{words.summarise_fit(result)}\nSaved {out}")


@with_flags(PolicySettings, FitSettings, *READING)
def replay(
    table: TablePath, out: OutFile, settings: SettingsFile = None, *, flags: Flags
) -> None:
    """List the wells that a policy would have imaged."""
    check_outside(out, table, settings)
    flags = _with_file(flags, settings)
    with showing_progress() as progress:
        result = wellpilot.replay(table, progress=progress, **flags)
    used = flags | result.settings.stored()
    write_table(out, result.to_frame(), {"input": table, "settings": used})
    print(f"{words.summarise_replay(result)}\nSaved {out}")


@with_flags(PolicySettings, FitSettings, *READING)
def compare(
    table: TablePath, out: OutFolder, settings: SettingsFile = None, *, flags: Flags
) -> None:
    """Run every policy on your data, side by side."""
    for name in ("summary.csv", "report.html"):
        check_outside(out / name, table, settings)
    with showing_progress() as progress:
        result = wellpilot.compare(
            table, out, progress=progress, **_with_file(flags, settings)
        )
    print(words.summarise_comparison(result))
    print_table(result.to_frame())
    print(f"Saved in {out}")


@with_flags(SimulationSettings)
def simulate(
    folder: Annotated[Path, typer.Argument(help="A new folder.")], *, flags: Flags
) -> None:
    """Write a simulated FUCCI plate, with the true counts in truth.csv."""
    with showing_progress() as progress:
        wellpilot.simulate_plate(folder, progress=progress, **flags)
    print(f"Saved {folder}")
