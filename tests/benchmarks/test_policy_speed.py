import numpy as np
import tifffile

from wellpilot.data.wells import Well
from wellpilot.measure.calibrate import calibrate
from wellpilot.measure.field import read_image
from wellpilot.measure.quality.flags import Inspector
from wellpilot.measure.settings import MeasureSettings
from wellpilot.policy.base import PolicyContext
from wellpilot.policy.rules import Rules
from wellpilot.policy.selector import Selector
from wellpilot.policy.settings import PolicySettings
from wellpilot.run.loop import Round, run_loop

ROUNDS = 100_000


class Endless:
    """A world that costs nothing to look at, with a gap and a budget to keep."""

    def __init__(self, wells):
        self.counts = np.random.default_rng(0).uniform(50, 500, wells)
        self.settings = PolicySettings(
            wells_per_round=8, max_gap="20000 h", max_looks=900
        )

    def selector(self):
        wells = tuple(Well(*divmod(n, 48)) for n in range(len(self.counts)))
        return Selector(Rules(self.settings, wells, 1536, 1, np.arange(ROUNDS + 1.0)))

    def calibration(self):
        return [(0, {"count": self.counts})]

    def context(self):
        return PolicyContext(self.settings, self.counts.shape, ROUNDS, 1, None)

    def rounds(self, foresee):
        return range(1, ROUNDS + 1)

    def look(self, choice):
        return Round(choice, {"count": self.counts[choice.wells]})


def test_a_decision_against_measuring_an_image(seconds, report, large_images):
    def round_seconds(wells):
        loop = run_loop(Endless(wells))
        assert len(next(loop).counts) == 8
        return seconds(lambda: next(loop), 15)

    image = tifffile.imread(large_images[0])
    recipe = calibrate([{"image": image}], MeasureSettings())
    measuring = seconds(
        lambda: read_image(recipe, Inspector(), 0, {"image": image}), 15
    )
    plate = round_seconds(1536)
    report(
        "a decision among 1536 wells over measuring an image",
        plate / measuring,
        "below 1",
    )
    for wells in (10_000, 100_000):
        allowed = wells * np.log(wells) / (1536 * np.log(1536))
        report(
            f"growth to {wells} wells over K log K",
            round_seconds(wells) / plate / allowed,
            "at most 1",
        )
