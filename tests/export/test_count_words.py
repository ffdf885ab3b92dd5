"""What is said of how the counts were made, and of how far they are off."""

import pytest

from wellpilot.export.counting import describe_counting
from wellpilot.export.words import count_error_words
from wellpilot.measure.quality.count_check import CountError
from wellpilot.measure.settings import MeasureSettings


def test_the_check_is_told_with_its_interval_bias_and_size():
    g1 = CountError(10, 1200, 0.042, 0.021, 0.07, -0.013)
    total = CountError(9, 2500, 0.03, 0.02, 0.045, 0.025)
    assert count_error_words({"total": total, "count": g1}) == (
        "In 10 checked images with 1,200 G1 nuclei, the automatic G1 count was off by "
        "4.2% (95% interval 2.1% to 7.0%); summed over these images it was 1.3% too "
        "low. In 9 checked images with 2,500 nuclei, the automatic total was off by "
        "3.0% (95% interval 2.0% to 4.5%); summed over these images it was 2.5% too "
        "high."
    )
    assert count_error_words({}) == ""


CHOSEN = MeasureSettings(
    channel="red", count="nuclei", nucleus=20, threshold=77, background=60, tile=17,
    sensitivity=0.6, g1_gate=0.2, g2_gate=5, reporter="fucci",
)  # fmt: skip
GREEN = {"green_channel": "gem"}


@pytest.mark.parametrize(
    ("changes", "said", "unsaid"),
    [
        ({}, "network (sensitivity 0.6, for nuclei about 20 px", "77"),
        (GREEN, "between these gates was called G1/S", "left out"),
        (GREEN | {"reporter": "pip-fucci"}, "gates was called S/G2/M", "classic"),
        ({"nuclear_channel": "H2B"}, "'H2B' was under 0.2 times", "gates"),
        ({"detector": "watershed"}, "over 77 grey levels", "network"),
        (GREEN | {"detector": "watershed"}, "both colours were kept", "called"),
        (GREEN | {"count": "tiles", "green_threshold": 9}, "both 9 grey", "network"),
        (GREEN | {"segmenter": "<function>"}, "S/G2/M nuclei were added", "77"),
        ({"label_channel": "own", "count": "tiles"}, "tiles of 17 px", "network"),
    ],
)
def test_the_methods_name_what_acted(changes, said, unsaid):
    text = describe_counting(CHOSEN.replace(**changes))
    assert said in text
    assert unsaid not in text
