import numpy as np
import pytest
from scipy.special import expit

import mwcausal as mw


@pytest.mark.parametrize("n", [4_000, 20_000])
def test_the_default_learner_removes_confounding_by_a_triple_product(n):
    rng = np.random.default_rng(0)
    w = rng.normal(size=(n, 3))
    confounder = w.prod(axis=1)
    treat = rng.random(n) < expit(0.5 * confounder)
    y = 2 * confounder + treat + rng.normal(size=n)

    def effect(learner):
        model = mw.CausalFunction(y, treat, None, w, outcome_learner=learner, treatment_learner=learner)
        return model.fit(seed=0).average()

    flexible = effect("auto")
    assert abs(flexible.estimate - 1) < 3 * flexible.std_err < 0.15
    assert effect("linear").estimate > 1.5
