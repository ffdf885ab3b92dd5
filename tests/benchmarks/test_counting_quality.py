"""The figures of docs/nuclei.md. No setting is given but the count and channels."""

import numpy as np
import pytest
import tifffile

import wellpilot
from scoring import as_plate, calibrated, centres_in, labelled_images, score
from wellpilot.measure.nuclei.network import resample
from wellpilot.simulate.camera import GREEN
from wellpilot.simulate.cells import Culture
from wellpilot.simulate.plate import simulated_plate
from wellpilot.simulate.settings import SimulationSettings
from wellpilot.simulate.truth import truth_table

LEFT_OUT = "dsb-520", "dsb-360"


def show(report, name, scores):
    for what, value in scores.items():
        report(f"{name}: {what}", value)


@pytest.mark.parametrize("detector", ["network", "watershed"])
@pytest.mark.parametrize("folder", LEFT_OUT)
def test_folders_left_out_of_training(shared, report, folder, detector):
    images, masks = labelled_images(shared, folder)
    plate = as_plate(images)
    scores = score(
        shared, masks, centres_in(plate, calibrated(plate, detector=detector))
    )
    show(report, f"{folder}, {detector}", scores)
    assert detector != "network" or (scores["error"] <= 0.06 and scores["f1"] >= 0.94)


@pytest.mark.parametrize("detector", ["network", "watershed"])
def test_the_folder_that_was_trained_on(shared, report, detector):
    images, masks = labelled_images(shared, "dsb-256")
    plates = (as_plate([image]) for image in images)
    found = [centres_in(p, calibrated(p, detector=detector))[0] for p in plates]
    scores = score(shared, masks, found)
    show(report, f"dsb-256, {detector}", scores)
    assert scores["f1"] > 0.8


@pytest.mark.parametrize("width", [8, 110])
def test_other_magnifications(shared, report, width):
    images, masks = labelled_images(shared, "dsb-520", 6)
    areas = np.concatenate([np.bincount(mask.ravel())[1:] for mask in masks])
    zoom = width / np.sqrt(4 / np.pi * np.median(areas[areas > 0]))
    shape = tuple(round(side * zoom) for side in images[0].shape)
    plate = as_plate([resample(image, shape) for image in images])
    found = [(c + 0.5) / zoom - 0.5 for c in centres_in(plate, calibrated(plate))]
    scores = score(shared, masks, found)
    show(report, f"dsb-520 at {width} px a nucleus", scores)
    assert scores["error"] <= 0.065


@pytest.mark.parametrize("folder", LEFT_OUT)
def test_fading_to_half(shared, report, folder):
    images = np.array(labelled_images(shared, folder, 3)[0], float)
    ground = np.quantile(images, 0.2, axis=(1, 2), keepdims=True)
    # Bleaching halves the signal, and leaves the camera's noise as it was.
    noise = np.median(abs(np.diff(images, axis=2))) / 0.954
    faded = ground + (images - ground) / 2
    faded += np.random.default_rng(0).normal(
        0, max(noise, 0.3) * 0.75**0.5, faded.shape
    )
    settings = calibrated(as_plate(images))
    before, after = (
        np.array([len(c) for c in centres_in(as_plate(stack), settings)])
        for stack in (images, faded.round())
    )
    moved = abs(after - before).sum() / before.sum()
    report(f"{folder}: counts moved by fading", moved, "under 0.03")
    assert moved < 0.03


def test_totals_of_hacat(shared, report):
    [file] = (shared / "data/fucciphase-hacat").glob("*.tif")
    true = [len(np.unique(labels)) - 1 for labels in tifffile.imread(file)[:, 2]]
    measured = wellpilot.measure_plate(file, count="nuclei", channel=1, green_channel=0)
    within = np.mean(abs(measured.quantities["total"].ravel() - true) <= 1)
    report("HaCaT: frames within one nucleus", within, "at least 0.8")
    assert within >= 0.8


def test_g1_share_on_simulated_plates(report):
    errors = []
    for seed in range(3):
        cultures = [Culture(0.04), Culture(0.12), Culture(0.08, drug_hours=6)]
        imaging = SimulationSettings(
            fields=1, scans=8, size=640, interval="4 h", seed=seed
        )
        plate, specimen = simulated_plate(imaging, cultures)
        found = wellpilot.measure_plate(plate, count="nuclei", green_channel=GREEN)
        found, truth = found.to_frame(), truth_table(plate, specimen)
        errors += [
            (found.g1 / found.total - truth["count"] / truth.nuclei).astype(float)
        ]
    errors = np.concatenate(errors)
    report("G1 share: mean error of an image", abs(errors).mean(), "within 0.03")
    report("G1 share: bias", errors.mean())
    report("G1 share: images within 0.03", np.mean(abs(errors) <= 0.03))
    assert abs(errors).mean() <= 0.03
