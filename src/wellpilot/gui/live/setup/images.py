"""The Images page: channels, a test image, and the segmentation."""

from collections.abc import Callable, Sequence
from typing import Any

from qtpy.QtWidgets import QComboBox

from wellpilot.base.errors import WellpilotError
from wellpilot.data.wells import Well, parse_well
from wellpilot.gui.live.channel_list import ChannelList
from wellpilot.gui.live.picture_layers import describe_found
from wellpilot.gui.live.setup.page import AUTOMATIC, Page, offer, show_rows
from wellpilot.gui.shared.controls import Fold, Note, button, row, tooltip
from wellpilot.gui.shared.recipe import hidden, without_leftovers
from wellpilot.gui.shared.workspace import Workspace
from wellpilot.live.experiment import Experiment
from wellpilot.live.setup.plan import USUAL_MS, channels_of
from wellpilot.measure.segment import Segmentation
from wellpilot.measure.settings import SEGMENTER_PLUGINS, MeasureSettings
from wellpilot.microscope.protocol import Channel

_UNCONNECTED = "Connect to see the microscope's channels."
_MAY_NOT_ACT = "sensitivity", "threshold", "background", "tile", "active_fraction"


class ImagesPage(Page):
    """What is imaged, and how it is counted."""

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
            row(self.pick, self.snap_button),
            self.found,
            self.recipe,
            Fold("More settings", self.rare),
        )

    def change(self, section: str, settings: Any) -> None:
        """A green channel or a nuclear marker that is picked is also imaged."""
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
        if offered is None:
            self.found.say(_UNCONNECTED)
        elif self.found.text() in ("", _UNCONNECTED):
            self.found.say("Tick the channels to image, then snap a test image.")
        chosen = _chosen(self.experiment, offered)
        names = [channel.name for channel in chosen]
        self.channels.show_channels(offered or (), chosen)
        self.snap_button.setEnabled(offered is not None)
        offer(self.pick, [str(well) for well in self.experiment.plate.used])
        self.recipe.offer("channel", names)
        for name in ("green_channel", "nuclear_channel"):
            self.recipe.offer(name, offered or names)
        idle = hidden(self.experiment.measure)
        concerns = {name: name not in idle for name in _MAY_NOT_ACT}
        concerns["segmenter"] = bool(SEGMENTER_PLUGINS.installed())
        for form in (self.recipe, self.rare):
            show_rows(form, concerns)

    def show_found(self, recipe: MeasureSettings, found: Segmentation | None) -> None:
        self.recipe.show_automatic(recipe, AUTOMATIC)
        self.found.say(
            f"{describe_found(found) if found else 'Nothing counted'}. What is left "
            "open is chosen again from the calibration scans. Next: Fields."
        )

    def _on_channels(self, chosen: Sequence[Channel]) -> None:
        self.workspace.plan(
            channels={c.name: f"{c.ms} ms" for c in chosen},
            z_offsets={c.name: c.z_offset for c in chosen if c.z_offset},
            intensities={
                c.name: c.intensity for c in chosen if c.intensity is not None
            },
        )


def _chosen(experiment: Experiment, offered: list[str] | None) -> Sequence[Channel]:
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
