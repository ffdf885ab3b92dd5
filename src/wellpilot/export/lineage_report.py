"""The part of a report that says what single cells did."""

from collections.abc import Iterator

from wellpilot.analysis.lineage.result import Lineages
from wellpilot.base.durations import format_duration
from wellpilot.export import lineage_figures as figures
from wellpilot.export.analysis_report import numbered
from wellpilot.export.lineage_tables import fate_table, length_table
from wellpilot.export.page import Page, Section
from wellpilot.export.words import counted

TITLE = "What single cells did"
_MARKS = "A dot is a division and a cross a death; other bars end where a track does."


def add_lineages(page: Page, lineages: Lineages) -> Page:
    """Before the page's other sections. Its last one, the methods, gains theirs."""
    first = [Section(TITLE, describe_films(lineages), points=lineages.findings)]
    if page.title == TITLE:
        first, page.findings, page.answer = [], lineages.findings, first[0].text
    page.sections[:0] = [*first, *_sections(lineages)]
    page.sections[-1].text += f" {_methods(lineages)}"
    return page


def describe_films(lineages: Lineages) -> str:
    """What the findings rest on."""
    if (cells := lineages.cells).empty:
        return "No cell was followed."
    hours = cells["film_end_hours"] - cells["film_start_hours"]
    divisions = counted(int((cells["fate"] == "divided").sum()), "division")
    return (
        f"{counted(len(cells), 'cell')} with {divisions}, followed in "
        f"{counted(cells['well'].nunique(), 'well')} for up to {hours.max():.3g} h."
    )


def _sections(lineages: Lineages) -> Iterator[Section]:
    if lineages.notes:
        yield Section("What the films leave open", points=lineages.notes)
    if lineages.cells.empty:
        return
    text = (
        "Medians in hours, with 95% intervals in brackets. Where fewer than half of "
        "the cells were seen to end a phase, it is only known to last longer."
    )
    yield Section("Lengths of the phases", text, length_table(lineages))
    text = (
        "Shares are of the cells that were there when their film began, after the "
        "hours given. Staying is among those that were in that phase."
    )
    yield Section("Fates", text, fate_table(lineages))
    text = (
        "Kaplan–Meier curves: a cell counts for as long as it was watched. Controls "
        "are black. A curve ends where fewer than three cells are left."
    )
    drawn = figures.survival_figures(lineages)
    yield from numbered("How long each phase lasts", text, "survival", drawn)
    text = (
        f"Up to {figures.MOST_BARS} of the cells that were there when a film began, "
        f"evenly picked. {_MARKS}"
    )
    yield from numbered(
        "A bar for each cell", text, "cells", figures.bar_figures(lineages)
    )
    text = f"The {figures.MOST_TREES} that were followed longest in a field. {_MARKS}"
    yield from numbered("Lineages", text, "trees", figures.tree_figures(lineages))


def _methods(lineages: Lineages) -> str:
    if lineages.cells.empty:
        return ""
    nuclei, tracks, edits = lineages.tracked
    interval = format_duration(round(60 * tracks.followed["interval"].median()) / 60)
    sentences = [
        "The tracks that came with the nuclei were used as they are."
        if tracks.are_given
        else f"In looks {interval} apart, nuclei were linked into cells by "
        "minimum-cost assignment, from their places and whatever was known of their "
        "sizes, brightness and phases.",
        f"The user made {counted(len(edits), 'correction')} to the tracks."
        * bool(edits),
        "A cell was called dead if its nucleus "
        + "took up the dye, " * nuclei.has_dye
        + "condensed for good or floated off; a cell that vanished otherwise was lost.",
        "Lengths are medians of Kaplan–Meier curves over the cells that were seen to "
        "begin the phase. The shares that divide or die are Aalen–Johansen estimates, "
        "and rates are events per cell and hour.",
        "95% intervals come from resampling lineages within wells, widened by the "
        "variance between replicate wells (DerSimonian–Laird, over the plate).",
        "Treatments were tested against the controls of their cell line, with false "
        "discoveries held to 5% (Benjamini–Hochberg)."
        * bool(lineages.fates["control"].any()),
    ]
    return " ".join(filter(None, sentences))
