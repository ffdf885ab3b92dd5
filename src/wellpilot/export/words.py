"""Results in plain sentences."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from wellpilot.base.durations import format_duration
from wellpilot.base.messages import wording
from wellpilot.data.quantities import CLASSES, COUNT, TOTAL
from wellpilot.data.timelapse import Plate

if TYPE_CHECKING:
    from wellpilot.data.counts import CountTable
    from wellpilot.data.quantities import Unit
    from wellpilot.live.journal.record import Record
    from wellpilot.measure.measurement import Measurement
    from wellpilot.measure.quality.count_check import CountError
    from wellpilot.model.chains.fit import Fit
    from wellpilot.run.replay import Replay

ROUND_ROBIN = wording("round robin", window="visiting the wells in turn")


def number(value: float) -> str:
    """Three digits, or the whole number."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def rough(value: float) -> str:
    """Two digits, or the whole number: for what is an estimate."""
    if abs(value) >= 10 or not np.isfinite(value):
        return f"{value:,.0f}"
    return np.format_float_positional(
        value, 2, fractional=False, trim="-", unique=False
    )


def counted(amount: int, noun: str) -> str:
    """'1 well', '2 wells'."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def with_unit(amount: str, unit: Unit | None) -> str:
    """'12 nuclei' or '1 tile'; the bare amount where the unit is not known."""
    if unit and amount == "1":
        return f"1 {'nucleus' if unit == 'nuclei' else 'tile'}"
    return f"{amount} {unit}" if unit else amount


def heading_with(heading: str, unit: Unit | None) -> str:
    """'regret (nuclei)'."""
    return f"{heading} ({unit})" if unit else heading


def signal_label(replay: Replay) -> str:
    """What the policy chased, with its unit where that is known."""
    return replay.settings.chased.label(replay.table)


def signal_unit(replay: Replay) -> Unit | None:
    """That of the curves and their error."""
    return replay.settings.chased.unit_in(replay.table)


def regret_unit(replay: Replay) -> Unit | None:
    """A distance from the controls has none."""
    return None if replay.goal.uses_controls else signal_unit(replay)


def regret_label(replay: Replay) -> str:
    """What the regret is a sum of."""
    missed = replay.goal.prize if replay.goal.uses_controls else signal_label(replay)
    return f"regret ({'counts' if missed == COUNT else missed} missed)"


def describe_image(quantities: Mapping[str, float], unit: Unit) -> str:
    """What was counted in one image."""
    if TOTAL not in quantities:
        return with_unit(f"{quantities[COUNT]:.0f}", unit)
    known = [c for c in CLASSES if c.quantity in quantities]
    phases = [f"{quantities[c.quantity]:.0f} {c.name}" for c in known]
    return f"{with_unit(f'{quantities[TOTAL]:.0f}', unit)} ({', '.join(phases)})"


def more_or_less(change: float) -> str:
    """'12% more than', '3% less than' or 'as much as'."""
    if abs(change) < 0.005:
        return "as much as"
    return f"{abs(change):.0%} {'more' if change > 0 else 'less'} than"


def describe_source(source: Plate | CountTable) -> str:
    """What a plate or a table holds."""
    span = format_duration(source.hours[-1] - source.hours[0])
    text = f"{counted(len(source.wells), 'well')}, {counted(source.scans, 'scan')}"
    if not isinstance(source, Plate):
        kind = f"counts of {source.unit}" if source.unit else "counts"
        return f"{text} over {span}; {kind} only."
    if not source.timed:
        text += " (no times in the files: taken as 1 h apart)"
    elif source.scans > 1:
        text += f" over {span}"
    height, width = source.shape
    text += f", {counted(source.fields, 'field')} of {width} × {height} px."
    missing = source.format != "wellpilot run" and source.info()["missing"]
    return f"{text} {counted(missing, 'image')} missing." if missing else text


def summarise_measurement(measurement: Measurement) -> str:
    """What was chosen, and what was flagged."""
    used = measurement.settings
    text = f"Measured {counted(measurement.counts.size, 'image')} of '{used.channel}'"
    if used.segmenter:
        text += f" with the segmenter '{used.segmenter}'"
    elif used.label_channel:
        text += " from label images"
    elif used.uses_network:
        text += (
            f": nuclei about {used.nucleus:g} px wide, sensitivity {used.sensitivity:g}"
        )
    elif used.preset == "default":
        text += f": nuclei about {used.nucleus:g} px wide, threshold {used.threshold:g}"
    if used.unit == "tiles":
        text += f"; tiles of {used.tile} px counted."
    else:
        text += f"; nuclei counted{' by phase' * (TOTAL in measurement.quantities)}."
    if flags := Counter(filter(None, measurement.reasons.flat)):
        text += f" Left out: {', '.join(f'{n} {flag}' for flag, n in flags.items())}."
    if not measurement.follows_signal():
        remedy = "Check the threshold on the overlay."
        if used.uses_network or not used.uses_threshold:
            remedy = "Check the nuclei on the overlay."
        if used.preset == "published":
            remedy = "A percentile keeps as many pixels in every image; use 'default'."
        text += f" Warning: the counts do not follow the images' brightness. {remedy}"
    return text


def count_error_words(errors: dict[str, CountError]) -> str:
    """What the user's own check says of the counts; nothing if there was none."""
    names = {COUNT: ("G1 count", "G1 "), TOTAL: ("total", "")}
    return " ".join(
        _count_error(errors[name], *names[name]) for name in names if name in errors
    )


