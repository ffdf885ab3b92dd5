"""An experiment worked out for its microscope: places, light, time and disk."""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import Message, wording
from wellpilot.data.channels import (
    brightfield_channel,
    doubt_about_g1,
    find_channel,
    hint_in,
    suggest_g1,
)
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import Well, format_wells, parse_wells
from wellpilot.io.maps.reader import read_plate_map
from wellpilot.io.settings import MapInput
from wellpilot.live.experiment import Experiment
from wellpilot.live.setup.fields.layout import lay_out_fields
from wellpilot.measure.calibrate import name_channels
from wellpilot.measure.nuclei.network import run_network
from wellpilot.measure.nuclei.segmenters import try_segmenter
from wellpilot.measure.settings import MeasureSettings
from wellpilot.microscope.placement import Placement, check_calibration
from wellpilot.microscope.protocol import Channel, Optics
from wellpilot.microscope.registry import usual_placement
from wellpilot.microscope.simulated import SIZE
from wellpilot.policy.registry import load_policy, selector_for
from wellpilot.policy.rules import Past, Rules, check_rules
from wellpilot.policy.settings import POLICY_PLUGINS
from wellpilot.simulate.cultures import drug_plate

USUAL_MS, USUAL_SIZE = 100.0, 2048
FOCUS_PLANES = 5
STEP_SECONDS = 0.4
"""Allowed for each exposure besides its light: settling, switching and saving."""
_FOCUS_SECONDS = {("squid", "hardware"): 6}
"""Squid focuses only within an acquisition of its own."""
RESERVE_BYTES = 200_000_000
"""Left free, so that the journal and the results can always be written."""


def placement_of(experiment: Experiment, own_core: bool = False) -> Placement:
    """From the calibration, or else from what is known of the microscope."""
    plate = experiment.plate
    if experiment.calibration:
        plate.check(tuple(experiment.landmarks))
        check_calibration(
            plate.format, experiment.landmarks, plate.used, experiment.microscope
        )
        return Placement.fitted(plate.format, experiment.landmarks)
    if (
        usual := usual_placement(experiment.microscope, plate.format, own_core)
    ) is None:
        raise WellpilotError(
            "The plate is not calibrated. Calibrate three wells "
            + wording(
                "in the Microscope tab, or list them under [calibration] as B2 = "
                "[x, y, z], in mm.",
                window="on the Wells page.",
            )
        )
    return usual


def channels_of(
    experiment: Experiment, offered: list[str] | None
) -> tuple[Channel, ...]:
    """By the microscope's own names; without `offered`, by the user's."""
    recipe, wanted = experiment.measure, experiment.channels
    if not wanted:
        marker = recipe.channel or ("G1" if offered is None else None)
        if marker is None and offered is not None:
            marker = offered[suggest_g1(tuple(offered)).index] if offered else ""
            hint = hint_in(marker)
            if len(offered) != 1 and hint.shows != "g1" and hint != (None, "red"):
                raise WellpilotError(
                    f"None of the channels {', '.join(offered)} is clearly the G1 "
                    "marker. "
                    + wording(
                        'Name it under [channels], as "NAME" = "100 ms".',
                        window="Tick it on the Images page.",
                    )
                )
        named = (
            marker,
            recipe.green_channel,
            recipe.nuclear_channel,
            recipe.death_channel,
        )
        wanted = dict.fromkeys(filter(None, named), USUAL_MS)
    if offered is not None:
        wanted = {
            offered[find_channel(tuple(offered), n)]: ms for n, ms in wanted.items()
        }
    names = tuple(wanted)
    offsets, intensities = (
        {names[find_channel(names, name)]: value for name, value in given.items()}
        for given in (experiment.z_offsets, experiment.intensities)
    )
    return tuple(
        Channel(name, ms, offsets.get(name, 0.0), intensities.get(name))
        for name, ms in wanted.items()
    )


def treatments_of(experiment: Experiment) -> Treatments:
    """From its plate map, or else from the simulator's own."""
    microscope, plate = experiment.microscope, experiment.plate
    if not plate.map and (microscope.kind, microscope.specimen) == (
        "simulated",
        "drugs",
    ):
        return drug_plate(plate.format)[1]
    return read_plate_map(MapInput(plate_map=plate.map))


