"""The effect on compliers: a binary instrument's effect on the outcome over its effect on the treatment."""

from ..data.sample import Sample
from ..nuisance.crossfit import Nuisances
from .cate import residual_weight, weighted_contrasts
from .protocol import Scores


class Instrumented:
    title = "Instrumented effect on compliers"

    def compute(self, sample: Sample, nuisances: Nuisances) -> Scores:
        y, d, z = sample.outcome, sample.treatment, sample.instrument
        assert z is not None
        outcomes = [nuisances.outcome(f"outcome_{k}", y, z == k) for k in (0, 1)]
        uptakes = [nuisances.treatment(f"treatment_{k}", d, z == k) for k in (0, 1)]
        propensity = nuisances.propensity("propensity", z)
        return Scores(
            weighted_contrasts(y, z, outcomes, propensity),
            a=weighted_contrasts(d, z, uptakes, propensity)[:, 0],
            residual_weight=residual_weight(propensity, z),
        )
