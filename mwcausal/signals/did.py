"""Two-period difference-in-differences: the effect on the treated, for the change in the outcome."""

from ..data.sample import Sample
from ..nuisance.crossfit import Nuisances
from .protocol import Scores
from .treated import treated_scores


class DifferenceInDifferences:
    title = "Difference-in-differences effect on the treated"

    def compute(self, sample: Sample, nuisances: Nuisances) -> Scores:
        assert sample.baseline is not None
        return treated_scores(sample.outcome - sample.baseline, sample.treatment, nuisances)
