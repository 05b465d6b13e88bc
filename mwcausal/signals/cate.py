"""The effect of each arm against the reference, by augmented inverse propensity weighting."""

import numpy as np

from .._arrays import Floats
from ..data.sample import Sample
from ..nuisance.crossfit import Nuisances
from .protocol import Scores


def weighted_contrasts(target: Floats, arms: Floats, means: list[Floats], propensity: Floats) -> Floats:
    """Each arm's doubly robust mean less the first arm's: one column for each arm after the first."""
    robust = [mean + (arms == k) * (target - mean) / propensity[:, k] for k, mean in enumerate(means)]
    return np.column_stack([arm - robust[0] for arm in robust[1:]])


def residual_weight(propensity: Floats, arms: Floats) -> Floats:
    own = np.take_along_axis(propensity, arms.astype(np.int64)[:, None], axis=1)[:, 0]
    return np.where(arms > 0, 1.0, -1.0) / own


class Cate:
    title = "Conditional average treatment effect"

    def compute(self, sample: Sample, nuisances: Nuisances) -> Scores:
        y, arms = sample.outcome, sample.treatment
        means = [nuisances.outcome(f"outcome_{k}", y, arms == k) for k in range(len(sample.arms))]
        propensity = nuisances.propensity("propensity", arms)
        weight, confounding = residual_weight(propensity, arms), None
        if len(means) == 2:
            # The outcome's residual variance and the weights' second moment bound a confounder's bias.
            squared_error = (y - np.where(arms == 1, means[1], means[0])) ** 2
            confounding = np.column_stack([squared_error, 2 / propensity[:, 0] + 2 / propensity[:, 1] - weight**2])
        return Scores(weighted_contrasts(y, arms, means, propensity), residual_weight=weight, _confounding=confounding)
