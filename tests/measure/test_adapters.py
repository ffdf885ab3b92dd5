"""Cellpose and StarDist, and any installed segmenter in a live run."""

import sys
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
import tomli_w
from installing import install, uninstall
from libraries import MODELS, Cellpose4, StarDist2D, install_library
from skimage.draw import disk

import wellpilot
from rigs import events, experiment
from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.cli.flags import with_flags
from wellpilot.measure.adapters.pretrained import normalised
from wellpilot.measure.nuclei import segmenters
from wellpilot.measure.preview import Previewer
from wellpilot.measure.settings import SEGMENTER_PLUGINS, MeasureSettings

pytestmark = pytest.mark.skipif(
    bool(find_spec("cellpose") or find_spec("stardist")),
    reason="the real libraries would be found in place of the stand-ins",
)
CELLPOSE, STARDIST = "cellpose 4.2.1.1", "stardist 0.9.2"


@pytest.fixture
def library(tmp_path, monkeypatch):
    yield lambda release: install_library(tmp_path, monkeypatch, release)
    segmenters._load.cache_clear()


def nuclei(number, width, side, background=100):
    """In a row from the top left, 800 above the background."""
    image = np.full((side, side), float(background))
    for n in range(number):
        image[disk((width, width * (1 + 2 * n)), width / 2)] += 800
    return np.random.default_rng(0).poisson(image).astype("uint16")


def count(name, image, width):
    segment = segmenters.load_segmenter(MeasureSettings(segmenter=name, nucleus=width))
    return len(np.unique(segment(image))) - 1


@pytest.mark.parametrize("release", MODELS)
def test_small_and_large_nuclei_are_counted_and_the_library_is_on_record(
    library, release
):
    library(release)
    name, version = release.split()
    measured = wellpilot.measure_plate(nuclei(2, 60, 256), wells="B2", segmenter=name)
    assert measured.counts.sum() == 2
    assert measured.origin.settings["segmenter_version"] == version
    # Too few for any percentile, and for StarDist too large to take in one piece.
    assert count(name, nuclei(5, 4, 400), 4) == 5


def test_noise_and_fill_do_not_set_the_levels():
    def levels(image):
        """Of the background, and of the first nucleus."""
        pixels = normalised(image, 99.8, 16)
        assert np.isfinite(pixels).all()
        return np.median(pixels[40:100, :100]), pixels[12:20, 12:20].mean()

    stitched = nuclei(4, 16, 200, background=3000)
    stitched[120:] = 0
    sparse = nuclei(1, 16, 600)
    sparse[200::20, ::20] = 60_000  # hot pixels, which outnumber those of the nucleus
    subtracted = nuclei(4, 16, 200, background=0)
    for image in (stitched, np.where(stitched, stitched, np.nan), sparse, subtracted):
        assert levels(image) == pytest.approx((0, 1), abs=0.15)
    assert (normalised(nuclei(0, 16, 200), 99.8, 16) > 0.5).mean() < 0.001
    for blank in (0, 7, np.nan):
        assert levels(np.full((128, 128), blank)) == (0, 0)


def test_only_what_is_installed_is_offered(library, cli, squid_plate, tmp_path):
    def flag_help():
        command = with_flags(MeasureSettings)(lambda flags: None)
        return command.__annotations__["segmenter"].__metadata__[0].help

    assert SEGMENTER_PLUGINS.names() == []
    library(STARDIST)
    assert SEGMENTER_PLUGINS.names() == ["stardist"]
    assert flag_help().endswith("(stardist)")
    arguments = squid_plate, "--segmenter", "Cellpose", "--out", tmp_path / "c.csv"
    said = " ".join(cli("measure", *arguments, code=2).err.split())
    assert said.endswith('pip install "napari-wellpilot[cellpose]"')


def test_another_packages_adapter_keeps_its_name(library, tmp_path, monkeypatch):
    library(CELLPOSE)
    theirs = {"cellpose": "acme_wellpilot:bright"}
    install(tmp_path, monkeypatch, "theirs", "0.3", segmenters=theirs)
    assert SEGMENTER_PLUGINS.find("cellpose").version == "0.3"


def test_a_missing_tensorflow_or_download_has_its_remedy(library, monkeypatch):
    library(STARDIST)
    monkeypatch.setattr(StarDist2D, "from_pretrained", lambda name: None)
    with pytest.raises(WellpilotError, match=r"damaged.*copy \.keras/models"):
        count("stardist", nuclei(1, 16, 64), 16)
    monkeypatch.setitem(sys.modules, "stardist.models", None)
    with pytest.raises(WellpilotError, match=r'wellpilot\[stardist\]"$'):
        count("stardist", nuclei(1, 16, 64), 16)


def test_stardist_loads_where_links_are_forbidden(library, tmp_path, monkeypatch):
    def download(name):
        (tmp_path / f"{name}_extracted").mkdir()
        link = str(tmp_path / name)
        raise OSError(22, "Privilege not held", f"{name}_extracted", None, link)

    library(STARDIST)
    monkeypatch.setattr(StarDist2D, "from_pretrained", download)
    assert count("stardist", nuclei(3, 16, 128), 16) == 3


def test_the_preview_gives_the_same_width(library):
    library(CELLPOSE)
    plate = wellpilot.open_plate(nuclei(2, 60, 256), wells="B2")
    previewer = Previewer(plate)
    settings = previewer.resolved(MeasureSettings(segmenter="cellpose"))
    assert previewer.segment(settings, 0, 0, 0).count == 2


def test_a_run_resumes_only_with_the_version_that_began_it(
    library, tmp_path, monkeypatch
):
    def stop_in_round_two(task, done, total):
        if task == "Imaging" and done == 7:
            raise Cancelled

    def resume():
        return wellpilot.acquire(file, run, resume=True)

    file, run = tmp_path / "e.toml", tmp_path / "run"
    plan = experiment(
        plate={"wells": "B2:B3"},
        schedule={"rounds": 3, "policy": "round-robin"},
        measure={"segmenter": "cellpose"},
    )
    file.write_text(tomli_w.dumps(plan))
    site = library(CELLPOSE)
    # No threshold would find seven nuclei in every image.
    seven = lambda _, x, **__: [np.arange(x.size).reshape(x.shape) % 8]  # noqa: E731
    monkeypatch.setattr(Cellpose4, "eval", seven)
    assert wellpilot.acquire(file, run, progress=stop_in_round_two).ending == "stopped"
    before = events(run)
    uninstall(site)
    with pytest.raises(WellpilotError, match="pip install"):
        resume()
    older = library("cellpose 3.1.1.3")
    with pytest.raises(WellpilotError, match=r"uses version 4\.2\.1\.1"):
        resume()
    assert events(run) == before
    uninstall(older)
    library(CELLPOSE)
    assert resume().ending == "finished"
    assert pd.read_csv(run / "counts.csv")["count"].tolist() == [7] * 10


@pytest.mark.parametrize(
    ("name", "cause"), [("stardist", "pip install"), ("odd", "no licence")]
)
def test_one_that_is_missing_or_fails_costs_no_light(
    tmp_path, monkeypatch, name, cause
):
    faulty = {"odd": "faulty_wellpilot:raises"}
    install(tmp_path, monkeypatch, "faulty", segmenters=faulty)
    with pytest.raises(WellpilotError, match=cause):
        wellpilot.acquire(experiment(measure={"segmenter": name}), tmp_path / "run")
    assert not (tmp_path / "run/journal.jsonl").exists()
