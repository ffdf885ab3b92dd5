"""What a plate map may mean otherwise than it was read."""

import re
from collections.abc import Collection, Iterator, Mapping

from wellpilot.data.content import Content, Statement
from wellpilot.data.doses import NUMBER, UNIT
from wellpilot.data.roles import names_control
from wellpilot.data.wells import Well

_HOLDS_A_DOSE = re.compile(rf"(?<![\d.,]){NUMBER}[ _]?{UNIT}|_\d+_\d+$")
_POSITIVE = re.compile(r"(?<![a-z])pos(itive)?[ ._-]*(control|ctrl)", re.I)


def doubts_about(
    statements: Mapping[Well, Statement], contents: Mapping[Well, Content]
) -> Iterator[str]:
    """At most one of each kind, with its remedy."""
    held = list(dict.fromkeys(c for c in contents.values() if not c.blank))
    yield from _of_doses([c for c in held if not c.control])
    yield from _of_spellings({c.drug for c in held if not c.control})
    yield from _of_spellings({c.cell_line for c in held})
    for label in [c.label for c in held if c.control and _POSITIVE.search(c.label)][:1]:
        yield (
            f"'{label}' is marked as a control, so effects are measured against it. "
            "Mark only the untreated wells."
        )
    if all(stated.control is None for stated in statements.values()):
        yield from _of_controls(held)


def _of_doses(treated: Collection[Content]) -> Iterator[str]:
    unread = [
        c.drug for c in treated if c.dose is None and _HOLDS_A_DOSE.search(c.drug)
    ]
    if unread:
        yield (
            f"the dose in '{unread[0]}' is not clear, so it is on no dose-response "
            "curve. Write it as 'Drug 2.5 nM', or give the dose a column of its own."
        )
    for content in [c for c in treated if c.dose and not c.drug][:1]:
        yield (
            f"the dose {content.label} has no drug beside it, so all such wells count "
            "as one treatment. Name the drug in every row."
        )
    units: dict[str, str] = {}
    for content in treated:
        if (
            content.dose
            and units.setdefault(content.drug, content.unit) != content.unit
        ):
            both = [unit or "no unit" for unit in (units[content.drug], content.unit)]
            yield (
                f"'{content.drug}' has doses in {both[0]} and in {both[1]}, which "
                "cannot be converted, so they are two series. Use one kind of unit."
            )
            return


def _of_spellings(names: Collection[str]) -> Iterator[str]:
    first: dict[str, str] = {}
    for name in sorted(names):
        if (other := first.setdefault(name.casefold(), name)) != name:
            yield f"'{other}' and '{name}' are kept apart. If equal, spell them alike."
            return


def _of_controls(held: Collection[Content]) -> Iterator[str]:
    remedy = "Add a column 'control' with yes for the untreated wells."
    controls = [c for c in held if c.control]
    almost = [
        c.label
        for c in held
        if (names_control(c.drug) or c.dose == 0) and not _POSITIVE.search(c.label)
    ]
    if almost and not controls:
        yield f"no well is a control: '{almost[0]}' names something more. {remedy}"
    strengths: dict[str, Content] = {}
    for content in (c for c in controls if c.dose and c.unit == "%"):
        if (other := strengths.setdefault(content.drug, content)).dose != content.dose:
            both = f"'{other.label}' and '{content.label}'"
            yield f"{both} both count as controls. {remedy}"
            return
