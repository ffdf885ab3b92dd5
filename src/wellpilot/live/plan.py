"""What may be changed once a run has begun."""

from collections.abc import Mapping
from typing import Any

from wellpilot.base.errors import WellpilotError
from wellpilot.base.settings import setting_name
from wellpilot.live.experiment import Experiment
from wellpilot.policy.settings import Limits

# The light of a look follows from the channels.
_LIMITS = [name for name in Limits.model_fields if name != "exposure"]
CHANGEABLE = ("rounds", "interval", "wells", "wells_per_round", *_LIMITS)


def with_changes(experiment: Experiment, changes: Mapping[str, Any]) -> Experiment:
    """By the settings' bare names. None or an empty text lifts a limit."""
    values = {setting_name(name): value for name, value in changes.items()}
    for name in sorted(values.keys() - set(CHANGEABLE)):
        raise WellpilotError(
            f"'{name}' cannot change in a run that has begun. Start a new run, or "
            f"change one of: {', '.join(CHANGEABLE)}."
        )
    plate = experiment.plate
    if "wells" in values:
        plate = plate.replace(wells=values.pop("wells"))
    return experiment.replace(
        plate=plate, schedule=experiment.schedule.replace(**values)
    )


def plan_changes(before: Experiment, after: Experiment) -> dict[str, Any]:
    """What `with_changes` needs to go from one to the other, as plain values."""
    old, new = (e.schedule.stored() | {"wells": e.plate.wells} for e in (before, after))
    return {n: new.get(n) for n in CHANGEABLE if old.get(n) != new.get(n)}
