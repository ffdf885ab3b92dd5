"""The part of a report that says what the treatments did."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wellpilot.analysis.plate.result import Analysis
from wellpilot.base.progress import Progress
from wellpilot.export.counting import check_section
from wellpilot.export.figures import plate_maps_figure
from wellpilot.export.methods import analysis_methods
from wellpilot.export.page import Analysed, Page, Section
from wellpilot.export.tables import quality_for_people, with_interval
from wellpilot.export.treatment_figures import (
    READOUT_WORDS,
    course_figures,
    dose_figures,
    potency_text,
)
from wellpilot.export.words import counted, summarise_run
from wellpilot.live.journal.record import Record

_ESTIMATES = {
    "growth_rate": ("growth rate", "{:.3f}"),
    "gr": ("GR", "{:.2f}"),
    "g1_share": ("G1 share", "{:.2f}"),
    "g1_shift": ("G1 shift", "{:+.2f}"),
    "onset_hours": ("onset (h)", "{:.0f}"),
}


def analysis_report(analysed: Analysed, progress: Progress) -> Page:
    """The page of `analyse`."""
    progress("Drawing the report", 0, 0)
    analysis = analysed.analysis
    return Page(
        "What the treatments did",
        describe_basis(analysed),
        analysis.origin.settings,
        [
            *response_sections(analysed),
            *notes_section(analysed.record),
            *check_section(analysis.origin.settings, analysed.count_errors),
            Section("Methods", analysis_methods(analysed)),
        ],
        analysis.findings,
    )


def notes_section(record: Record | None) -> Iterator[Section]:
    """What was noted during a live run."""
    if record and record.notes:
        text = "Hours are on the run's clock."
        if record.time_zero is not None:
            text += f" Hour {record.time_zero:.4g} was noted as time zero."
        rows = pd.DataFrame(record.notes, columns=["hours", "note"])
        yield Section("Notes of the run", text, rows)


def describe_basis(analysed: Analysed) -> str:
    """Which looks the findings rest on."""
    table, played = analysed.looks, analysed.chosen_by
    looks = counted(int(np.isfinite(table.counts).sum()), "look")
    span = f"from {table.hours[0]:.4g} to {table.hours[-1]:.4g} h"
    extent = f"{looks} at {counted(len(table.wells), 'well')}, {span}"
    if played is None:
        return f"The findings rest on all that was recorded: {extent}."
    if played.live:
        state = f" {summarise_run(analysed.record)}" if analysed.record else ""
        return f"The findings rest on the looks of a live run: {extent}.{state}"
    settings = played.settings
    return (
        f"The findings rest on a replay, and not on the whole recording: the {extent}, "
        f"that the policy '{settings.policy}' would have made with the goal "
        f"'{settings.goal}' and {counted(settings.wells_per_round, 'well')} a round."
    )


def response_sections(analysed: Analysed) -> Iterator[Section]:
    """What is missing, the treatments, and their figures."""
    analysis = analysed.analysis
    if analysis.notes:
        yield Section("What is missing or doubtful", points=analysis.notes)
    text = (
        "Estimates, with 95% intervals in brackets. Growth is in doublings an hour. GR "
        "is 1 for growth like the controls', 0 for none, and below 0 for cell loss."
    )
    yield Section("Treatments", text, _treatment_table(analysis))
    text = (
        "A point is a measurement: one look at one well. A band is an estimate: the "
        "95% interval of a treatment's mean. Controls are black or grey, and blanks "
        "are not drawn. A triangle on the lower edge is a count of zero."
    )
    if analysis.zero_hour is not None:
        text += " The dotted line is time zero; looks before it are the baseline."
    yield from numbered("Over time", text, "courses", course_figures(analysis))
    text = (
        "A point is one well, with the controls at 0. The line is the fit, and is "
        "dashed where the response is flat. An EC50 within the doses is dotted, and "
        "its 95% interval shaded."
    )
    yield from numbered("Dose response", text, "doses", dose_figures(analysis))
    if len(analysis.doses):
        text = (
            "The EC50 gives half of a drug's greatest effect. The IC50 halves the "
            "controls' value."
        )
        yield Section("Potency", text, _potency_table(analysis))
    yield from _plate_map(analysed)
    yield from _quality(analysed)
    yield from _next_plate(analysis.designs)


def numbered(
    title: str, text: str, name: str, figures: Iterable[Figure]
) -> Iterator[Section]:
    """A section for each figure, under one title."""
    for number, figure in enumerate(figures, 1):
        heading = (title, text) if number == 1 else ("", "")
        yield Section(*heading, figure=figure, name=f"{name}-{number}")


def _treatment_table(analysis: Analysis) -> pd.DataFrame:
    rows = analysis.treatments
    names = rows["treatment"]
    unmarked = rows["control"] & ~names.str.contains("control", case=False)
    shown = {"treatment": names.mask(unmarked, names + " (control)")}
    if rows["cell_line"].nunique() > 1:
        shown["cell line"] = rows["cell_line"]
    verdicts = rows["verdict"].mask(rows["control"], "")
    shown |= {"verdict": verdicts.mask(rows["blank"], "blank"), "wells": rows["wells"]}
    for name, (heading, form) in _ESTIMATES.items():
        if rows[name].notna().any():
            ends = rows[[name, f"{name}_low", f"{name}_high"]].to_numpy()
            shown[heading] = [with_interval(form, *three) for three in ends]
    return pd.DataFrame(shown)


def _potency_table(analysis: Analysis) -> pd.DataFrame:
    rows = [
        (
            fit["series"],
            READOUT_WORDS[fit["readout"]],
            potency_text(fit),
            potency_text(fit, "ic50"),
        )
        for fit in analysis.doses.to_dict("records")
    ]
    return pd.DataFrame(rows, columns=["drug", "readout", "EC50", "IC50"])


def _plate_map(analysed: Analysed) -> Iterator[Section]:
    wells, table = analysed.analysis.wells, analysed.looks
    growth = "gr" if wells["gr"].notna().any() else "growth_rate"
    values = {
        f"{READOUT_WORDS[name]} (estimated)": wells[name].to_numpy()
        for name in (growth, "g1_share")
        if wells[name].notna().any()
    }
    if values:
        text = "A white well has no value."
        if table.treatments.controls:
            text += " A dot marks a control."
        figure = plate_maps_figure(table, values, table.treatments)
        yield Section("The response on the plate", text, figure=figure, name="response")


def _quality(analysed: Analysed) -> Iterator[Section]:
    analysis, table = analysed.analysis, analysed.looks
    if analysis.quality.empty:
        return
    text = (
        "Spread is the controls' standard deviation, and place the range of untreated "
        "growth over the plate. A change of growth of the detectable size is found "
        "four times in five. Z′ needs wells named as positive controls."
    )
    figure, position = None, 100 * analysis.wells["position_effect"].to_numpy()
    if np.isfinite(position).any():
        values = {"untreated growth, by place and seeding (% from its mean)": position}
        figure = plate_maps_figure(table, values, table.treatments)
    yield Section(
        "The plate's quality",
        text,
        quality_for_people(analysis.quality),
        figure,
        "position",
    )


def _next_plate(designs: pd.DataFrame) -> Iterator[Section]:
    if len(designs) < 2:
        return
    text = (
        "For growth at the end of a run, light is better spent on fields and "
        "replicates than on scans. The first row is this plate. Each gives the change "
        "of growth that it finds four times in five. Onsets and single cells still "
        "need scans."
    )
    shares = {"light": "light (%)", "detectable": "detectable (%)"}
    shown = designs.head(6).assign(**{n: (100 * designs[n]).round() for n in shares})
    yield Section("The next plate", text, shown.rename(columns=shares))
