"""What a policy is told, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from wellpilot.base.arrays import Floats, Ints
from wellpilot.data.quantities import Quantities
from wellpilot.data.treatments import Design
from wellpilot.model.chains.chain import Chain
from wellpilot.policy.settings import PolicySettings

OPTIONS = ("discount", "form", "refit", "seed", "tiles")
"""The settings that only some policies use."""


class Belief:
    """What a policy is told of each well. The last axis of every array is the well.

    Attributes
    ----------
    count : array
        The last count; NaN for a well that was never seen.
    hours : array
        When it was taken.
    looks : array
        How many looks have succeeded.

    Examples
    --------
    >>> import numpy as np, wellpilot
    >>> def longest_unseen(belief: wellpilot.Belief, hours: float):
    ...     return wellpilot.Scores(np.nan_to_num(hours - belief.hours, nan=1e12))
    """

    def __init__(self, shape: tuple[int, ...], rested: bool = False) -> None:
        self.count = np.full(shape, np.nan)
        self.hours = np.full(shape, np.nan)
        self.looks = np.zeros(shape)
        self.rested = rested
        """Whether wells are frozen while unseen."""

    def update(self, hours: float, counts: Floats) -> None:
        seen = counts == counts
        np.copyto(self.count, counts, where=seen)
        np.copyto(self.hours, hours, where=seen)
        self.looks += seen

    def delay(self, now: float, step: float) -> Floats:
        """Steps that each well will have moved when it is looked at now."""
        if self.rested:
            return np.ones_like(self.hours)
        return ((now - self.hours) / step).round(6)


@dataclass(frozen=True)
class PolicyContext:
    """All that a policy may know before its first round."""

    settings: PolicySettings
    shape: tuple[int, ...]
    """Of one round's counts: (wells,), or (trials, wells) in a study."""
    rounds: int
    step: float
    """Hours in one step of the chain."""
    chain: Callable[[], Chain]
    """The wells' model, as calibrated."""
    refit: Callable[[Floats, Floats], Chain] | None = None
    """The same, fitted on these hours and (scan, well) counts."""
    design: Design | None = None
    """The plate map, if the world has one."""


Briefing = PolicyContext
"""Its released name."""


@dataclass(frozen=True)
class Scores:
    """A policy's answer. The wells of highest index are imaged.

    Parameters
    ----------
    index : array
        A number for each well.
    expected : array, optional
        The count that the policy expects, if it forecasts.

    Attributes
    ----------
    index, expected : array

    Examples
    --------
    >>> import numpy as np, wellpilot
    >>> int(wellpilot.Scores(np.array([2.0, 7.0])).index.argmax())
    1
    """

    index: Floats
    expected: Floats | None = None
    """The count that the policy expects, if it forecasts."""
    splits: bool = False
    """Whether the index is the expected count plus what a look would teach."""

    @property
    def worth_checking(self) -> Floats | None:
        return (
            self.index - self.expected
            if self.splits and self.expected is not None
            else None
        )


class Policy(ABC):
    """A rule for ranking wells. A package names a subclass in `wellpilot.policies`.

    Attributes
    ----------
    rng : numpy.random.Generator
        Draw random numbers only from this, so that a run can resume.

    Methods
    -------
    score(belief, hours)
        Rank the wells for the round at this time. Every policy defines it.
    observe(hours, counts)
        Take in a scan or a round; wells that were not seen are NaN.
    tried(wells)
        Learn which wells were chosen, by the index or by a limit.

    Examples
    --------
    >>> import numpy as np, wellpilot
    >>> class LastCount(wellpilot.Policy):
    ...     def score(self, belief, hours):
    ...         return wellpilot.Scores(np.nan_to_num(belief.count, nan=1e12))
    """

    options: ClassVar[tuple[str, ...]] = OPTIONS
    """Those that it uses. The others are not recorded, and leave its results fresh."""

    def __init__(self, briefing: PolicyContext) -> None:
        self.context = self.briefing = briefing  # the second name is released
        self.rng = np.random.default_rng(briefing.settings.seed)

    def see(self, hours: float, quantities: Quantities) -> None:
        """Take in all that the looks yielded. Most policies need only the signal."""
        self.observe(hours, self.context.settings.chased.for_policies(quantities))

    def observe(self, hours: float, counts: Floats) -> None:  # noqa: B027
        """Take in a scan or a round; wells that were not seen are NaN."""

    def tried(self, wells: Ints) -> None:  # noqa: B027
        """These wells were chosen, by the index or by a limit."""

    @abstractmethod
    def score(self, belief: Belief, hours: float) -> Scores:
        """Rank the wells for the round at this time. Called once a round."""
