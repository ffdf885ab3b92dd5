"""The pages on which an experiment is set up."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from qtpy.QtWidgets import QComboBox, QWidget

from wellpilot.base.errors import WellpilotError
from wellpilot.gui.live.bench_tasks import BenchTasks
from wellpilot.gui.live.channel_list import ChannelList
from wellpilot.gui.live.picture_layers import describe_found
from wellpilot.gui.shared.controls import Fold, Note, button, column, row, tooltip
from wellpilot.gui.shared.form import SettingsForm
from wellpilot.gui.shared.plate_map import PlateMap
from wellpilot.gui.shared.recipe import hidden, without_leftovers
from wellpilot.gui.shared.workspace import Workspace
from wellpilot.live.experiment import Experiment
from wellpilot.live.setup import USUAL_MS, channels_of, placement_of
from wellpilot.measure.segment import Segmentation
from wellpilot.measure.settings import SEGMENTER_PLUGINS, MeasureSettings
from wellpilot.microscope.registry import microscope_kinds
from wellpilot.plate.signals import G1_SHARE, signals_among
from wellpilot.plate.wells import FORMATS, Well, format_wells, parse_well
from wellpilot.policy.limits import Limits
from wellpilot.policy.settings import PolicySettings

_OWN_SETTINGS = {
    "simulated": "seed size speed faults rotation mirrored",
    "micro-manager": "config",
    "squid": "host port folder server_folder",
}
_UNCONNECTED = "Connect to see the microscope's channels."
_ONE_SIGNAL = (
    "To follow the G1 share or all cells, go to Images, set Count to nuclei and pick "
    "the green channel."
)
_AUTOMATIC = ("threshold", "tile")
SLIDERS = ("sensitivity", *_AUTOMATIC)


class Page(QWidget):
    """Edits the workspace's experiment."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.workspace = workspace
        self._forms: list[tuple[str, SettingsForm]] = []

    @property
    def experiment(self) -> Experiment:
        return self.workspace.experiment

    def form(
        self,
        section: str,
        names: str,
        choices: Mapping[str, Sequence[Any]] | None = None,
    ) -> SettingsForm:
        form = SettingsForm(
            getattr(self.experiment, section),
            names.split(),
            partial(self.change, section),
            SLIDERS,
            choices,
        )
        self._forms.append((section, form))
        return form

    def change(self, section: str, settings: Any) -> None:
        self.workspace.plan(**{section: settings})

    def lay_out(self, *widgets: QWidget) -> None:
        column(*widgets, on=self).layout().addStretch()

    def show_experiment(self, offered: list[str] | None) -> None:
        """`offered` are the microscope's channels, once it is connected."""
        for section, form in self._forms:
            form.show_settings(getattr(self.experiment, section))


class ConnectPage(Page):
    """Which microscope."""

    def __init__(self, workspace: Workspace, connect: Callable[[], None]) -> None:
        super().__init__(workspace)
        names = " ".join(["kind", *_OWN_SETTINGS.values(), "options"])
        self.microscope = self.form("microscope", names, {"kind": microscope_kinds()})
        self.button = button(
            "Connect", "Reach the microscope, and switch its light off.", connect
        )
        self.state = Note()
        rare = (
            self.form("microscope", "timeout retries"),
            self.form("alerts", "failures webhook"),
        )
        self.lay_out(
            self.microscope, self.button, self.state, Fold("If something fails", *rare)
        )

    def show_experiment(self, offered: list[str] | None) -> None:
        super().show_experiment(offered)
        shown = [
            "kind",
            *_OWN_SETTINGS.get(self.experiment.microscope.kind, "options").split(),
        ]
        for name in self.microscope.editors:
            self.microscope.show_row(name, name in shown)
        self.state.say(
            "Choose the microscope and connect. The simulator needs no hardware."
            if offered is None
            else "Connected, with the light off. Next: Wells."
        )


