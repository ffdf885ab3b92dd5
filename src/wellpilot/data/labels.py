"""Drugs and doses from labels such as 'Palbociclib_500' and 'A 10 nM + B 1 µM'."""

import math
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

from wellpilot.data.contents import (
    NUMBER,
    UNIT,
    Agent,
    Statement,
    is_blank,
    is_control,
    known_unit,
)

ReadNumber = Callable[[str], float | None]
"""None for a number that could be read in two ways."""

_LONGEST_LABEL = 300
# A plus that is part of a name, as in Ca2+, (+)-JQ1 or 1e+3, joins nothing.
_JOINT = re.compile(r"( [+&] |(?<=[^\W\d])(?<!\d[eE])\+ ?(?=\w)|[,;] )")
_REPLICATE = re.compile(r"[ _,(-]+rep(?:licate)?[ _.#]?(\d+)\)?$", re.I)
_CELL_LINE = re.compile(r"(.+) cells")
_DOSE_ALONE = re.compile(
    rf"(?i:(?:drug ?\d? ?)?(?:dose|conc|concentration) ?\d?(?: (?P<ahead>{UNIT}))? )?"
    rf"(?P<number>{NUMBER}) ?(?P<unit>{UNIT})?"
)
_DOSE = re.compile(rf"(?<![^ _(\[@:=])(?P<number>{NUMBER})[ _]?(?P<unit>{UNIT})")
_AFTER_HYPHEN = re.compile(
    rf"(?<=[^\W\d]{{5}}-)(?P<number>{NUMBER})(?P<unit>{UNIT})"
)  # not PD-0332991 nM
_BARE = re.compile(rf"(?P<name>.+?)(?P<gap>[ _])(?P<number>{NUMBER})")
_NUMBERED = re.compile(
    r"(.*[ _])?(compound|cpd|cmpd|drug|clone|sample|condition|treatment|group|well"
    r"|patient|donor|line|plate|batch|day|passage|mix|guide|(si|sh|sg|g)rna|il)",
    re.I,
)
_CODE_PREFIX = re.compile(r"[A-Z]{1,4}|[A-Z][a-z]")
_AROUND_NAME = " _@:=,-"


def plain_number(text: str) -> float | None:
    """With either decimal mark; 1,000 could be one or a thousand."""
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}|.*[.,].*[.,].*", text):
        return None
    number = float(text.replace(",", "."))
    return number if math.isfinite(number) else None


class LabelReader:
    """It sees all of a map's labels, since they show which numbers are doses."""

    def __init__(self, labels: Iterable[str], number: ReadNumber = plain_number):
        self._number = number
        self._read: dict[str, Statement] = {}
        endings: dict[tuple[str, str], set[str]] = {}
        for label in set(labels):
            for _, part in _parts(_REPLICATE.sub("", label[:_LONGEST_LABEL])):
                if bare := _BARE.fullmatch(part):
                    endings.setdefault(_stem(bare), set()).add(bare["number"])
        self._dosed = {
            stem for stem, texts in endings.items() if self._are_doses(*stem, texts)
        }

    def read(self, label: str) -> Statement:
        """What cannot be taken apart for certain is the name of a drug."""
        if label not in self._read:
            self._read[label] = self._statement(label)
        return self._read[label]

    def dose(self, text: str) -> Agent | None:
        """A dose without a name, such as '0,5 µM'."""
        found = _DOSE_ALONE.fullmatch(text)
        if not found or (dose := self._number(found["number"])) is None:
            return None
        return Agent("", dose, known_unit(found["unit"] or found["ahead"] or "") or "")

    def _statement(self, label: str) -> Statement:
        if len(label) > _LONGEST_LABEL:
            return Statement(label, (Agent(label),))
        stated = Statement(label)
        if (replicate := _REPLICATE.search(label)) and replicate.start():
            stated = Statement(label[: replicate.start()], replicate=replicate[1])
        agents: list[Agent] = []
        conditions: list[str] = []
        parts = _parts(stated.label)
        for at, (is_added, part) in enumerate(parts):
            last = agents[-1] if agents else None
            if last and last.dose is None and (dose := self.dose(part)):
                agents[-1] = dose._replace(name=last.name)
            elif last and last.dose is not None and not last.unit and known_unit(part):
                agents[-1] = last._replace(unit=known_unit(part) or "")
            elif at and (line := _CELL_LINE.fullmatch(part)) and not is_blank(part):
                stated = replace(stated, cell_line=line[1])
            else:
                agent, rest = self._agent(part)
                dose_follows = any(self.dose(p) for _, p in parts[at + 1 : at + 2])
                if is_added or dose_follows or agent.unit:
                    agents.append(agent)
                    conditions += filter(None, [rest])
                else:
                    conditions.append(part)
        return replace(stated, agents=tuple(agents), conditions=tuple(conditions))

    def _agent(self, text: str) -> tuple[Agent, str]:
        """The agent, and any words after it."""
        if found := _DOSE.search(text) or _AFTER_HYPHEN.search(text):
            before, after = text[: found.start()], text[found.end() :]
            dose, unit = self._number(found["number"]), known_unit(found["unit"])
            is_split = before.endswith("_") or found["number"].startswith("000")
            if is_split and re.search(r"(^|[ _])\d+[ _]$", before):
                dose = None  # Gemcitabine_2_5_nM, or 1 000 nM
            if dose is None or unit is None:
                return Agent(text), ""
            name = before.rstrip(_AROUND_NAME + "([")
            rest = after.lstrip(_AROUND_NAME + ")]")
            if not name and _DOSE.search(rest):
                return Agent(text), ""
            return Agent(name or rest, dose, unit), (rest if name else "")
        if (bare := _BARE.fullmatch(text)) and _stem(bare) in self._dosed:
            return Agent(bare["name"], self._number(bare["number"])), ""
        return Agent(text), ""

    def _are_doses(self, name: str, gap: str, texts: Collection[str]) -> bool:
        """Whether the numbers after a name, which have no unit, are its doses."""
        numbers = {n for text in texts if (n := self._number(text)) is not None}
        if (
            not numbers
            or is_control(name)
            or is_blank(name)
            or _NUMBERED.fullmatch(name)
            or re.search(rf"(^|_){NUMBER}$| \d\d?$", name)  # Gemcitabine_2_5
            or any(re.match(r"0\d", text) for text in texts)  # GDC 0941
            or (len(numbers) > 1 and numbers == set(range(1, len(numbers) + 1)))
        ):
            return False
        if not all(number.is_integer() for number in numbers):
            return True
        if _CODE_PREFIX.fullmatch(name):  # MK 2206, but DOX_100
            are_round = [len(f"{number:.0f}".rstrip("0")) <= 2 for number in numbers]
            return 2 * sum(are_round) > len(numbers) and (
                gap == "_" or len(numbers) > 2
            )
        return gap == "_" or len(numbers) > 1


def _stem(bare: re.Match[str]) -> tuple[str, str]:
    return bare["name"], bare["gap"]


def _parts(label: str) -> list[tuple[bool, str]]:
    """Each part, and whether it is the first or follows a plus."""
    pieces = ["+", *_JOINT.split(label)]
    return [
        (joint[0] not in ",;", part.strip())
        for joint, part in zip(pieces[::2], pieces[1::2], strict=True)
        if part.strip()
    ]
