"""Each item of the check, with its true cause on the simulator."""

import json
import re
import signal
import threading
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
import tomli_w
from listening import listening

import wellpilot
from rigs import experiment
from wellpilot.data.wells import parse_well
from wellpilot.live.preflight.checklist import CHECK_FILES, earlier_light
from wellpilot.microscope import registry
from wellpilot.microscope.protocol import NoDarkImage
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.microscope.simulated import Simulated
from wellpilot.simulate import plate
from wellpilot.simulate.camera import BRIGHTFIELD, GREEN, RED
from wellpilot.simulate.cells import Culture

CORNERS = "B02", "B04", "C04", "C02"
EVERYWHERE = [f"{row}{column}" for row in "BC" for column in (2, 3, 4)]


@pytest.fixture
def device(monkeypatch):
    """A simulator with well-filled wells, which notes the light that each gets."""
    device = Simulated(MicroscopeSettings(size=96, seed=1), 96)
    device.specimen.cultures[:96] = [Culture(density=0.15)] * 96
    monkeypatch.setitem(registry._BUILT_IN, "simulated", lambda *_: device)
    device.light, snap = Counter(), device.snap

    def noting():
        column, row = device.placement.grid_at(*device.position()[:2]).round()
        device.light[f"{'ABCDEFGH'[int(row)]}{int(column) + 1:02}"] += device.channel()[
            1
        ]
        return snap()

    device.snap = noting
    return device


def check(out=None, **changes):
    checklist = wellpilot.check(experiment(**changes), out)
    found = SimpleNamespace(all=checklist)
    found.item = {item.name: item for item in checklist.items}
    found.failed = [item.name for item in checklist.items if item.verdict == "fail"]
    assert checklist.ok == (not found.failed)
    return found


def empty(device, *wells):
    for well in map(parse_well, wells):
        device.specimen.cultures[12 * well.row + well.column] = Culture(density=0)


def without_dust(monkeypatch):
    photograph = plate.photograph
    monkeypatch.setattr(
        plate, "photograph", lambda c, dust, *a, **k: photograph(c, dust[:0], *a, **k)
    )


def sag(device, um, *wells):
    device.sag = {parse_well(well): um / 1000 for well in wells or CORNERS}


def saved(tmp_path, **changes):
    (path := tmp_path / "experiment.toml").write_text(
        tomli_w.dumps(experiment(**changes)), encoding="utf-8"
    )
    return path


def test_all_is_well(device, tmp_path, monkeypatch):
    out = tmp_path / "nuit d'été"
    with listening(monkeypatch) as server:
        found = check(
            out,
            channels={RED: "100 ms", GREEN: "50 ms", BRIGHTFIELD: "10 ms"},
            measure={"count": "nuclei", "green_channel": GREEN},
            alerts={"webhook": server.webhook},
        )
        assert "test" in server.heard.get_nowait()["text"]
    assert {item.verdict for item in found.all.items} == {"pass"}, found.all.text()
    assert found.all.light == device.light == dict.fromkeys(CORNERS, 360)
    assert earlier_light(out) == device.light
    assert not device.lit
    place = device.spot_at(*device.placement.stage_at(parse_well("B2")))
    counted = int(re.search(r"(\d+) in B02", found.item["Nuclei"].finding)[1])
    assert counted == pytest.approx(device.specimen.truth(*place, 0)[1], abs=3)
    assert {file.name for file in out.iterdir()} - {".lock"} == CHECK_FILES
    texts = {name: (out / name).read_text(encoding="utf-8") for name in CHECK_FILES}
    assert texts["check.html"].count("<img") == len(found.all.images) == 4 * 9
    assert "secret" not in "".join(texts.values())
    stored = json.loads(json.dumps(found.all.stored(), allow_nan=False))
    assert stored["optics"] == {"objective": "10x", "pixel_um": 1, "shape": [96, 96]}


def test_a_well_that_may_not_be_imaged_is_not(device):
    check(schedule={"never": "B2, C4"})
    assert set(device.light) == {"B03", "B04", "C02", "C03"}


def test_a_lamp_that_is_off(device):
    device.intensities[RED] = 0
    found = check()
    assert found.failed == ["Light on", "Nuclei"]
    assert RED in found.item["Light on"].finding


def test_a_dark_channel_that_is_not_counted_only_warns(device):
    device.intensities[GREEN] = 0
    found = check(channels={RED: "100 ms", GREEN: "100 ms"})
    assert found.all.ok and found.item["Light on"].verdict == "warn"


@pytest.mark.parametrize("wells", ["B2:C4", "B2"])
def test_a_light_that_stays_on(device, wells):
    device.leaking = {GREEN}
    found = check(
        plate={"wells": wells},
        channels={RED: "100 ms", GREEN: "100 ms"},
        schedule={"wells_per_round": 1},
    )
    assert found.failed == ["Light off"]
    assert re.findall("'(.*?)'", found.item["Light off"].finding) == [GREEN]


