"""What class each nucleus is in: a phase by its colours, or mitotic, or dead.

The gates are ratios, so neither bleaching, uneven light nor a cell's own level of the
reporter moves a nucleus across them. Shapes are judged once, when nuclei are found.
"""

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.data.quantities import G1, G1_S, S_G2_M
from wellpilot.measure.settings import MeasureSettings

BY_GATES = -1
"""In place of a class that neither the user nor the shape has settled."""
_BOTH_AND_NEITHER = {
    "fucci": (G1_S, G1),
    "fucci-ca": (S_G2_M, G1_S),
    "pip-fucci": (S_G2_M, G1_S),
}
"""Classic Cdt1 fades as geminin comes, and a newborn cell has neither. The other two
lose Cdt1 at once as S begins, before geminin shows, and have it back in G2."""


def call_phases(colours: Floats, settings: MeasureSettings) -> Array:
    """For rows of the G1 marker and geminin, or without geminin the nuclear marker."""
    assert settings.g1_gate
    cdt1, other = colours.T
    is_g1 = other < settings.g1_gate * cdt1
    if settings.green_channel is None:
        return np.where(is_g1, G1, S_G2_M).astype(np.int8)
    assert settings.g2_gate and settings.reporter
    both, neither = _BOTH_AND_NEITHER[settings.reporter]
    cases = [is_g1, other > settings.g2_gate * cdt1, other > 0]
    return np.select(cases, [G1, S_G2_M, both], neither).astype(np.int8)


def overruled(
    colours: Floats | None, called: Array, settings: MeasureSettings
) -> Array:
    """The phases by the gates, but for the classes that are `called`."""
    by_gates = G1 if colours is None else call_phases(colours, settings)
    return np.where(called == BY_GATES, by_gates, called).astype(np.int8)
