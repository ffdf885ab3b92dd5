"""Setting up an experiment step by step, as the window does."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import joined
from wellpilot.data.quantities import COUNT
from wellpilot.data.wells import Well
from wellpilot.live.alerts import Alerts, check_addresses, deliver
from wellpilot.live.experiment import Experiment
from wellpilot.live.setup.dry_run import estimate, set_up_offline, unseen_wells
from wellpilot.live.setup.fields.geometry import WellView, well_outline
from wellpilot.live.setup.fields.layout import (
    lay_out_fields,
    own_positions,
    scouting_places,
)
from wellpilot.live.setup.fields.picking import (
    add_field,
    add_field_at_stage,
    remove_field,
    reset_fields,
    stage_place,
)
from wellpilot.live.setup.fields.position_lists import with_position_list
from wellpilot.live.setup.plan import USUAL_MS, channels_of, placement_of
from wellpilot.measure.settings import SEGMENTER_PLUGINS
from wellpilot.microscope.micro_manager import NAPARI
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import Channel, Optics, Position
from wellpilot.microscope.registry import MICROSCOPE_PLUGINS, microscope_kinds
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.microscope.squid.state import CONTRAST, LASER, NO_ENGINE, options_of

# What the window takes as it is.
__all__ = [
    "CONTRAST", "LASER", "MICROSCOPE_PLUGINS", "NAPARI", "NO_ENGINE",
    "SEGMENTER_PLUGINS", "USUAL_MS", "Alerts", "Channel", "Experiment",
    "MicroscopeSettings", "Optics", "Placement", "Position", "WellView", "add_field",
    "channels_of", "deliver", "lay_out_fields", "microscope_kinds", "options_of",
    "own_positions", "placement_of", "remove_field", "scouting_places", "stage_place",
    "well_outline",
]  # fmt: skip

# The simulator, at a pace for watching, with its drugs and both colours.
FIRST_EXPERIMENT = {
    "microscope": {"speed": 600, "specimen": "drugs"},
    "schedule": {"goal": "lineages", "signal": "total", "wells_per_round": 8},
    "measure": {"count": "nuclei", "green_channel": "488"},
    "safety": {"preflight": True},
}
_OF_ONE_MICROSCOPE = (
    *("size", "pixel_size", "options", "light_off", "intensity_properties"),
    *("z_min", "z_max", "confirm_jump", "specimen"),
)
_SSL_PORT = "465"
_SERVICES = {
    "mail": r"mailtos?://",
    "Slack": r"slack://|https://hooks\.slack\.com/",
    "ntfy": r"ntfys?://|https?://ntfy\.",
    "Teams": r"(workflows?|msteams)://|https://[^/]*\.(azure|powerplatform|office)\.",
}


def without_stale(old: Experiment, new: Experiment) -> Experiment:
    """Places and light from one microscope or format must never drive another."""
    was, now = old.microscope, new.microscope
    if now.kind != was.kind:
        carried = [n for n in _OF_ONE_MICROSCOPE if getattr(now, n) == getattr(was, n)]
        new = new.replace(
            microscope=now.replace(**dict.fromkeys(carried)),
            measure=new.measure.replace(
                green_channel=None, nuclear_channel=None, death_channel=None
            ),
            channels={},
            z_offsets={},
            intensities={},
        )
    if old.measure.green_channel and not new.measure.green_channel:
        try:
            new.schedule.chased.check(new.measure.quantities())
        except WellpilotError:  # it needed the colour that is gone
            new = new.replace(schedule=new.schedule.replace(signal=COUNT))
    if now.kind != was.kind or new.plate.format != old.plate.format:
        plate = new.plate.replace(position_list=None)
        return new.replace(calibration={}, positions={}, plate=plate)
    # Another configuration may be another stage, as after the demo devices.
    return new if now.config == was.config else new.replace(calibration={})


def chosen_channels(
    experiment: Experiment, offered: list[str] | None
) -> Sequence[Channel]:
    """As a run would take them; or as written, if that would be refused."""
    if offered is None and not experiment.channels:
        return ()
    try:
        return channels_of(experiment, offered)
    except WellpilotError:  # the estimate says what is wrong
        offsets, intensities = experiment.z_offsets, experiment.intensities
        return [
            Channel(name, ms, offsets.get(name, 0.0), intensities.get(name))
            for name, ms in experiment.channels.items()
        ]


def with_listed_fields(
    path: Path,
    placement: Placement,
    optics: Optics,
    experiment: Experiment,
    notes: list[str],
) -> Experiment:
    """From a position list. What the user must be told is added to `notes`."""
    listed = experiment.replace(plate=experiment.plate.replace(position_list=str(path)))
    loaded = with_position_list(listed, placement, notes.append)
    lay_out_fields(loaded, loaded.plate.used, optics)  # refuses an overlap
    return loaded


def with_field_at(
    stage: Position,
    placement: Placement,
    optics: Optics,
    experiment: Experiment,
    notes: list[str],
) -> Experiment:
    """One more, beside those of any position list."""
    listed = with_position_list(experiment, placement, notes.append)
    return add_field_at_stage(listed, placement, stage, optics)


def with_pattern(
    experiment: Experiment, well: Well | None, fields: int | None
) -> Experiment:
    """One well, or all, back on the pattern, which had this many fields."""
    plain = reset_fields(experiment, well)
    plate = plain.plate.replace(position_list=None)
    if fields and not plain.positions:
        plate = plate.replace(fields=min(fields, plate.fields))
    return plain.replace(plate=plate)


def alerts_to(address: str, is_webhook: bool) -> Alerts | None:
    """None if nothing can be sent there. The services take seconds to load."""
    with suppress(WellpilotError):
        alerts = Alerts.parse({"webhook" if is_webhook else "notify": address})
        check_addresses(alerts)
        return alerts if alerts.reach_someone else None
    return None


def mail_address(to: str, server: str, user: str, password: str) -> str:
    """As apprise reads it. A server that needs no login gets no user name."""
    recipients, server, user = re.findall(r"[^\s,;]+", to), server.strip(), user.strip()
    if not recipients or not all(re.fullmatch(r".+@.+\..+", r) for r in recipients):
        raise WellpilotError("Under 'Send to', give one or more whole mail addresses.")
    if not (found := re.fullmatch(r"[\w.-]+(?::(\d+))?", server)):
        raise WellpilotError(
            "Give the mail server as smtp.institute.org, or with its port as "
            "smtp.institute.org:587."
        )
    if bool(user) != bool(password):
        raise WellpilotError("Give both the user name and the password, or neither.")
    login = f"{quote(user, '')}:{quote(password, '')}@" if user else ""
    query = {
        "smtp": server.partition(":")[0],
        "mode": "ssl" if found[1] == _SSL_PORT else "starttls",
        "from": user if "@" in user else recipients[0],
        "to": ",".join(recipients),
    }
    pairs = "&".join(f"{key}={quote(value, '')}" for key, value in query.items())
    return f"mailtos://{login}{server}?{pairs}"


def service_of(address: str) -> str:
    """All that may be shown of an address."""
    found = (
        name for name, start in _SERVICES.items() if re.match(start, address, re.I)
    )
    return next(found, "another service")


def estimate_of(experiment: Experiment, offered: list[str] | None) -> tuple[str, str]:
    """Its duration, light and disk; and which wells may get no look."""
    setup = set_up_offline(experiment, offered=offered)
    return joined("\n", estimate(setup)), unseen_wells(setup)
