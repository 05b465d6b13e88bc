"""The slope of the outcome in a continuous treatment, by partialling the controls out of both."""

import numpy as np

from .._errors import DataError
from ..data.sample import Sample
from ..nuisance.crossfit import Nuisances
from .protocol import Scores


class Slope:
    title = "Slope in the treatment"

    def compute(self, sample: Sample, nuisances: Nuisances) -> Scores:
        residual = sample.outcome - nuisances.outcome("outcome", sample.outcome)
        surprise = sample.treatment - nuisances.treatment("treatment", sample.treatment)
        if np.mean(surprise**2) < 1e-6 * sample.treatment.var():
            raise DataError(
                f"The controls determine {sample._labels.treatment!r}, so its effect cannot be told from theirs. "
                "Remove the controls that it is built from."
            )
        return Scores(surprise * residual, a=surprise**2, residual_weight=surprise)