def test_a_cameras_own_pattern_is_no_light(device):
    dice = np.random.default_rng(0)
    pattern = dice.integers(0, 30, 96) + 3000 * (dice.random((96, 96)) < 0.002)
    pattern[20:40, 20:40] += 60
    for name in ("snap", "snap_dark"):
        take = getattr(device, name)
        setattr(device, name, lambda take=take: take() + pattern.astype("u2"))
    assert check().item["Light off"].verdict == "pass"
    device.intensities[RED] = 0
    found = check()
    assert "Light on" in found.failed and "Light off" not in found.failed


def test_without_dark_images_the_light_is_not_said_to_be_off(device):
    def refuse():
        raise NoDarkImage("it cannot")

    device.snap_dark = refuse
    found = check()
    assert found.all.ok and found.item["Light off"].verdict == "warn"
    assert found.item["Light on"].verdict == "pass"


def test_bad_wiring_is_found_before_any_move(device):
    device.unshuttered, before = {RED}, device.position()
    with pytest.raises(wellpilot.WellpilotError, match="Nothing switches the light"):
        check()
    assert device.position() == before and not device.light


@pytest.mark.parametrize(
    ("um", "words"),
    [(-22, "about 2. µm lower"), (60, "over 20 µm higher")],
)
def test_a_plate_out_of_focus(device, um, words):
    sag(device, um)
    found = check()
    assert "Focus" in found.failed, found.all.text()
    assert re.search(words, found.item["Focus"].finding)


def test_a_plate_too_far_from_focus_for_a_step_to_show(device):
    device.specimen.size = 256
    sag(device, 400)
    assert "far out of focus" in check().all.summary


def test_one_blurred_well_or_a_little_blur_only_warns(device):
    sag(device, 40, "B4")
    found = check()
    assert found.all.ok and found.item["Focus"].finding.startswith("B04 is out of")
    sag(device, 12)
    found = check()
    assert found.all.ok and found.item["Focus"].verdict == "warn"


@pytest.mark.parametrize("focus", ["hardware", "software", "continuous"])
def test_it_is_the_autofocus_that_is_judged(device, focus):
    sag(device, 30)
    found = check(microscope={"focus": focus})
    assert found.item["Focus"].verdict == "pass"
    assert found.all.light == device.light


def test_a_continuous_focus_with_the_wrong_offset(device):
    device.offset = 30 * device.focus_offset_per_um()
    assert "Focus" in check(microscope={"focus": "continuous"}).failed
    assert device.holding and device.offset == 30 * device.focus_offset_per_um()


def test_a_focus_that_cannot_be_stepped_is_not_said_to_be_sharp(device):
    device.focus_offset_per_um = lambda: None
    found = check(microscope={"focus": "continuous"})
    assert found.all.ok and "not be judged" in found.item["Focus"].finding


def test_limits_of_z_that_leave_no_room_to_step(device):
    z = device.surface_at(*device.placement.stage_at(parse_well("B2")))
    found = check(microscope={"z_max": z + 0.01})
    assert found.all.ok and found.item["Wells"].verdict == "pass"
    assert "not be judged" in found.item["Focus"].finding


def test_overexposure(device):
    assert "Saturation" in check(channels={RED: "40 s"}).failed
    found = check(channels={RED: "100 ms", BRIGHTFIELD: "1 s"})
    assert found.all.ok and BRIGHTFIELD in found.item["Saturation"].finding


def test_a_plate_without_cells(device, monkeypatch):
    without_dust(monkeypatch)
    empty(device, *EVERYWHERE)
    assert check().failed == ["Nuclei"]


def test_dust_does_not_pass_for_cells(device):
    empty(device, *EVERYWHERE)
    assert check(measure={"count": "nuclei"}).item["Nuclei"].verdict != "pass"


@pytest.mark.parametrize("wells", [["C2"], CORNERS])
def test_empty_corners_only_warn(device, monkeypatch, wells):
    without_dust(monkeypatch)
    empty(device, *wells)
    found = check()
    assert found.all.ok and re.search("none in .*C02", found.item["Nuclei"].finding)
    assert len(device.light) == 4 + (wells == CORNERS)


def test_a_bad_well_is_not_a_dead_microscope(device):
    device.unfocusable = {parse_well("B4")}
    found = check(microscope={"focus": "hardware"})
    assert found.all.ok and "B04: the focus" in found.item["Wells"].finding
    device.unfocusable = set(map(parse_well, CORNERS))
    assert check(microscope={"focus": "hardware"}).failed == ["Wells"]


def test_a_frozen_camera(device):
    device.frozen = True
    found = check()
    assert found.failed == ["Wells"] and "camera" in found.item["Wells"].finding
    assert found.all.light == device.light


