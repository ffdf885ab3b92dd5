"""The report of a replay, a comparison or a live run: the answer first."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wellpilot.base.arrays import mean_of_known
from wellpilot.base.progress import Progress
from wellpilot.data.quantities import COUNT
from wellpilot.export import comparison_words, figures, words
from wellpilot.export.analysis_report import (
    describe_basis,
    notes_section,
    response_sections,
)
from wellpilot.export.counting import FLAG_MEANINGS, check_section
from wellpilot.export.methods import methods_paragraph
from wellpilot.export.overlay import overlay_figure
from wellpilot.export.page import Analysed, Findings, Page, Section
from wellpilot.export.words import summarise_run
from wellpilot.live.journal.results import counts_frame
from wellpilot.measure.nuclei.corrections import tallies
from wellpilot.measure.nuclei.segmenters import can_segment_again

_MOST_ROWS = 30


def build_report(findings: Findings, progress: Progress) -> Page:
    """Sections for which nothing is known are left out."""
    replay = findings.replay
    if replay.live and findings.record:
        title, answer = "Live run", summarise_run(findings.record)
    elif replay.live:
        title, answer = "Live run", "The run's folder is not at hand, only its counts."
    elif findings.comparison:
        title, answer = (
            "Comparison of policies",
            comparison_words.summarise_comparison(findings.comparison),
        )
    else:
        title, answer = "Replay", words.summarise_replay(replay)
        if findings.stay_on_best and replay.settings.policy != "stay-on-best":
            answer += f" {words.against_staying(replay, findings.stay_on_best)}"
    page = Page(title, answer, findings.settings)
    if findings.analysed:
        _open_with_findings(page, findings, findings.analysed)
    page.sections += notes_section(findings.record)
    parts = _scores, _check, _overlay, _plate, _regret, _curves, _light, _flags
    for done, part in enumerate(parts):
        progress("Drawing the report", done, len(parts))
        page.sections += part(findings)
    page.sections.append(Section("Methods", methods_paragraph(findings)))
    return page


def _open_with_findings(page: Page, findings: Findings, analysed: Analysed) -> None:
    """How a run went, and which policy won, stay near the top; a replay's score not."""
    page.findings = analysed.analysis.findings
    page.sections += response_sections(analysed)
    if findings.replay.live:
        return
    if findings.comparison:
        page.answer += f" {describe_basis(analysed)}"
    else:
        page.sections.append(Section("The replay", page.answer))
        page.answer = describe_basis(analysed)


def _scores(findings: Findings) -> Iterator[Section]:
    if findings.comparison:
        text = (
            "'More seen' is against round robin with as many images, averaged over the "
            "wells that it could start from."
        )
        if findings.replay.goal.is_films:
            text = (
                "Only looks in unbroken films count. 'More seen' is against "
                f"{words.yardstick(findings.replay)}, with as many images."
            )
        yield Section(
            "Policies", text, comparison_words.score_table(findings.comparison)
        )
    if (plan := findings.plan) is not None:
        text = comparison_words.summarise_plan(plan, findings.replay.settings)
        yield Section(
            "Budget",
            text,
            comparison_words.plan_table(plan, words.signal_unit(findings.replay)),
            figures.plan_figure(plan),
            "budget",
        )


def _check(findings: Findings) -> Iterator[Section]:
    return check_section(findings.settings, findings.count_errors)


def _overlay(findings: Findings) -> Iterator[Section]:
    if findings.plate and findings.recipe and can_segment_again(findings.recipe):
        counts = findings.replay.table.by_field()
        figure = overlay_figure(
            findings.plate, findings.recipe, counts, corrections=findings.corrections
        )
        drawn = "The nuclei that were found, outlined"
        if findings.recipe.unit == "tiles":
            drawn = "The mask that tiles were counted in, in pink"
        text = f"{drawn}: a high, a middling and a low count."
        yield Section("Overlay samples", text, figure=figure, name="overlay")