def _count_error(found: CountError, name: str, phase: str) -> str:
    nuclei = f"{found.nuclei:,} {phase}{'nucleus' if found.nuclei == 1 else 'nuclei'}"
    lean = "neither too high nor too low"
    if abs(found.bias) >= 0.0005:
        lean = f"{abs(found.bias):.1%} too {'high' if found.bias > 0 else 'low'}"
    return (
        f"In {counted(found.images, 'checked image')} with {nuclei}, the automatic "
        f"{name} was off by {found.error:.1%} (95% interval {found.low:.1%} to "
        f"{found.high:.1%}); summed over these images it was {lean}."
    )


def summarise_fit(fit: Fit) -> str:
    """What the fit rests on."""
    text = (
        f"Fitted {counted(len(fit.wells), 'well')} from {fit.method}; α and β are "
        f"per {format_duration(fit.step)}."
    )
    if fit.method == "counts":
        text += (
            " Counts alone tell less than tiles that are followed from scan to scan, "
            "and give other values."
        )
    if weak := sum(map(bool, fit.flags)):
        text += f" {counted(weak, 'well')} with little evidence borrowed."
    return text


def summarise_replay(replay: Replay) -> str:
    """What the policy saw, against round robin."""
    if replay.live:
        return (
            f"A live run: {replay.settings.policy} chose "
            f"{counted(replay.settings.wells_per_round, 'well')} in each of "
            f"{counted(len(replay.rounds), 'round')}. The other wells were not "
            "imaged, so there is no regret to show."
        )
    gain, regret = seen_against(replay), replay.regret[-1]
    missed = with_unit(f"{regret:.{0 if regret >= 10 else 1}f}", regret_unit(replay))
    text = (
        f"In {counted(len(replay.rounds), 'round')} of "
        f"{counted(replay.settings.wells_per_round, 'well')}, {replay.settings.policy} "
        f"saw {gain} {yardstick(replay)} with as many images. Regret {missed}; "
        f"relative to {'that' if replay.goal.is_films else ROUND_ROBIN} "
        f"{replay.relative_regret:.3f}.{of_films(replay)}"
    )
    if replay.goal.judged_by_curves:
        text = f"{summarise_curves(replay)} {text}"
    if missing := sum(int(np.isnan(played.counts).sum()) for played in replay.rounds):
        text += f" Not scored: {counted(missing, 'look')} missing in the recording."
    if replay.settings.policy == "round-robin":
        text += " Its yardstick is its own mean over all starting wells."
    return text + caution(replay)


