"""What the columns of a plate map say of each well, and warnings where unclear."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from wellpilot.base.errors import warn
from wellpilot.data.contents import (
    NUMBER,
    UNIT,
    Agent,
    Content,
    Statement,
    is_blank,
    is_control,
    known_unit,
    names_control,
    settle,
)
from wellpilot.data.labels import LabelReader
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import Well
from wellpilot.io.maps.cells import Cells, MapColumn, Value, read_heading, text_of
from wellpilot.io.sheets.grid import key_of

_DOSED_LABEL = ["label", "dose", "drug"]
# Excel writes TRUE and FALSE in its owner's language.
_YES = re.compile(
    r"y(es)?|t(rue)?|1|[xc+*✓✔]|neg(ative)?|ja?|wahr|waar|oui|vrai|s[ií]|verdadero|vero"
)
_NO = re.compile(
    r"|no?|f(alse)?|0|none|nein|nee|falsch|onwaar|non|faux|falso"
    r"|pos(itive)?([ _-]?(control|ctrl))?|treat(ed|ment)|sample|test|drug|compound"
)

_HOLDS_A_DOSE = re.compile(rf"(?<![\d.,]){NUMBER}[ _]?{UNIT}|_\d+_\d+$")
_POSITIVE = re.compile(r"(?<![a-z])pos(itive)?[ ._-]*(control|ctrl)", re.I)


def treatments_of(
    wells: Sequence[Sequence[Well]], columns: Sequence[MapColumn], cells: Cells
) -> Treatments:
    """`wells` holds the wells that each row of the columns is about."""
    reader = _ColumnReader(columns, cells, rows=len(wells))
    statements = {
        well: stated
        for of_row, stated in zip(wells, reader.statements(), strict=True)
        for well in of_row
        if stated not in (Statement(), Statement(control=False))
    }
    contents = settle(statements)
    for warning in (*reader.warnings.values(), *_warnings_about(statements, contents)):
        warn(f"{cells.grid.source}: {warning}")
    return Treatments({w: c for w, c in contents.items() if c.label or c.control})


class _ColumnReader:
    """Each role goes to one column. The others are conditions."""

    def __init__(self, columns: Sequence[MapColumn], cells: Cells, rows: int) -> None:
        self.warnings: dict[str, str] = {}
        self._rows = range(rows)
        self._roles: dict[str, MapColumn] = {}
        self._others: list[MapColumn] = []
        self._named_by_heading: list[MapColumn] = []
        self._reader = LabelReader((), cells.typed_number)
        for column in _first_drug_first(_without_summaries(columns)):
            if any(value != "" for value in column.values) or _is_flag(column):
                self._place(column)
        self._place_untitled()
        naming = [self._roles.get(role) for role in ("label", "drug", "drug2")]
        texts = [text_of(value) for c in naming if c for value in c.values]
        self._reader = LabelReader(texts, cells.typed_number)

    def statements(self) -> list[Statement]:
        stated = [self._flagged(self._drugs(row), row) for row in self._rows]
        others = self._others
        if label := self._roles.get("label"):
            if self._is_name_of(label, stated):
                stated = [
                    self._named(s, v) for s, v in zip(stated, label.values, strict=True)
                ]
            else:
                others = [label, *others]
        return self._with_conditions(stated, others)

    def _place(self, column: MapColumn) -> None:
        role = read_heading(column.heading).role
        if role in ("drug", "dose", "unit") and role in self._roles:
            # drug, dose, drug, dose; but 'dose' beside 'stock dose' has no second drug.
            is_second = role == "drug" or "drug2" in self._roles
            role = f"{role}2" if is_second else ""
        if role == "replicate" and (first := self._roles.get(role)):
            both = zip(first.values, column.values, strict=True)
            joined = [".".join(filter(None, map(text_of, pair))) for pair in both]
            self._roles[role] = first._replace(values=joined)
        elif role in ("", "remark") or role in self._roles:
            self._others.append(column)
        else:
            self._roles[role] = column

    def _place_untitled(self) -> None:
        """Where no heading says so, find the drug and its dose by their cells."""
        roles, others = self._roles, self._others
        if "drug" not in roles and "label" in roles:
            roles["drug"] = roles.pop("label")
        if "drug" not in roles:
            self._named_by_heading = [
                c for c in others if read_heading(c.heading).unit and self._has_doses(c)
            ]
            others[:] = [c for c in others if c not in self._named_by_heading]
        if "drug" not in roles and not self._named_by_heading:
            texts = [c for c in others if not self._has_doses(c)]
            if texts:
                roles["drug"] = next(filter(_varies, texts), texts[0])
                others.remove(roles["drug"])
        for column in [c for c in others if not c.heading and "drug" in roles]:
            units = [known_unit(text_of(v)) for v in column.values if v != ""]
            role = "dose" if self._has_doses(column) else "unit" if all(units) else ""
            if role and role not in roles:
                roles[role] = column
                others.remove(column)
        if "drug2" not in roles:
            others += [roles.pop(role) for role in ("dose2", "unit2") if role in roles]

    def _has_doses(self, column: MapColumn) -> bool:
        return all(self._dose(value) for value in column.values if value != "")

    def _dose(self, value: Value) -> Agent | None:
        if isinstance(value, str):
            return self._reader.dose(value)
        return Agent("", float(f"{value:.10g}")) if value >= 0 else None

    def _value(self, role: str, row: int) -> Value:
        return self._roles[role].values[row] if role in self._roles else ""

    def _text(self, role: str, row: int) -> str:
        return text_of(self._value(role, row))

    def _drugs(self, row: int) -> Statement:
        first, second = self._drug(row, ""), self._drug(row, "2")
        by_heading = [
            dose._replace(name=heading.name, unit=dose.unit or heading.unit)
            for column in self._named_by_heading
            if (dose := self._dose(column.values[row]))
            for heading in [read_heading(column.heading)]
        ]
        if self._text("drug2", row).casefold() in ("", "none") and not by_heading:
            return first
        return replace(
            first,
            label="",
            agents=(*first.agents, *second.agents, *by_heading),
            conditions=first.conditions + second.conditions,
        )

    def _drug(self, row: int, which: str) -> Statement:
        name, value = self._text(f"drug{which}", row), self._value(f"dose{which}", row)
        typed = self._reader.read(name)
        unit = self._text(f"unit{which}", row)
        if not unit and (column := self._roles.get(f"dose{which}")):
            unit = read_heading(column.heading).unit
        unit = known_unit(unit) or unit
        if text_of(value).casefold() in ("", "none"):
            return _with_unit(typed, unit)
        if not name and "drug" not in self._roles and value != 0:
            name = self._unnamed_drug()
        names = name.split("+") if isinstance(value, str) and "+" in value else [name]
        values = value.split("+") if isinstance(value, str) and names[1:] else [value]
        doses = [self._dose(v.strip() if isinstance(v, str) else v) for v in values]
        if len(names) != len(doses) or None in doses:
            if not is_control(name) and not is_blank(name):
                self.warnings.setdefault(
                    "dose",
                    f"the dose '{text_of(value)}' is not one clear number, so it is on "
                    "no dose-response curve. Write it as 1000, 0.5 or 0.5 µM.",
                )
            if is_control(name) and is_control(text_of(value)):
                return typed
            return Statement(agents=(Agent(name),), conditions=(text_of(value),))
        agents = [
            Agent(drug.strip(), dose.dose, dose.unit or unit)
            for drug, dose in zip(names, filter(None, doses), strict=True)
        ]
        if [a.dose for a in typed.agents] == [a.dose for a in agents]:
            return _with_unit(typed, agents[0].unit)  # the label repeats the dose
        return Statement(agents=tuple(agents))

    def _unnamed_drug(self) -> str:
        self.warnings["drug"] = (
            "no column names a drug, so all doses count as those of one. If there are "
            "several, add a column 'drug'."
        )
        return "drug"

    def _flagged(self, stated: Statement, row: int) -> Statement:
        return replace(
            stated,
            replicate=self._text("replicate", row) or stated.replicate,
            cell_line=self._text("cell_line", row) or stated.cell_line,
            control=self._flag("control", row),
            blank=bool(self._flag("blank", row))
            or is_blank(self._text("control", row)),
        )

    def _flag(self, role: str, row: int) -> bool | None:
        if role not in self._roles:
            return None
        text = self._text(role, row)
        says_its_role = is_control(text) if role == "control" else is_blank(text)
        if says_its_role or _YES.fullmatch(text.casefold()):
            return True
        if is_blank(text) or _NO.fullmatch(text.casefold()):
            return False
        self.warnings.setdefault(
            role,
            f"'{text}' under '{self._roles[role].heading}' is neither yes nor no, so "
            "those wells go by their labels. Write yes or no.",
        )
        return None

    def _is_name_of(self, label: MapColumn, stated: Sequence[Statement]) -> bool:
        """Whether a column beside the drugs only names them, and adds nothing."""
        others = [c.values for c in self._others if c.heading == "condition"]
        treatments = [
            (s.agents, s.cell_line, *(values[row] for values in others))
            for row, s in enumerate(stated)
        ]
        pairs = set(zip(label.values, treatments, strict=True))
        by_line = {(name, treatment[1]) for name, treatment in pairs}
        return len(pairs) == len(set(treatments)) == len(by_line)

    def _named(self, stated: Statement, name: Value) -> Statement:
        typed = self._reader.read(text_of(name))
        undosed = tuple(Agent(agent.name) for agent in typed.agents)
        if stated.agents in ((), undosed):
            stated = replace(stated, agents=typed.agents)
        return replace(stated, label=text_of(name))

    def _with_conditions(
        self, stated: list[Statement], others: list[MapColumn]
    ) -> list[Statement]:
        # A column such as the seeding density differs in the blanks alone.
        with_cells = [
            row
            for row, s in enumerate(stated)
            if not (s.blank or any(is_blank(agent.name) for agent in s.agents))
        ]
        varied = [c for c in others if len({c.values[r] for r in with_cells}) > 1]
        if not varied and not any(s.agents for s in stated):
            varied = others
        return [_with(s, tuple(_conditions(varied, r))) for r, s in enumerate(stated)]


def _without_summaries(columns: Sequence[MapColumn]) -> list[MapColumn]:
    """A column 'drugs' beside 'Drug1' repeats it, and is no second drug."""
    drugs = [c for c in columns if read_heading(c.heading).role == "drug"]
    drugs.sort(key=lambda column: "1" not in column.heading)
    repeats = [
        column
        for column in drugs[1:]
        if all(
            text_of(first) in text_of(value)
            for first, value in zip(drugs[0].values, column.values, strict=True)
        )
    ]
    return [c for c in columns if not any(c is repeat for repeat in repeats)]


def _first_drug_first(columns: list[MapColumn]) -> list[MapColumn]:
    """In 'treatment, dose, inhibitor' the dose is the treatment's."""
    roles = [read_heading(column.heading).role for column in columns]
    if [r for r in roles if r in ("label", "dose", "drug")][:3] != _DOSED_LABEL:
        return columns
    label, drug = columns[roles.index("label")], columns[roles.index("drug")]
    pairs = zip(label.values, drug.values, strict=True)
    if all(text_of(name) in text_of(whole) for whole, name in pairs):
        return columns
    return [c._replace(heading="drug") if c is label else c for c in columns]


