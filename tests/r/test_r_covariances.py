"""Our covariances against R's sandwich and clubSandwich, on unequal clusters with weights."""

import numpy as np
import pytest

import mwcausal as mw


@pytest.fixture
def regression(r, panel, to_both):
    frame = to_both(panel.assign(c=np.arange(len(panel)) % 17).sample(500, random_state=0))
    r("model <- lm(y ~ x + I(x^2), d, weights = w)")

    def covariance(cluster, inference):
        given = frame[cluster] if cluster else None
        results = mw.sieve(frame["y"], frame["x"], given, mw.Polynomial(2), frame["w"], inference, seed=0)
        np.testing.assert_allclose(results.params, r("coef(model)"), rtol=1e-10)
        return results.cov_params().to_numpy().ravel()

    return covariance


@pytest.mark.parametrize("cluster", [["a"], ["a", "b"], ["a", "b", "c"]])
def test_paper_is_the_sum_of_one_way_sandwiches(r, regression, cluster):
    parts = [f"sandwich::vcovCL(model, ~{name}, type = 'HC0', cadjust = FALSE)" for name in cluster]
    np.testing.assert_allclose(regression(cluster, "paper"), r(f"c({' + '.join(parts)})"), rtol=1e-8)


def test_iid_is_hc0(r, regression):
    np.testing.assert_allclose(regression(["a"], "iid"), r("c(sandwich::vcovHC(model, 'HC0'))"), rtol=1e-8)


def test_robust_is_cr3_in_one_dimension(r, regression):
    expected = r("c(as.matrix(clubSandwich::vcovCR(model, d$a, 'CR3'))) * (1 - 1 / length(unique(d$a)))")
    np.testing.assert_allclose(regression(["a"], "robust"), expected, rtol=1e-8)


def test_robust_is_the_cluster_hc3_without_weights(r, panel):
    results = mw.sieve(panel["y"], panel["x"], panel["a"], mw.Polynomial(1), seed=0)
    expected = r("c(sandwich::vcovCL(lm(y ~ x, d), d$a, type = 'HC3', cadjust = FALSE))")
    np.testing.assert_allclose(results.cov_params().to_numpy().ravel(), expected, rtol=1e-8)


def test_robust_is_hc3_without_clusters(r, regression):
    expected = r("c(sandwich::vcovHC(model, 'HC3')) * (nobs(model) - 1) / nobs(model)")
    np.testing.assert_allclose(regression(None, "robust"), expected, rtol=1e-8)
