"""The errors that users can mend."""

import difflib
import warnings
from collections.abc import Callable, Iterable
from contextvars import ContextVar

LISTENER: ContextVar[Callable[[str], None] | None] = ContextVar("hears", default=None)
"""Who gets this thread's warnings, in place of Python's filters, which all share."""


class WellpilotError(ValueError):
    """Bad input. The message names the cause and the remedy.

    Examples
    --------
    >>> import wellpilot
    >>> try:
    ...     wellpilot.replay("counts.csv", polcy="ucb")
    ... except wellpilot.WellpilotError as error:
    ...     print(error)
    There is no setting 'polcy'. Did you mean 'policy'?
    """


class WellpilotWarning(UserWarning):
    """The work went on, but not quite as it was asked for.

    Examples
    --------
    To make each one stop a script:

    >>> import warnings, wellpilot
    >>> warnings.simplefilter("error", wellpilot.WellpilotWarning)
    """


def warn(text: str) -> None:
    """Tell the user. A command prints it; in Python it is a `WellpilotWarning`."""
    if (listen := LISTENER.get()) is None:
        warnings.warn(text, WellpilotWarning, stacklevel=2)
    else:
        listen(text)


class Cancelled(Exception):
    """The user stopped the work. Raised from a progress callback."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists them all."""
    by_key = {choice.casefold(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.casefold(), by_key, n=1):
        return f"Did you mean '{by_key[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_key.values())}."
