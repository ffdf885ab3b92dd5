"""What a reader understood, how it knew, and what it left out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

from wellpilot.base.text import printable

How = Literal["stated", "guessed", "given"]
"""By the files or their format's rules; by Wellpilot; or by the user."""
_MOST_NAMED = 3


class Basis(NamedTuple):
    """How one thing is known."""

    how: How
    where: str
    needs_check: bool = False
    """Whether results would be wrong, and look right, if it is mistaken."""

    def __str__(self) -> str:
        return f"{self.how}: {self.where}"


class LeftOut(NamedTuple):
    """Files, pages or columns that are not used, for one reason."""

    reason: str
    names: tuple[str, ...]
    is_routine: bool = False
    """As thumbnails are. Nobody would miss them."""

    def __str__(self) -> str:
        return f"{some_of(self.names)}: {self.reason}"


@dataclass(frozen=True)
class Account:
    """An input's account of itself."""

    bases: Mapping[str, Basis] = field(default_factory=dict)
    """By subject: wells, fields, times, channels, and whatever else was decided."""
    left_out: tuple[LeftOut, ...] = ()
    positions: Mapping[tuple[int, int], str] = field(default_factory=dict)
    """What the files call each (well, field), where they give it a name."""

    def knowing(self, **bases: Basis) -> Self:
        return replace(self, bases={**self.bases, **bases})

    def without(self, reason: str, names: Iterable[str], routine: bool = False) -> Self:
        if not (listed := tuple(names)):
            return self
        earlier = [item for item in self.left_out if item.reason == reason]
        others = [item for item in self.left_out if item.reason != reason]
        listed = (*(earlier[0].names if earlier else ()), *listed)
        return replace(self, left_out=(*others, LeftOut(reason, listed, routine)))

    @property
    def doubts(self) -> list[str]:
        """What the user should hear of without asking."""
        return [
            f"{subject.capitalize()}: {basis.where}."
            for subject, basis in self.bases.items()
            if basis.needs_check
        ] + [f"Left out {item}." for item in self.left_out if not item.is_routine]

    def stored(self) -> dict[str, Any]:
        return {
            "basis": {
                subject: {"how": basis.how, "where": basis.where}
                for subject, basis in self.bases.items()
            },
            "left_out": [
                {"reason": item.reason, "names": list(map(printable, item.names))}
                for item in self.left_out
            ],
        }


def some_of(names: Iterable[str], most: int = _MOST_NAMED) -> str:
    """The first few, and how many more."""
    names = list(names)
    shown = ", ".join(f"'{printable(name)}'" for name in names[:most])
    return f"{shown} and {len(names) - most:,} more" if names[most:] else shown
