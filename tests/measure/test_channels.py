"""Which channel is G1. The expected roles are those of the reporters' papers."""

import numpy as np
import pytest
import tifffile

import wellpilot
from wellpilot import WellpilotError, WellpilotWarning
from wellpilot.data.channels import suggest_channels, suggest_g1, suggest_reporter
from wellpilot.live.experiment import Experiment
from wellpilot.live.setup.dry_run import estimate, set_up_offline
from wellpilot.measure.settings import MeasureSettings
from wellpilot.project.channels import channel_doubt
from wellpilot.project.project import Project


def names(text):
    return tuple(text.split(", "))


@pytest.mark.parametrize(
    ("channels", "g1", "basis"),
    [
        ("mCherry-Geminin, Cdt1-mVenus", "Cdt1-mVenus", "name"),
        ("mAG-hGem(1/110), mKO2-hCdt1(30/120)", "mKO2-hCdt1(30/120)", "name"),
        ("mCherry-Gem, PIP-mVenus, H2B-iRFP", "PIP-mVenus", "name"),
        ("S/G2/M phase, G1 phase", "G1 phase", "name"),
        ("Cdt1 mask, Cdt1", "Cdt1", "name"),
        ("DAPI, GFP, TexasRed", "TexasRed", "colour"),
        ("w1 FITC, w2 TRITC", "w2 TRITC", "colour"),
        ("405, 488, 640, 561", "561", "colour"),
        ("Cy5, iRFP670, Far Red, Cy3", "Cy3", "colour"),
        ("Alexa 488, Alexa 647, Alexa 594", "Alexa 594", "colour"),
        ("mTurquoise2-SLBP, Clover-Geminin, mKO2, H1.0-Maroon", "mKO2", "colour"),
        ("pipette 488, management 561", "management 561", "colour"),
        ("transwell GFP, transwell RFP", "transwell RFP", "colour"),
        ("Cdt1+Gem 488, Cdt1+Gem 561", "Cdt1+Gem 561", "colour"),
        ("nuclei green, nuclei red", "nuclei red", "none"),
        ("mCherry-Geminin, mVenus", "mVenus", "none"),
        ("H2B-mCherry, Hoechst 33342, GFP", "GFP", "none"),
        ("SiR-DNA, DRAQ5, Brightfield, C:3", "C:3", "none"),
        ("C:0, C:1, C:2", "C:0", "none"),
        ("Cdt1 long, Cdt1 short", "Cdt1 long", "none"),
        ("Phase, Geminin", "Geminin", "none"),
        ("BF, DIC, own labels, 561", "561", "alone"),
        ("DAPI", "DAPI", "alone"),
    ],
)
def test_the_g1_channel_in_any_order(channels, g1, basis):
    choice = suggest_g1(names(channels))
    assert (names(channels)[choice.index], choice.basis) == (g1, basis)
    if not channels.startswith(("C:0", "Cdt1 long")):  # only ties go by the order
        backwards = names(channels)[::-1]
        assert backwards[suggest_g1(backwards).index] == g1


@pytest.mark.parametrize(
    ("channels", "green", "nuclear", "reporter"),
    [
        ("mKO2-hCdt1, mAG-hGem, H2B-iRFP", 1, 2, "fucci"),
        ("GFP, mCherry-Geminin, PIP-mVenus", 1, None, "pip-fucci"),
        ("mCherry-hCdt1(1/100)Cy(-), mVenus-hGem(1/110)", 1, None, "fucci-ca"),
        ("mCherry-Geminin, Cdt1-mVenus", 0, None, None),
        ("mTurquoise2-SLBP, Clover-Geminin, mKO2-Cdt1", 1, None, "fucci"),
        ("DAPI, GFP, TexasRed", 1, 0, None),
        ("405, 488, 561", 1, 0, None),
        ("Red, Green, Blue", 1, None, None),
        ("H2B-GFP, RFP", None, 0, None),
        ("C:0, C:1", None, None, None),
    ],
)
def test_the_other_channels_and_the_reporter(channels, green, nuclear, reporter):
    found = suggest_channels(names(channels))
    indices = [choice and choice.index for choice in (found.green, found.nuclear)]
    assert indices == [green, nuclear]
    assert suggest_reporter(names(channels)) == reporter


def measure(channels, **settings):
    """Channel n has n + 1 nuclei."""
    stack = np.full((len(channels), 40, 80), 100, np.uint16)
    for n in range(len(channels)):
        stack[n:, 16:24, 8 + 24 * n : 16 + 24 * n] = 900
    return wellpilot.measure_plate(
        stack, axes="channel y x", wells="B2", channels=channels, threshold=300,
        nucleus=8, tile=8, count="tiles", **settings,
    )  # fmt: skip


def test_a_script_is_warned_of_a_guess_and_of_nothing_else():
    with pytest.warns(WellpilotWarning, match="'TexasRed' is .* a guess by colour"):
        assert measure(["DAPI", "GFP", "TexasRed"]).counts.item() == 3
    assert measure(["DAPI", "GFP", "TexasRed"], channel="GFP").counts.item() == 2
    assert measure(["mCherry-Geminin", "Cdt1-mVenus"]).counts.item() == 2


def test_only_our_own_plates_are_known_to_be_classic_fucci(tmp_path):
    plate = wellpilot.simulate_plate(tmp_path, wells=1, fields=1, scans=1, size=32)
    assert not channel_doubt(Project(plate=wellpilot.open_plate(plate)))
    assert not channel_doubt(Project(plate=wellpilot.sample_plate()))
    (plate / "truth.csv").unlink()
    project = Project(plate=wellpilot.open_plate(plate))
    assert "a guess by colour" in channel_doubt(project)
    only_one_left = {"measure_settings": MeasureSettings(green_channel="488")}
    assert not channel_doubt(project.changed(only_one_left))


def test_a_command_calls_nameless_channels_a_guess(shared, cli, tmp_path):
    [stack] = (shared / "data/fucciphase-hacat").glob("*.tif")
    tifffile.imwrite(
        short := tmp_path / "in.ome.tif",
        tifffile.imread(stack, key=range(3)),
        metadata={"axes": "CYX"},
        photometric="minisblack",
    )
    said = cli("measure", short, "--out", tmp_path / "counts.csv").err
    assert "'C:0' is taken as the G1 channel, which is a guess: no name" in said


def test_a_live_run_says_a_guess_before_any_light():
    def rehearsed(offered, **sections):
        sections |= {"plate": {"wells": "B2:B3"}, "microscope": {"kind": "squid"}}
        setup = set_up_offline(Experiment.parse(sections), offered=offered)
        return setup.channel_names, "guess by colour" in "".join(estimate(setup))

    assert rehearsed(["DAPI", "FITC", "TRITC"]) == (("TRITC",), True)
    assert rehearsed(["FITC", "TRITC"], measure={"channel": "FITC"}) == (
        ("FITC",),
        False,
    )
    assert rehearsed(["mCherry-Gem", "PIP-mVenus"]) == (("PIP-mVenus",), False)
    with pytest.raises(WellpilotError, match="is clearly the G1"):
        rehearsed(["mCherry-Geminin", "GFP"])
