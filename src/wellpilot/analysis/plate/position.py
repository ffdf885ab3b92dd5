"""What an untreated well would show at each place on the plate, and how sure that is.

Bayesian linear regression on the reference wells: a plane, the edge, rows, columns and
the seeding. It is averaged over how large these effects are, so controls that are few
and sit together leave the far wells in doubt.
"""

from dataclasses import dataclass

import numpy as np

from wellpilot.analysis.plate.groups import Groups
from wellpilot.analysis.plate.wells import WellValues
from wellpilot.base.arrays import Bools, Floats

_STRENGTHS = np.array([0.02, 0.15, 0.6, 2.5])
"""The variance of the position effect, over that between wells."""
_PRIOR = np.log([0.35, 0.3, 0.25, 0.1])
_RESCALINGS = np.geomspace(0.25, 2, 7)
_RESCALING_DEVIATION, _FLAT = 0.5, 1e6
_SHARES = {"plane": 0.5, "edge": 0.5, "lines": 0.25, "seeding": 0.3}


@dataclass(frozen=True)
class Untreated:
    """By well, unless it says otherwise."""

    level: Floats
    """NaN for a cell line without controls."""
    position: Floats
    """The part of that which its place and seeding explain."""
    features: Floats
    covariance: Floats
    """Of the features' coefficients."""
    noise: float
    """The variance between untreated wells that is left."""

    @classmethod
    def of(
        cls,
        wells: WellValues,
        groups: Groups,
        low: Bools,
        noise: float,
        seeding: Floats,
    ) -> "Untreated":
        """`low` are wells of doses so low that they tell of their place too."""
        known = np.isfinite(wells.value)
        lines = groups.line[:, None] == np.arange(groups.line.max() + 1)
        place = _features(groups, seeding)
        features = np.column_stack([lines, np.zeros(len(low)), place])
        used = known & (groups.control | low)
        seen, values = features[used], wells.value[used] / noise**0.5
        seen[:, lines.shape[1]] = low[used]  # the low doses may act a little

        prior = np.ones((len(_STRENGTHS), 1, features.shape[1]))
        prior[..., : lines.shape[1]] = _FLAT * (1 + (values**2).max(initial=0))
        prior[..., lines.shape[1] + 1 :] = _STRENGTHS[:, None, None]
        variances = _RESCALINGS[:, None] + wells.variance[used] / noise
        weighted = seen.T / variances[:, None]
        precision = weighted @ seen + np.eye(seen.shape[1]) / prior[..., None]
        covariance, pull = np.linalg.inv(precision), weighted @ values
        means = (covariance @ pull[..., None])[..., 0]

        misfit = (values**2 / variances + np.log(variances)).sum(1) - (
            means * pull
        ).sum(-1)
        misfit += np.linalg.slogdet(precision)[1] + np.log(prior).sum(-1)
        misfit += (np.log(_RESCALINGS) / _RESCALING_DEVIATION) ** 2 - 2 * _PRIOR[
            :, None
        ]
        weights = np.exp((misfit.min() - misfit) / 2)
        weights /= weights.sum()
        mean = np.tensordot(weights, means)
        apart = means - mean
        covariance = np.tensordot(
            weights, covariance + apart[..., None] * apart[..., None, :]
        )

        mean *= noise**0.5
        has_controls = (groups.controls @ known > 0)[groups.line]
        position = place @ mean[lines.shape[1] + 1 :]
        return cls(
            np.where(has_controls, features @ mean, np.nan),
            position - position[used].sum() / max(used.sum(), 1),
            features,
            noise * covariance,
            noise * float(np.exp(weights.sum(0) @ np.log(_RESCALINGS))),
        )

    def variance_over(self, weights: Floats) -> Floats:
        """Of the level's mean, for each row of weights that add up to 1."""
        features = weights @ self.features
        return np.asarray(((features @ self.covariance) * features).sum(1))


def _features(groups: Groups, seeding: Floats) -> Floats:
    """Scaled so that coefficients of variance 1 give each its share."""
    # Across a whole plate, the plane runs from -1 to 1.
    across = 2 * groups.places / (np.array(groups.plate_shape) - 1) - 1
    first, last = groups.places.min(0), groups.places.max(0)
    is_outer = ((groups.places == first) | (groups.places == last)).any(1)
    lines = [own[:, None] == np.unique(own) for own in groups.places.T]
    known = seeding[np.isfinite(seeding) & ~groups.blank]
    spread = max(float(known.std()), 0.1) if len(known) else 1
    seeded = np.nan_to_num((seeding - np.median(known if len(known) else 0)) / spread)
    parts = {
        "plane": 3**0.5 * across,
        "edge": is_outer[:, None],
        "lines": np.hstack(lines),
        "seeding": seeded.clip(-3, 3)[:, None],
    }
    return np.hstack([_SHARES[name] ** 0.5 * part for name, part in parts.items()])