def load_packages(experiment: Experiment, recipe: MeasureSettings | None) -> None:
    """Refuse a missing or broken policy, segmenter or network before light is spent.

    `recipe` is a resumed run's own. This may be slow, so `Setup.check` leaves it out.
    """
    if (policy := experiment.schedule.policy) not in POLICY_PLUGINS.built_in:
        load_policy(POLICY_PLUGINS.find(policy))
    if experiment.measure.segmenter:
        try_segmenter(recipe or experiment.measure)
    # The gates are set on the network's nuclei, also where tiles are counted.
    if (wishes := recipe or experiment.measure).uses_network or wishes.uses_gates:
        _try_network()


def _try_network() -> None:
    try:
        run_network(np.zeros((16, 16), np.float32))
    except WellpilotError:
        raise
    except Exception as error:  # onnxruntime's own errors share no base class
        raise WellpilotError(
            f"The network that finds nuclei does not run: {error}. Reinstall "
            "onnxruntime and Wellpilot."
        ) from error


def free_bytes(path: Path) -> int:
    """On the disk that holds this path, or would."""
    path = path.absolute()
    existing = next((p for p in (path, *path.parents) if p.exists()), None)
    if existing is None:
        raise WellpilotError(f"{path} is on no drive. Connect it, or choose another.")
    return shutil.disk_usage(existing).free


