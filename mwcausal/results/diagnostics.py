"""Evidence on whether a fit can be trusted."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..inference import covariance
from ..inference.tails import Tails, quadratic
from ..nuisance.overlap import Overlap
from ..sieves.regression import regress
from . import queries
from .second_stage import Curve
from .study import Study

N_INFLUENTIAL = 10


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """From `Results.diagnostics()`. The frames on overlap, balance and learners are empty for `mw.sieve`.

    Attributes:
        overlap: For each arm, or for the dose: `rows` and the weights' `effective_rows` (Kish).
        share_clipped: The share of rows whose propensity or density ratio was clipped.
        balance: For each control, its imbalance `before` and `after` weighting, worst first: a standardised mean
            difference for arms, a correlation for a dose.
        learners: Each nuisance's `r_squared` and `rmse`, out of fold unless `method="full"`.
        effective_clusters: Along the curve: how many clusters of each dimension carry the estimate, and `df`, the
            degrees of freedom of the robust band's tails.
        influential: The clusters whose removal moves the curve most; `max_shift` is in standard errors.
        warnings: The text of the fit's warnings.
    """

    overlap: pd.DataFrame
    share_clipped: float
    balance: pd.DataFrame
    learners: pd.DataFrame
    effective_clusters: pd.DataFrame
    influential: pd.DataFrame
    warnings: tuple[str, ...]
    _overlap: Overlap | None = field(kw_only=True)
    _query: queries.Query = field(kw_only=True)

    def summary(self) -> Any:
        """The same as tables, in a statsmodels Summary."""
        from .tables import Report, TextTable

        counts = self.effective_clusters.iloc[:, len(self._query.keys) :]
        measure = self._overlap.balance_measure if self._overlap else ""
        frames = {
            f"Overlap ({self.share_clipped:.1%} of rows clipped)": self.overlap,
            f"Balance: {measure}, worst controls": self.balance.head(8),
            "Fit of the learners": self.learners,
            "Effective clusters along the curve": counts.agg(["min", "median", "max"]).T.reset_index(names=""),
            "Most influential clusters (shift in standard errors)": self.influential.head(5),
        }
        tables = [TextTable.from_text(title, _as_text(frame)) for title, frame in frames.items() if len(frame)]
        return Report(tables, [f"Warning: {text}" for text in self.warnings] or ["The fit gave no warning."])

    def plot(self) -> Any:
        """Draw a panel for each check. Returns the matplotlib Figure."""
        from .diagnostic_plots import draw

        return draw(self)

    def __repr__(self) -> str:
        return str(self.summary().as_text())

    def _repr_html_(self) -> str:
        return str(self.summary().as_html())


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    formats = dict.fromkeys(("effective_rows", "min", "median", "max"), "{:.1f}") | {"rmse": "{:.4g}"}
    floats = frame.select_dtypes(float)
    return frame.assign(**{name: values.map(formats.get(name, "{:.3f}").format) for name, values in floats.items()})


def diagnose(study: Study, curve: Curve, warnings: tuple[str, ...]) -> Diagnostics:
    query, estimate, found = queries.make_query(study, curve, None, 0, None), curve.estimate, study.overlap
    if estimate.tails is None:
        fit, scores = regress(curve.basis(study.x), study.scores.b, study.scores.a, study.weights), study.scores
        extra = None if scores._dose is None else scores._dose.extra(fit.design, study.weights)
        estimate = covariance.robust(
            fit, list(study.clusters.codes), study.clusters.cells, extra, scores.residual_weight
        )
    tails, variance = estimate.tails, quadratic(query.maps, estimate.covariance)
    assert tails is not None
    names = [f"effective_{name}" for name in study.clusters.names or ("rows",)]
    effective = dict(zip(names, tails.effective_clusters(query.maps), strict=True))
    overlap = pd.DataFrame(columns=["group", "rows", "effective_rows"])
    balance = pd.DataFrame(columns=["control", "before", "after"])
    if found is not None:
        overlap = pd.DataFrame({"group": found.groups, "rows": found.rows, "effective_rows": found.effective_rows})
        balance = pd.DataFrame(
            {"control": found.balance_names, "before": found.balance[:, 0], "after": found.balance[:, 1]}
        )
    return Diagnostics(
        overlap,
        found.share_clipped if found else 0.0,
        balance,
        pd.DataFrame(map(asdict, study.learner_fits), columns=["nuisance", "learner", "r_squared", "rmse"]),
        query.frame({**effective, "df": tails.df(query.maps)}),
        _influential(study, tails, query.maps / np.sqrt(np.where(variance > 0, variance, np.inf))[:, None]),
        warnings,
        _overlap=found,
        _query=query,
    )


def _influential(study: Study, tails: Tails, scaled_maps: np.ndarray) -> pd.DataFrame:
    clusters, frames = study.clusters, []
    for name, labels, codes, dimension in zip(
        clusters.names or ("row",), clusters.labels or (study.rows,), clusters.codes, tails.dimensions, strict=True
    ):
        columns = {
            "dimension": name,
            "cluster": labels[dimension.influential].astype(object),
            "rows": np.bincount(codes)[dimension.influential],
            "max_shift": np.abs(scaled_maps @ dimension.shifts.T).max(axis=0),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames).nlargest(N_INFLUENTIAL, "max_shift").reset_index(drop=True)
