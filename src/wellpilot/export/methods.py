"""A methods paragraph, from the settings that were really used."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from wellpilot.analysis.plate.readouts import G1_S
from wellpilot.analysis.plate.result import TOO_FEW_DOSES, Analysis
from wellpilot.base.durations import format_duration
from wellpilot.base.output import stamp
from wellpilot.data.counts import CountTable, typical_step
from wellpilot.data.quantities import COUNT
from wellpilot.export.counting import describe_corrections, describe_counting
from wellpilot.export.page import Analysed, Findings
from wellpilot.export.words import counted
from wellpilot.live.journal.record import Record
from wellpilot.measure.quality.count_check import CountError
from wellpilot.measure.settings import MeasureSettings
from wellpilot.policy.bandits import EPSILON
from wellpilot.policy.goals import goal_of
from wellpilot.policy.selector import BY_CONTROL, BY_FILM, BY_SURVEY, WHOLE_PLATE
from wellpilot.policy.settings import POLICY_PLUGINS, PolicySettings
from wellpilot.run.replay import Replay

_POLICIES = {
    "whittle": "the closed-form index of a two-state Markov model",
    "myopic": "the {signal} expected under a two-state Markov model",
    "whittle-exact": "the exact Whittle index of a two-state Markov model",
    "round-robin": "taking them in turn",
    "epsilon-greedy": (
        f"their mean {{signal}}, with a random well in {EPSILON:.0%} of looks"
    ),
    "ucb": "the upper confidence bound of their mean {signal}",
    "thompson": "a random draw of their {signal} under a two-state Markov model",
    "stay-on-best": "their mean {signal} in the calibration scans",
}


def methods_paragraph(findings: Findings) -> str:
    """For a paper's methods section."""
    replay, analysed = findings.replay, findings.analysed
    sentences = [
        _source(replay.table, replay, findings.record),
        *_counts(
            findings.recipe, findings.count_errors, replay.table, findings.settings
        ),
        *_choosing(replay),
        "Curves between looks were estimated with a Gaussian process on a relative "
        "scale, with 90% intervals.",
    ]
    if analysed:
        sentences.append("The treatments were analysed from all that was recorded.")
        sentences += _analysing(analysed.analysis)
    return " ".join(filter(None, sentences))


def analysis_methods(analysed: Analysed) -> str:
    """The same, for an analysis alone."""
    played, analysis = analysed.chosen_by, analysed.analysis
    sentences = [
        _source(played.table if played else analysed.looks, played, analysed.record),
        *_counts(
            analysed.recipe,
            analysed.count_errors,
            analysed.looks,
            analysis.origin.settings,
        ),
    ]
    if played:
        sentences += [*_choosing(played), "Only these looks were analysed."]
    return " ".join(filter(None, [*sentences, *_analysing(analysis)]))


def nucleus_methods(
    table: CountTable,
    run: Replay | None,
    record: Record | None,
    recipe: MeasureSettings | None,
    errors: dict[str, CountError],
) -> str:
    """Where the nuclei came from that cells were followed in."""
    found = _counts(recipe, errors, table, table.origin.settings)
    found[0] = found[0] if recipe else "The nuclei were read from a table."
    chosen = _choosing(run) if run else []
    return " ".join(filter(None, [_source(table, run, record), *chosen, *found]))


def _source(table: CountTable, played: Replay | None, record: Record | None) -> str:
    if record and played and played.live:
        return _imaging(record)
    done = "replayed" if played and not played.live else "analysed"
    return (
        f"A recording of {counted(len(table.wells), 'well')} and "
        f"{counted(table.scans, 'scan')}, {format_duration(typical_step(table.hours))} "
        f"apart, was {done} with Wellpilot {stamp()['wellpilot']}."
    )


def _counts(
    recipe: MeasureSettings | None,
    errors: dict[str, CountError],
    table: CountTable,
    settings: dict[str, Any],
) -> list[str]:
    read = f"Counts{f' of {table.unit}' if table.unit else ''} were read from a table."
    return [
        describe_counting(recipe) if recipe else read,
        describe_corrections(settings, errors),
        f"Left out: {left}." if (left := settings.get("exclude")) else "",
    ]


def _choosing(replay: Replay) -> list[str]:
    return [_schedule(replay), _set_aside(replay), _limits(replay.settings)]