@dataclass(frozen=True, eq=False)
class Setup:
    """All that follows from an experiment, once the channels and places are known."""

    experiment: Experiment
    channels: tuple[Channel, ...]
    placement: Placement
    offered: tuple[str, ...] = ()
    """All that the microscope has, if that is known."""
    optics: Optics = field(default_factory=Optics)
    earlier_fields: Mapping[Well, Floats] = field(default_factory=dict)
    """Of a run that has begun. They stay, also in wells that are no longer imaged."""
    past: Past | None = None
    focusing_ms: float = 0.0
    """The light that the microscope's own autofocus costs."""

    @cached_property
    def wells(self) -> tuple[Well, ...]:
        return tuple(sorted({*self.experiment.plate.used, *self.earlier_fields}))

    @cached_property
    def imaged(self) -> list[Well]:
        """The wells that may get light."""
        return list(compress(self.wells, ~self.rules.never))

    @cached_property
    def channel_names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @cached_property
    def fields(self) -> dict[Well, Floats]:
        """For each well (field, 2): mm from its centre, along columns and rows."""
        new = [well for well in self.wells if well not in self.earlier_fields]
        return {
            **self.earlier_fields,
            **lay_out_fields(self.experiment, new, self.optics),
        }

    @cached_property
    def recipe(self) -> MeasureSettings:
        wishes = self.experiment.measure
        scans = self.experiment.schedule.calibration_scans
        return name_channels(
            self.channel_names, wishes.replace(calibration_scans=scans)
        )

    @cached_property
    def channel_doubt(self) -> str:
        """What to tell the user if the G1 channel is only a guess."""
        experiment, wishes = self.experiment, self.experiment.measure
        names = self.channel_names if experiment.channels else self.offered
        # The simulator's cells are classic FUCCI, so there the colour does tell.
        if wishes.channel or not names or experiment.microscope.kind == "simulated":
            return ""
        taken, others = [], (wishes.green_channel, wishes.nuclear_channel)
        with suppress(WellpilotError):  # `check` refuses it
            taken = [find_channel(names, n) for n in others if n]
        doubt = doubt_about_g1(names, taken)
        where = " in the window, or channel under [measure]."
        return doubt and Message(
            doubt,
            " Confirm or change it: 'G1 channel'",
            wording(where, window=" on the Images page."),
        )

    @cached_property
    def focus_channel(self) -> Channel | None:
        """Brightfield if it is imaged, since it harms least."""
        if self.experiment.microscope.focus != "software":
            return None
        return self.channels[brightfield_channel(self.channel_names) or 0]

    @cached_property
    def nuclear_channel(self) -> Channel:
        """The one in which nuclei are found: their marker, or else the G1 channel."""
        name = self.recipe.nuclear_channel or self.recipe.channel
        return next(channel for channel in self.channels if channel.name == name)

    @property
    def focus_search(self) -> list[float]:
        """The ms of each image of the software autofocus."""
        return [self.focus_channel.ms] * FOCUS_PLANES if self.focus_channel else []

    @cached_property
    def exposures(self) -> list[float]:
        """The ms of each exposure in one look."""
        focusing = self.focus_search + [self.focusing_ms] * bool(self.focusing_ms)
        return focusing + [c.ms for c in self.channels] * self.experiment.plate.fields

    @cached_property
    def rules(self) -> Rules:
        plate, schedule = self.experiment.plate, self.experiment.schedule
        seconds = sum(self.exposures) / 1000 + STEP_SECONDS * len(self.exposures)
        microscope = self.experiment.microscope
        seconds += microscope.settle * plate.fields
        seconds += _FOCUS_SECONDS.get((microscope.kind, microscope.focus), 0)
        filled = schedule.model_copy(
            update={
                "exposure": sum(self.exposures) / 3_600_000,
                "look_time": schedule.look_time or seconds / 3600,
            }
        )
        if dropped := set(self.wells) - set(plate.used):
            never = dropped | set(parse_wells(schedule.never or "")) & set(self.wells)
            filled = filled.model_copy(update={"never": format_wells(never)})
        first = schedule.calibration_scans
        times = schedule.interval * np.arange(first - 1, schedule.scans)
        return Rules(filled, self.wells, plate.format, first, times, self.past)

    @cached_property
    def budget_ms(self) -> float:
        schedule = self.experiment.schedule
        by_looks = (schedule.max_looks or np.inf) * sum(self.exposures)
        return min(by_looks, (schedule.max_exposure or np.inf) * 3_600_000)

    @property
    def looks(self) -> int:
        schedule = self.experiment.schedule
        calibration = len(self.imaged) * schedule.calibration_scans
        return calibration + schedule.rounds * schedule.wells_per_round

    @property
    def assumed_size(self) -> int:
        microscope = self.experiment.microscope
        return microscope.size or (
            SIZE if microscope.kind == "simulated" else USUAL_SIZE
        )

    def look_bytes(self, image_bytes: int) -> int:
        return image_bytes * len(self.channels) * self.experiment.plate.fields

    def check(self, named: bool = True) -> None:
        """Refuse what cannot work. Channels are checked once they are `named`."""
        self.experiment.schedule.check_installed()
        self.experiment.measure.check_installed()
        check_rules(self.rules)
        _ = self.fields
        wishes = self.experiment.measure
        if wishes.preset != "default" or wishes.label_channel:
            raise WellpilotError(
                "A live run cannot use the 'published' recipe, which needs later "
                "scans, or a label channel. Remove it from [measure]."
            )
        self.experiment.schedule.chased.check(wishes.quantities())
        if named:
            _ = self.recipe

    def check_goal(self, treatments: Treatments) -> None:
        """Refuse a goal without its controls, or whole-plate scans without room."""
        selector_for(self.rules, treatments.design(self.wells))

    @property
    def looks_left(self) -> int:
        """When this plan came in."""
        if self.past is None:
            return self.looks
        return self.rules.remaining.rounds * self.experiment.schedule.wells_per_round

    def check_disk(self, folder: Path, image_bytes: int) -> None:
        needed = self.looks_left * self.look_bytes(image_bytes) + RESERVE_BYTES
        if (free := free_bytes(folder)) < needed:
            raise WellpilotError(
                f"The run needs up to {size_in_words(needed)} of disk, and "
                f"{size_in_words(free)} are free at {folder}. Free some, choose "
                "another disk, or image less."
            )


def size_in_words(amount: float) -> str:
    """Of so many bytes."""
    return f"{amount / 1e9:,.1f} GB" if amount >= 1e9 else f"{amount / 1e6:.3g} MB"