def test_a_channel_with_another_binning(device):
    snap = device.snap
    device.snap = lambda: snap()[:: 1 + (device.channel()[0] == GREEN)]
    assert check(channels={RED: "100 ms", GREEN: "100 ms"}).failed == ["Camera"]


@pytest.mark.parametrize(
    ("interval", "verdict"), [("30 s", "fail"), ("1 min", "warn"), ("5 min", "pass")]
)
def test_a_slow_autofocus_and_a_slow_camera(device, interval, verdict):
    def slowed(call, seconds):
        return lambda: (device._spend(seconds), call())[1]

    device.autofocus, device.snap = slowed(device.autofocus, 20), slowed(device.snap, 5)
    found = check(
        plate={"fields": 4},
        microscope={"focus": "hardware"},
        schedule={"interval": interval},
    )
    assert found.all.look_seconds == pytest.approx(20 + 4 * 5, abs=3)
    assert found.item["Time"].verdict == verdict


def test_a_full_disk(device, tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=10**8))
    assert check(tmp_path / "run").failed == ["Disk"]


def test_an_alert_that_does_not_arrive(device, monkeypatch):
    with listening(monkeypatch) as server:
        server.refusals = 1
        found = check(alerts={"webhook": server.webhook})
    assert found.failed == ["Alerts"] and "secret" not in found.all.text()
    assert check().item["Alerts"].verdict == "warn"


def test_checks_add_up_and_keep_to_the_light_budget(device, tmp_path):
    for left in (4, 1):
        found = check(tmp_path / "run", schedule={"max_looks": 7})
        assert f"{left} of the 7 looks" in found.item["Light budget"].finding
    found = check(tmp_path / "run", schedule={"max_looks": 7})
    assert (
        earlier_light(tmp_path / "run") == device.light == dict.fromkeys(CORNERS, 700)
    )
    assert "max_looks" in found.item["Wells"].remedy


@pytest.mark.parametrize(
    "text", ["", "[]", '{"checks": [{}]}', '{"checks": [{"light": {"B02": -1}}]}']
)
def test_a_damaged_record_is_not_taken_for_no_light(tmp_path, text):
    (tmp_path / "check.json").write_text(text)
    with pytest.raises(wellpilot.WellpilotError, match="damaged"):
        earlier_light(tmp_path)


def test_a_channels_name_stays_text(device, tmp_path):
    name, choose, ask = "<b>561", device.set_channel, device.channel
    device.channels = lambda: [name]
    device.set_channel = lambda _, ms: choose(RED, ms)
    device.channel = lambda: (name, ask()[1])
    device.intensities[RED] = 0
    checklist = check(channels={name: "100 ms"}).all
    for page in (checklist.html(), checklist._repr_html_()):
        assert "&lt;b&gt;561" in page and "<b>" not in page


def test_the_command(device, cli, tmp_path):
    assert "B02 300 ms" in cli("check", saved(tmp_path)).out
    device.leaking = {RED}
    said = cli("check", saved(tmp_path), "--out", tmp_path / "run", code=2)
    assert re.search("FAILED +Light off", said.out) and "check.html" in said.out


def test_refusals_cost_no_light(device, cli, tmp_path):
    assert "not empty" in cli("check", saved(tmp_path), "--out", tmp_path, code=2).err
    places = {"A1": [14, 11, 12.2], "A12": [113, 11, 12.2], "H1": [14, 74, 12.2]}
    before = device.position()
    assert "jump" in cli("check", saved(tmp_path, calibration=places), code=2).err
    assert device.position() == before and not device.light


def test_ctrl_c_leaves_the_light_off_and_on_record(device, cli, tmp_path):
    snap = device.snap

    def interrupted():
        image, device.lit = snap(), True
        before = set(threading.enumerate())
        signal.getsignal(signal.SIGINT)(signal.SIGINT, None)
        for thread in set(threading.enumerate()) - before:
            if not thread.daemon:  # the handler stops the check from one
                thread.join()
        return image

    device.snap = interrupted
    cli("check", saved(tmp_path), "--out", tmp_path / "run", code=130)
    assert not device.lit
    assert earlier_light(tmp_path / "run") == device.light == {"B02": 100}


@pytest.mark.parametrize("kind", ["micro-manager", "squid"])
def test_on_the_other_back_ends(make_rig, kind):
    rig = make_rig(kind)
    places = {str(w): at for w, at in rig.hardware.placement.landmarks().items()}
    plan = experiment(calibration=places, channels={RED: "100 ms"})
    plan |= {"microscope": rig.settings, "measure": {"channel": RED}}
    checklist = wellpilot.check(plan, core=rig.core)
    verdicts = {item.name: item.verdict for item in checklist.items}
    assert checklist.ok and verdicts["Focus"] == verdicts["Light on"] == "pass"
    assert not rig.is_lit()