class WellsPage(Page):
    """Which wells, and where the plate lies."""

    def __init__(
        self,
        workspace: Workspace,
        mark: Callable[[Well], None],
        snap: Callable[[None], None],
    ) -> None:
        super().__init__(workspace)
        self.plate = self.form(
            "plate", "format wells fields", {"format": list(FORMATS)}
        )
        self.map = PlateMap(height=170)
        self.map.picked.connect(self._on_pick)
        self.pick = QComboBox()
        self.pick.setToolTip(tooltip("The well whose centre is under the objective."))
        self.mark_button = button(
            "Stage is here",
            "Centre this well with the joystick, focus, and press.",
            lambda: mark(parse_well(self.pick.currentText())),
        )
        self.snap_button = button(
            "Snap", "An image where the stage is now.", lambda: snap(None)
        )
        forget = button(
            "Clear", "Forget the calibration.", lambda: workspace.plan(calibration={})
        )
        self.calibration = Note()
        self.lay_out(
            self.plate,
            self.map,
            row(self.pick, self.mark_button, self.snap_button, forget),
            self.calibration,
            Fold("More settings", self.form("plate", "field_spacing map")),
        )

    def show_experiment(self, offered: list[str] | None) -> None:
        super().show_experiment(offered)
        plate, landmarks = self.experiment.plate, self.experiment.landmarks
        self.map.show_wells(plate.format, plate.used)
        self.map.outline(list(landmarks))
        if self.pick.count() != plate.format:
            self.pick.clear()
            self.pick.addItems([str(well) for well in plate.replace(wells=None).used])
        for widget in (self.mark_button, self.snap_button):
            widget.setEnabled(offered is not None)
        if len(landmarks) < 3:
            self.calibration.say(
                "Click or drag on the map to add or drop wells. To calibrate, "
                "connect and mark three wells that are not in a line "
                f"({len(landmarks)} so far)."
            )
            return
        try:
            found = placement_of(self.experiment)
        except WellpilotError as error:
            self.calibration.warn(str(error))
            return
        mirrored = ", mirrored" if found.mirrored else ""
        self.calibration.say(
            f"Calibrated on {len(landmarks)} wells: residual "
            f"{1000 * found.residual:.0f} µm, turned "
            f"{found.rotation:.1f}°{mirrored}. Next: Images."
        )

    def _on_pick(self, picked: list[Well]) -> None:
        plate = self.experiment.plate
        wells = set(plate.used if plate.wells else ())
        wells = wells - set(picked) if picked[0] in wells else wells | set(picked)
        self.workspace.plan(plate=plate.replace(wells=format_wells(wells) or None))


