"""What the axes of a stack are. Only what is called z is ever projected."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.data.account import Basis

Role = Literal["time", "channel", "z", "position"]
_WORDS: dict[Role, str] = {
    "time": "t time times scan scans frame frames timepoint",
    "channel": "c ch channel channels camera",
    "z": "z slice slices depth",
    "position": "p pos position positions well wells field fields fov site tile m g "
    "grid row column scene region",
}
ROLE_OF = {word: role for role, words in _WORDS.items() for word in words.split()}
_MOST_GUESSED_CHANNELS = 6


class Axis(NamedTuple):
    """One of those before y and x."""

    name: str
    """Empty if the file gives it none."""
    size: int
    role: Role | None = None
    is_guess: bool = False

    @classmethod
    def called(cls, name: str, size: int) -> "Axis":
        return cls(name, size, ROLE_OF.get(name.casefold()))


def settle_axes(
    source: object, axes: Sequence[Axis], said: str | None
) -> tuple[list[Role | None], Basis | None]:
    """A role for each axis longer than 1, and how that is known."""
    roles = [axis.role if axis.size > 1 else None for axis in axes]
    long = [at for at, axis in enumerate(axes) if axis.size > 1]
    if not long:
        return roles, None
    listed = ", ".join(f"{axes[at].name or 'unnamed'} ({axes[at].size})" for at in long)
    if said:
        given = _roles_in(said)
        if len(given) not in (len(long), len(axes)):
            raise WellpilotError(
                f"'{said}' does not fit {source}, whose axes before y and x are: "
                f"{listed}. Give one word for each."
            )
        for number, at in enumerate(long):
            roles[at] = given[number if len(given) == len(long) else at]
        return roles, Basis("given", _describe(axes, roles))
    for at in (at for at in long if not axes[at].name):
        if "time" not in roles:
            roles[at] = "time"
        elif "channel" not in roles and axes[at].size <= _MOST_GUESSED_CHANNELS:
            roles[at] = "channel"
    if any(roles[at] is None for at in long):
        raise WellpilotError(
            f"{source} does not say what all of its axes are. Before y and x it has: "
            f"{listed}. Give time, channel, z or position for each (--stack-axes)."
        )
    if all(axes[at].role and not axes[at].is_guess for at in long):
        return roles, Basis("stated", _describe(axes, roles))
    text = f"{_describe(axes, roles)}. If not, say what they are (--stack-axes)"
    return roles, Basis("guessed", text, needs_check=len(long) > 1)


def _roles_in(text: str) -> list[Role]:
    words = re.findall(r"[^\W_]+", text.casefold())
    if len(words) == 1 and words[0] not in ROLE_OF and set(words[0]) <= set("tczpyx"):
        words = list(words[0])
    for word in words:
        if word not in (*ROLE_OF, "y", "x"):
            raise WellpilotError(f"'{word}' is no axis. {suggest(word, _WORDS)}")
    return [ROLE_OF[word] for word in words if word in ROLE_OF]


def _describe(axes: Sequence[Axis], roles: Sequence[Role | None]) -> str:
    pairs = zip(axes, roles, strict=True)
    return ", ".join(f"{role} ({axis.size})" for axis, role in pairs if role)
