"""DoubleML and EconML on the same samples, with learners that fit the design and a six-term spline."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import patsy
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from .measure import DESIGNS, score
from .world import between

CONTROLS = ["x", "w2", "w3", "w4"]


def _with_powers(columns: np.ndarray) -> np.ndarray:
    return np.column_stack([columns, columns[:, 0] ** 2, columns[:, 0] ** 3])


def _outcome_model() -> Any:
    return make_pipeline(FunctionTransformer(_with_powers), LinearRegression())


def _doubleml(data: pd.DataFrame, basis: pd.DataFrame, grid: pd.DataFrame) -> dict[str, pd.DataFrame]:
    import doubleml

    frame = doubleml.DoubleMLData(data, "y", "treat", CONTROLS, cluster_cols=["i", "j"])
    model = doubleml.DoubleMLIRM(frame, _outcome_model(), LogisticRegression(), n_folds=4).fit()
    two_way = {"cov_type": "cluster", "cov_kwds": {"groups": data[["i", "j"]].to_numpy()}}
    bands = {}
    for name, options in (("DoubleML, default", {}), ("DoubleML, two-way `cov_kwds`", two_way)):
        limits = model.cate(basis, **options).confint(grid, joint=True, n_rep_boot=1_000)
        bands[name] = limits.set_axis(["band_lower", "estimate", "band_upper"], axis=1)
    return bands


def _econml(data: pd.DataFrame, basis: pd.DataFrame, grid: pd.DataFrame) -> dict[str, pd.DataFrame]:
    from econml.dr import LinearDRLearner

    def spline(x: np.ndarray) -> np.ndarray:
        return np.asarray(patsy.build_design_matrices([basis.design_info], {"x": x[:, 0]})[0])[:, 1:]

    # EconML fits one outcome model on (x, controls, treatment), so that needs the interactions.
    interacted = FunctionTransformer(lambda z: np.hstack([_with_powers(z), _with_powers(z) * z[:, -1:]]))
    model = LinearDRLearner(
        model_propensity=LogisticRegression(),
        model_regression=make_pipeline(interacted, LinearRegression()),
        featurizer=FunctionTransformer(spline),
        cv=4,
    )
    model.fit(data["y"], data["treat"], X=data[["x"]].to_numpy(), W=data[CONTROLS[1:]].to_numpy(), groups=data["i"])
    at = grid.index.to_numpy()[:, None]
    lower, upper = model.effect_interval(at)
    band = pd.DataFrame({"band_lower": lower, "estimate": model.effect(at), "band_upper": upper})
    return {"EconML, pointwise intervals": band}


def measure_rivals(name: str, seed: int) -> dict[str, Any]:
    draw = DESIGNS[name].draw(seed)
    at = between(draw.data["x"], 0.01, 0.99)
    basis = patsy.dmatrix("bs(x, df=5)", draw.data, return_type="dataframe")
    grid = patsy.build_design_matrices([basis.design_info], {"x": at}, return_type="dataframe")[0].set_axis(at)
    truth = np.asarray(draw.truth(pd.DataFrame({"x": at})))
    np.random.seed(seed)  # both packages draw their folds from the global generator
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        bands = _doubleml(draw.data, basis, grid) | _econml(draw.data, basis, grid)
        scores = {key: score(band, truth) | {"nan": bool(band.isna().any(axis=None))} for key, band in bands.items()}
    return {"seed": seed, **scores}