def _is_flag(column: MapColumn) -> bool:
    return read_heading(column.heading).role == "control"


def _varies(column: MapColumn) -> bool:
    return len(set(column.values)) > 1


def _with_unit(typed: Statement, unit: str) -> Statement:
    """For 'Palbociclib_500' beside a column of units."""
    agents = [
        agent if agent.unit or agent.dose is None else agent._replace(unit=unit)
        for agent in typed.agents
    ]
    return replace(typed, agents=tuple(agents))


def _conditions(columns: Sequence[MapColumn], row: int) -> Iterator[str]:
    for heading, values in columns:
        if isinstance(value := values[row], float):
            yield f"{key_of(heading)} {text_of(value)}".strip()
        elif value:
            yield value


def _with(stated: Statement, conditions: tuple[str, ...]) -> Statement:
    label, names = stated.label, [agent.name for agent in stated.agents]
    conditions = tuple(text for text in conditions if text not in names)
    if label:
        lacking = [text for text in conditions if f", {text}," not in f", {label},"]
        label = ", ".join([label, *lacking])
    conditions = tuple(dict.fromkeys(stated.conditions + conditions))
    return replace(stated, label=label, conditions=conditions)


def _warnings_about(
    statements: Mapping[Well, Statement], contents: Mapping[Well, Content]
) -> Iterator[str]:
    """At most one of each kind, with its remedy."""
    held = list(dict.fromkeys(c for c in contents.values() if not c.blank))
    yield from _dose_warnings([c for c in held if not c.control])
    yield from _spelling_warnings({c.drug for c in held if not c.control})
    yield from _spelling_warnings({c.cell_line for c in held})
    for label in [c.label for c in held if c.control and _POSITIVE.search(c.label)][:1]:
        yield (
            f"'{label}' is marked as a control, so effects are measured against it. "
            "Mark only the untreated wells."
        )
    if all(stated.control is None for stated in statements.values()):
        yield from _control_warnings(held)


def _dose_warnings(treated: Collection[Content]) -> Iterator[str]:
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


def _spelling_warnings(names: Collection[str]) -> Iterator[str]:
    first: dict[str, str] = {}
    for name in sorted(names):
        if (other := first.setdefault(name.casefold(), name)) != name:
            yield f"'{other}' and '{name}' are kept apart. If equal, spell them alike."
            return


def _control_warnings(held: Collection[Content]) -> Iterator[str]:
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
