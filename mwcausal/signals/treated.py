"""The effect on the treated."""

from .._arrays import Floats
from ..data.sample import Sample
from ..nuisance.crossfit import Nuisances
from .protocol import Scores


def treated_scores(y: Floats, treated: Floats, nuisances: Nuisances) -> Scores:
    untreated_mean = nuisances.outcome("outcome_0", y, treated == 0)
    propensity = nuisances._propensity("propensity", treated, zero_matters=False)
    weight = treated - (1 - treated) * propensity[:, 1] / propensity[:, 0]
    return Scores(weight * (y - untreated_mean), a=treated, residual_weight=weight)


class EffectOnTreated:
    title = "Effect on the treated"

    def compute(self, sample: Sample, nuisances: Nuisances) -> Scores:
        return treated_scores(sample.outcome, sample.treatment, nuisances)