def _plate(findings: Findings) -> Iterator[Section]:
    replay, treatments = findings.replay, findings.treatments
    table, signal = replay.table, replay.settings.chased
    mean = f"mean {signal.label(table)}"
    if replay.live:
        values = {f"{mean} (estimated)": mean_of_known(replay.curves.estimate)}
    else:
        values = {mean: mean_of_known(signal.of(table.by_well))}
    values["looks"] = replay.visited.sum(0) * 1.0
    figure = figures.plate_maps_figure(table, values, treatments)
    text = "A dot marks a control." if treatments.controls else ""
    yield Section("Plate maps", text, figure=figure, name="plate-maps")
    text = (
        "White is where there was no look, or its count is left out."
        if replay.live
        else "A dot marks a look by the policy."
    )
    figure = figures.heatmap_figure(
        table, None if replay.live else replay, signal=signal
    )
    shown = signal.label(table)
    shown = "Counts" if shown == COUNT else shown[0].upper() + shown[1:]
    yield Section(f"{shown} by well and hour", text, figure=figure, name="heatmap")


def _regret(findings: Findings) -> Iterator[Section]:
    if findings.replay.live:
        text = (
            "A live run has none to show: what the other wells held is not known. "
            "Replay a pilot recording of all wells to measure it."
        )
        yield Section("Regret", text)
        return
    text = (
        "What a clairvoyant with as many looks would have seen more. Lower is better."
    )
    if findings.replay.goal.uses_controls:
        signal = findings.replay.settings.chased
        text += (
            f" A look is worth how far the well's {signal.words} had departed from the "
            "controls', either way."
        )
    yield Section(
        "Regret", text, figure=figures.regret_figure(findings.rivals), name="regret"
    )


def _curves(findings: Findings) -> Iterator[Section]:
    replay = findings.replay
    text = (
        "Estimated from the looks alone. Do not average the looks themselves: a policy "
        "prefers some wells, so they are a biased sample."
    )
    if not replay.live:
        text += f" {words.summarise_curves(replay)}"
    if findings.analysed:  # its figures show the treatments, from what was recorded
        yield Section("Curves", f"Each well's curve is in curves.csv. {text}")
        return
    figure = figures.curves_figure(replay.curves, words.signal_label(replay))
    yield Section("Curves", text, figure=figure, name="curves")


def _light(findings: Findings) -> Iterator[Section]:
    replay, record = findings.replay, findings.record
    light, label = replay.visited.sum(0) * 1.0, "looks"
    budget = replay.settings.max_looks or np.inf
    if replay.live and record:
        light, label, budget = (
            record.light / 1000,
            "exposure (s)",
            record.setup.budget_ms / 1000,
        )
    figure = figures.light_figure(replay.table.names, light, label, budget)
    yield Section(
        "Light per well", "Calibration included.", figure=figure, name="light"
    )


def _flags(findings: Findings) -> Iterator[Section]:
    if findings.measurement:
        images = findings.measurement.to_frame()
    elif findings.record:
        assert findings.recipe
        corrected = tallies(findings.corrections, findings.recipe)
        images = counts_frame(findings.record, findings.review, corrected)
    else:
        missing = int(np.isnan(findings.replay.table.counts).sum())
        yield Section("Flags", f"Counts that are missing or left out: {missing:,}.")
        return
    flagged = images[images["flags"] != ""].filter(
        ["well", "field", "scan", "flags", "error"]
    )
    text = f"Flagged and left out: {len(flagged):,} of {len(images):,} images."
    if len(flagged) > _MOST_ROWS:
        text += f" The first {_MOST_ROWS} follow; counts.csv has all."
    seen = {flag for flags in flagged["flags"].unique() for flag in flags.split(";")}
    meanings = [f"{f}: {meaning}." for f, meaning in FLAG_MEANINGS.items() if f in seen]
    rows = flagged.head(_MOST_ROWS) if len(flagged) else None
    yield Section("Flags", text, rows, points=meanings)
    if findings.record and (alerts := findings.record.alerts):
        yield Section(
            "Alerts",
            table=pd.DataFrame(alerts[-_MOST_ROWS:], columns=["hours", "alert"]),
        )