def yardstick(replay: Replay) -> str:
    """What its gain and its regret are measured against."""
    return "films of wells picked beforehand" if replay.goal.is_films else ROUND_ROBIN


def of_films(replay: Replay) -> str:
    """Sentences to add, if the goal is films."""
    from wellpilot.data.counts import typical_step  # loads pandas
    from wellpilot.policy.films import USUAL_INTERVAL

    if not replay.goal.is_films:
        return ""
    if not (filmed := replay.useful).any():
        return " No well was imaged for long enough without a gap to make a film."
    design = replay.table.treatments.design(replay.table.wells)
    treatments = len(set(design.treatment[filmed.any(0) & ~design.control]))
    controlled = filmed[:, design.control].any(1).sum() / filmed.any(1).sum()
    text = (
        f" It filmed {counted(filmed.any(0).sum(), 'well')} with "
        f"{counted(treatments, 'treatment')}, beside a control {controlled:.0%} of the "
        "time."
    )
    if (step := typical_step(replay.table.hours)) > 2 * USUAL_INTERVAL:
        text += (
            f" Scans {format_duration(step)} apart are too few to follow most cells; "
            f"run with {format_duration(USUAL_INTERVAL)} or less."
        )
    return text


def seen_against(replay: Replay) -> str:
    """'12% more than', or '12% more response than'."""
    amount, _, link = more_or_less(replay.gain).rpartition(" ")
    is_plain = not replay.goal.uses_controls
    return f"{amount} {link}" if is_plain else f"{amount} {replay.goal.prize} {link}"


def caution(replay: Replay) -> str:
    """What to add to scores from a table with many gaps."""
    if replay.table.is_patchy:
        return " Caution: many counts are missing, so these scores say little."
    return ""


def summarise_curves(replay: Replay) -> str:
    """How good the estimated curves are, where the recording can tell."""
    error, covered = replay.curve_check
    if np.isnan(error):
        return "There is no unseen count to test the estimated curves on."
    return (
        "On the counts not seen, the estimated curves err by "
        f"{with_unit(number(error), signal_unit(replay))} (RMS), and their 90% "
        f"intervals hold {covered:.0%}."
    )


def against_staying(replay: Replay, staying: Replay) -> str:
    """Whether simply staying on the best calibration wells does as well."""
    verdict = "does as well" if staying.gain >= replay.gain - 0.01 else "does worse"
    return (
        f"Simply staying on the best wells {verdict}: it saw "
        f"{more_or_less(staying.gain)} " + yardstick(replay) + "."
    )


_ENDINGS = {
    "finished": "The run finished",
    "stopped": "The run was stopped",
    "paused": "The run is paused",
    "failed": "The run failed",
    "": "The run is under way or was cut off,",
}


def summarise_run(record: Record) -> str:
    """How far it got, what it cost, and what went wrong."""
    schedule = record.experiment.schedule
    looks = [look for scan in record.scans for look in scan.looks.values()]
    rounds = sum(scan.done for scan in record.scans[schedule.calibration_scans :])
    text = (
        f"{_ENDINGS[record.ending]} after {rounds} of "
        f"{counted(schedule.rounds, 'round')}: {counted(len(looks), 'look')} in "
        f"{format_duration(record.settled)}"
    )
    if record.experiment.microscope.kind == "simulated":
        text += ", on the simulator"
    everything = (
        len(record.scans) * sum(record.setup.exposures) * (record.light > 0).sum()
    )
    if everything:
        text += (
            f". It spent {record.light.sum() / everything:.0%} of the light that "
            "imaging every well would, and at most "
            f"{format_duration(record.light.max() / 3.6e6)} on one"
        )
    troubles = {
        "look": (sum(all(look.errors) for look in looks), "failed"),
        "scan": (sum(scan.late > 0 for scan in record.scans), "began late"),
    }
    for noun, (number, verb) in troubles.items():
        if number:
            text += f". {counted(number, noun)} {verb}"
    return f"{text}. {record.problem}".strip()
