"""What is said of how the counts were made, and of how far they are off."""

from wellpilot.measure.count_check import CountError
from wellpilot.report.words import count_error_words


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
