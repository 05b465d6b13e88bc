"""The paper's application, on the real data."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import mwcausal as mw

pytestmark = pytest.mark.filterwarnings("ignore::mwcausal.MWCausalWarning")
FORMULA = (
    "trust_neighbors ~ ln_export_area | age + age2 + male + urban_dum + C(education) + C(occupation) + C(religion)"
    " + C(living_conditions) + district_ethnic_frac + frac_ethnicity_in_district + C(isocode)"
)
OLS = {"basis": mw.Polynomial(1), "outcome_learner": "linear", "nuisance": {"density_ratio": 1.0}}


def test_defaults(trust_data):
    res = mw.CausalFunction.from_formula(FORMULA, data=trust_data, cluster=("murdock_name", "region")).fit(seed=0)
    assert (res.nobs, res.n_clusters) == (20_027, (185, 171))
    for derivative in (0, 1):
        band = res.band(derivative=derivative)
        assert np.isfinite(band.to_numpy()).all() and (band.band_lower < band.band_upper).all()
    axes = res.plot(derivative=1)
    assert "ln_export_area" in axes.get_xlabel()
    plt.close(axes.figure)


def test_linear_settings_give_the_published_ols_slope(trust_data):
    model = mw.CausalFunction.from_formula(FORMULA, data=trust_data, cluster=("murdock_name", "district"), **OLS)
    slope = model.fit("full", seed=0).average(derivative=1)
    assert slope.estimate == pytest.approx(-0.159265, abs=1e-6)
    # The published two-way sandwich is 0.0341, and a jackknife is a little larger than a sandwich.
    assert 0.0341 <= slope.std_err < 1.3 * 0.0341