class ImagesPage(Page):
    """Channels, focus, and the segmentation."""

    def __init__(self, workspace: Workspace, snap: Callable[[Well], None]) -> None:
        super().__init__(workspace)
        self.channels = ChannelList(self._on_channels)
        self.pick = QComboBox()
        self.pick.setToolTip(tooltip("The well for the test image."))
        self.snap_button = button(
            "Snap test image",
            "Image this well's first field. Its light is not in the run's account.",
            lambda: snap(parse_well(self.pick.currentText())),
        )
        self.found = Note()
        self.recipe = self.form(
            "measure",
            "channel green_channel nuclear_channel reporter segmenter count "
            "sensitivity threshold tile",
        )
        self.rare = self.form("measure", "background nucleus active_fraction")
        self.lay_out(
            self.channels,
            self.form("microscope", "focus"),
            row(self.pick, self.snap_button),
            self.found,
            self.recipe,
            Fold("More settings", self.form("microscope", "focus_range"), self.rare),
        )
        self._wells: list[str] = []

    def change(self, section: str, settings: Any) -> None:
        """A green channel or a nuclear marker that is picked is also imaged."""
        if section != "measure":
            super().change(section, settings)
            return
        before, imaged = self.experiment.measure, self.experiment.channels
        sections: dict[str, Any] = {section: without_leftovers(before, settings)}
        picked = {
            channel: imaged.get(channel, USUAL_MS)
            for name in ("green_channel", "nuclear_channel")
            if (channel := getattr(settings, name)) not in (None, getattr(before, name))
        }
        if imaged and picked:
            sections["channels"] = {
                n: f"{ms} ms" for n, ms in (imaged | picked).items()
            }
        self.workspace.plan(**sections)

    def show_experiment(self, offered: list[str] | None) -> None:
        super().show_experiment(offered)
        chosen = self.experiment.channels
        if offered is None:
            self.found.say(_UNCONNECTED)
        else:
            if self.found.text() == _UNCONNECTED:
                self.found.say("Tick the channels to image, then snap a test image.")
            with suppress(WellpilotError):  # the estimate below says what is wrong
                chosen = {c.name: c.ms for c in channels_of(self.experiment, offered)}
        self.channels.show_channels(offered or (), chosen)
        self.snap_button.setEnabled(offered is not None)
        wells = [str(well) for well in self.experiment.plate.used]
        self.recipe.offer("channel", list(chosen))
        for name in ("green_channel", "nuclear_channel"):
            self.recipe.offer(name, offered or list(chosen))
        recipe = self.experiment.measure
        self.recipe.show_row(
            "segmenter", bool(recipe.segmenter or SEGMENTER_PLUGINS.installed())
        )
        for name in (
            "sensitivity",
            "threshold",
            "background",
            "tile",
            "active_fraction",
        ):
            # A file may have given it a value, which then needs a way back.
            is_given = getattr(recipe, name) != getattr(MeasureSettings(), name)
            form = self.recipe if name in self.recipe.editors else self.rare
            form.show_row(name, is_given or name not in hidden(recipe))
        if wells != self._wells:
            self._wells = wells
            self.pick.clear()
            self.pick.addItems(wells)

    def show_found(self, recipe: MeasureSettings, found: Segmentation | None) -> None:
        self.recipe.show_automatic(recipe, _AUTOMATIC)
        self.found.say(
            f"{describe_found(found) if found else 'Nothing counted'}. What is left "
            "open is chosen again from the calibration scans. Next: Schedule."
        )

    def _on_channels(self, exposures: dict[str, float]) -> None:
        self.workspace.plan(
            channels={name: f"{ms} ms" for name, ms in exposures.items()}
        )


class SchedulePage(Page):
    """When, and by which policy."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.schedule = self.form(
            "schedule",
            "interval calibration_scans rounds wells_per_round "
            "policy goal signal survey",
        )
        self.more_signals = Note()
        limits = " ".join(name for name in Limits.model_fields if name != "exposure")
        self.copy_button = button(
            "Use the Replay dock's settings",
            "Take over the policy and limits that you rehearsed, and the plate map.",
            self._copy,
        )
        self.lay_out(
            self.schedule,
            self.more_signals,
            self.copy_button,
            Fold("Limits", self.form("schedule", limits)),
            Fold("More settings", self.form("schedule", "discount refit form seed")),
        )

    def show_experiment(self, offered: list[str] | None) -> None:
        super().show_experiment(offered)
        signals = signals_among(self.experiment.measure.quantities())
        self.schedule.offer("signal", signals)
        self.more_signals.say("" if G1_SHARE in signals else _ONE_SIGNAL)

    def _copy(self) -> None:
        project, experiment = self.workspace.project, self.experiment
        rehearsed = project.policy_settings.model_dump(
            include=set(PolicySettings.model_fields)
        )
        self.workspace.plan(
            schedule=experiment.schedule.replace(**rehearsed),
            plate=experiment.plate.replace(
                map=project.map_input.plate_map or experiment.plate.map
            ),
        )


def setup_pages(workspace: Workspace, bench: BenchTasks) -> dict[str, Any]:
    """By the names of their tabs, in the order of the work."""
    return {
        "Connect": ConnectPage(workspace, bench.connect_microscope),
        "Wells": WellsPage(workspace, bench.mark, bench.snap),
        "Images": ImagesPage(workspace, bench.snap),
        "Schedule": SchedulePage(workspace),
    }