def _analysing(analysis: Analysis) -> Iterator[str]:
    rows = analysis.treatments
    has_shares = rows["g1_share"].notna().any()
    if analysis.zero_hour is not None:
        yield (
            f"Effects were measured from time zero, at hour {analysis.zero_hour:.4g} "
            "of the recording. A well's cell number then was that of its last earlier "
            "look, scaled by the controls' growth in between."
        )
        if has_shares and (analysis.looks["hours"] < 0).any():
            yield (
                "Its difference in G1 share from the controls before time zero was "
                "subtracted from its G1 shift."
            )
    yield (
        "A well's growth rate is the slope of its log2 count over time, from the start "
        "that fits best (the DIP rate; Harris et al. 2016)."
    )
    if analysis.origin.settings.get("growth_window") != "published":
        yield "Where that line was short or flat, it began as early as it fitted."
    if rows["gr"].notna().any():
        yield (
            "GR (Hafner et al. 2016) compares its doublings with those of the controls "
            "of its cell line."
        )
    if has_shares:
        half = "the run's second half"
        if analysis.zero_hour is not None:
            half = "the second half of the time since time zero"
        yield f"The G1 share is G1 nuclei over all nuclei, in {half}."
    if (analysis.looks["readout"] == G1_S).any():
        yield "G1/S nuclei are in the total, but not in the G1 or S/G2/M share."
    if rows["control"].any():
        yield (
            "Treatments were t-tested against the untreated level at their wells' "
            "places, from a Bayesian regression of the controls and any inactive "
            "lowest doses on row, column, edge and seeding. False discoveries were "
            "held to 4% (Benjamini–Hochberg), and neighbouring doses had to bear a "
            "verdict out. The intervals of growth and potency include a usual "
            "variation between plates."
        )
    if (analysis.doses["note"] != TOO_FEW_DOSES).any():
        yield (
            "Dose responses were fitted with a four-parameter logistic curve, controls "
            "included; one that did not beat a flat line has no EC50."
        )
    yield (
        "Each treatment's course is the mean of its wells' Gaussian-process curves. "
        "The intervals of the analysis are 95%."
    )


def _schedule(replay: Replay) -> str:
    settings, rounds = replay.settings, counted(len(replay.rounds), "round")
    scans = counted(replay.start - replay.first, "calibration scan")
    if settings.policy == WHOLE_PLATE:
        passes = sum(BY_SURVEY in played.choice.reasons for played in replay.rounds)
        return (
            f"After {scans} of all wells, the whole plate was imaged in {passes} of "
            f"{rounds}, evenly spaced (policy '{WHOLE_PLATE}')."
        )
    verb = "was" if settings.wells_per_round == 1 else "were"
    return (
        f"After {scans} of all wells, {counted(settings.wells_per_round, 'well')} "
        f"{verb} chosen in each of {rounds} by {_rule(settings)}."
    )


def _set_aside(replay: Replay) -> str:
    """The shares as they turned out, since the limits may leave less than was asked."""
    if replay.settings.policy == WHOLE_PLATE:
        return ""
    reasons = Counter(why for played in replay.rounds for why in played.choice.reasons)
    purposes = {
        BY_SURVEY: "an even survey of all wells",
        BY_CONTROL: "the controls' turn",
        BY_FILM: "unbroken films, beside a control",
    }
    shares = [
        f"{reasons[reason] / reasons.total():.0%} went to {purpose}"
        for reason, purpose in purposes.items()
        if reasons[reason]
    ]
    return f"Of these looks, {' and '.join(shares)}." if shares else ""


def _imaging(record: Record) -> str:
    experiment, setup = record.experiment, record.setup
    channels = ", ".join(f"{name} ({ms:g} ms)" for name, ms, *_ in setup.channels)
    return (
        f"{counted(len(setup.wells), 'well')} of a {experiment.plate.format}-well "
        f"plate ({counted(experiment.plate.fields, 'field')} each) were imaged in "
        f"{channels} on a {experiment.microscope.kind} microscope (focus: "
        f"{experiment.microscope.focus}), a round every "
        f"{format_duration(experiment.schedule.interval)}, under the control of "
        f"Wellpilot {record.version}."
    )


def _rule(settings: PolicySettings) -> str:
    if settings.policy not in POLICY_PLUGINS.built_in:
        return f"another package's policy, '{settings.policy}' (seed {settings.seed})"
    text = _POLICIES.get(settings.policy, "its own rule")
    if settings.policy == "adaptive":
        text = goal_of(settings).ranked_by
    text = text.format(signal=settings.chased.words)
    notes = [f"policy '{settings.policy}'"]
    if settings.policy.startswith("whittle"):
        if settings.signal != COUNT:
            notes.append(f"on the {settings.chased.words}")
        notes.append(f"γ = {settings.discount:g}")
    if "Markov" in text:
        notes.append(f"{settings.form} form")
        if settings.refit:
            notes.append("refitted as looks arrived")
    if "random" in text:
        notes.append(f"seed {settings.seed}")
    return f"{text} ({', '.join(notes)})"


def _limits(settings: PolicySettings) -> str:
    stored = settings.stored()
    phrases = {
        "max_gap": "no well went unseen for over {}",
        "min_gap": "looks at a well were at least {} apart",
        "max_looks": "each well had at most {} looks",
        "max_exposure": "each well had at most {} of exposure",
        "always": "{} was imaged in every round",
        "never": "{} was never imaged",
        "round_time": "a round took at most {}",
    }
    held = [
        text.format(stored[name]) for name, text in phrases.items() if name in stored
    ]
    return f"Looks were planned so that {'; '.join(held)}." if held else ""
