"""Picking one plate from an input that holds several."""

from collections.abc import Iterable

from wellpilot.base.errors import WellpilotError
from wellpilot.base.names import natural_order
from wellpilot.data.account import some_of

OTHER_PLATE = "another plate"
_MOST_LISTED = 30


class SeveralPlates(WellpilotError):
    """The user has to pick one of `names`."""

    def __init__(self, message: str, names: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.names = list(names)


def pick_plate(source: object, found: Iterable[str], wanted: str | None) -> str:
    """The only plate, or the one with this name or this part of its name."""
    names = sorted(set(found), key=lambda name: natural_order(name[:200]))
    listed = some_of(names, _MOST_LISTED)
    if len(names) == 1 and not (wanted and names[0]):
        return names[0]
    if not wanted:
        raise SeveralPlates(
            f"{source} holds several plates or acquisitions: {listed}. Pick one "
            "(--plate-name).",
            names,
        )
    key = wanted.casefold().replace("\\", "/")
    for fitting in (
        [name for name in names if name == wanted],
        [name for name in names if name.casefold() == key],
        [name for name in names if key in name.casefold()],
    ):
        if len(fitting) == 1:
            return fitting[0]
    raise SeveralPlates(
        f"'{wanted}' is not one of the plates in {source}: {listed}. Pick one "
        "(--plate-name).",
        names,
    )
