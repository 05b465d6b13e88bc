"""The fitted curve."""

import os
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Floats, Ints, read_only
from .._errors import DataError, Notice, check_alpha, check_choice, emit
from .._parallel import single_threaded_blas
from ..inference import sensitivity, shapes
from ..inference.bands import band_columns
from ..inference.bootstrap import SIDES, Bootstrap
from ..sieves.regression import regress
from . import queries, storage
from .coefficients import Coefficients
from .diagnostics import Diagnostics, diagnose
from .second_stage import (
    Curve,
    ResolvedBasis,
    average_derivative,
    check_settings,
    estimate_from,
    fit_curve,
    resolve_basis,
)
from .study import Study
from .values import Average, Sensitivity, ShapeTest, t_pvalue


@dataclass(frozen=True, eq=False, repr=False)
class Results(Coefficients):
    """A fitted causal curve, from `CausalFunction.fit`, `sieve` or `load`. Immutable.

    Arguments that several methods share:

    - `at`: the points. A list of values, or a frame or dict when there are several moderators. By default 100 points
      from the 1st to the 99th percentile, or every value or group when there are few.
    - `alpha`: one minus the confidence level.
    - `derivative`: 0 for the curve, 1 for its slope, and so on; a pair for two continuous moderators.
    - `reference`: a point or level x0, to get `curve(x) - curve(x0)`.
    """

    _study: Study
    _curve: Curve

    @property
    def estimand(self) -> str:
        """The `estimand=` name; "custom" for your own Signal, "sieve" for `mw.sieve`."""
        return self._study.estimand

    @property
    def inference(self) -> str:
        """The `inference=` setting."""
        return self._curve.inference

    @property
    def seed(self) -> int:
        """The seed that repeats this fit, also when none was given."""
        return self._study.seed

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._study.x)

    @property
    def n_dropped(self) -> int:
        """The number of rows left out for a missing value or a zero weight."""
        return self._study.labels.n_missing + self._study.labels.n_zero_weight

    @property
    def n_clusters(self) -> tuple[int, ...]:
        """The number of clusters in each dimension, in the order given."""
        return tuple(self._study.clusters.declared.values())

    @property
    def rows(self) -> Ints:
        """The positions, in the data as given, of the rows used."""
        return read_only(self._study.rows)

    @property
    def signal(self) -> Floats:
        """The orthogonal signal of each row used; one column an arm when there are several."""
        b = self._study.scores.b
        return read_only(b[:, 0] if b.shape[1] == 1 else b)

    @property
    def nuisance(self) -> pd.DataFrame:
        """Each nuisance's predictions, indexed by `rows`."""
        return pd.DataFrame(self._study.predictions, index=self._study.rows.copy(), copy=True)

    @property
    def folds(self) -> list[Ints]:
        """For each split, every used row's fold in each dimension, in the form that `fit(folds=)` takes."""
        splits = self._study.splits if self._study.is_crossfit else ()
        return [np.column_stack(np.unravel_index(split.block, split.shape)) for split in splits]

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of every warning that the fit gave."""
        return tuple(notice.text for notice in self._notices if notice.category)

    @property
    def _notices(self) -> tuple[Notice, ...]:
        return (*self._study.notices, *self._curve.basis_notices, *self._curve.notices)

    def band(
        self, at: Any = None, alpha: float = 0.05, derivative: Any = 0, reference: Any = None, side: str = "both"
    ) -> pd.DataFrame:
        """The curve with pointwise intervals (`ci_*`) and a band (`band_*`) that holds jointly over the rows.

        `side="lower"` or `"upper"` gives one-sided bounds; the other limit is then infinite.
        """
        return self._band(at, alpha, derivative, reference, side)[1]

    def _band(
        self, at: Any, alpha: float, derivative: Any, reference: Any, side: str
    ) -> tuple[queries.Query, pd.DataFrame]:
        check_alpha(alpha)
        check_choice("side", side, SIDES)
        query = queries.make_query(self._study, self._curve, at, derivative, reference)
        return query, query.frame(band_columns(self._curve.bootstrap, query.maps, alpha, side))

    def predict(self, at: Any = None, derivative: Any = 0, reference: Any = None) -> Floats:
        """The estimate alone, as `band` orders it. By default on `band`'s grid."""
        query = queries.make_query(self._study, self._curve, at, derivative, reference, limited=False)
        return query.maps @ self._curve.estimate.coefficients

    def significant(
        self, at: Any = None, alpha: float = 0.05, derivative: Any = 0, reference: Any = None, side: str = "both"
    ) -> pd.DataFrame:
        """The stretches (`start`, `end`) or groups on which the uniform band excludes zero, with their `sign`."""
        return queries.stretches(*self._band(at, alpha, derivative, reference, side))

    def test(self, null: str, at: Any = None, derivative: Any = 0) -> ShapeTest:
        """Test that the curve is "zero", "constant", "linear", "nonnegative", "nonpositive", "increasing" or
        "decreasing" at all the points. The last two are weak: a flat curve satisfies both."""
        bootstrap = self._curve.bootstrap
        process = bootstrap.process(queries.null_maps(self._study, self._curve, null, at, derivative))
        return ShapeTest(null, derivative, *bootstrap.test(process, two_sided=null in shapes.TWO_SIDED))

    def average(self, derivative: Any = 0) -> Average:
        """The average effect, or with `derivative=1` the average slope over the sample's x."""
        study, curve = self._study, self._curve
        orders = queries.derivative_orders(study, derivative)
        if not orders[1] and orders[0] < len(curve.averages):
            found = curve.averages[orders[0]]
        else:
            found = average_derivative(study, curve.basis, curve.estimate, orders)
        if not found.std_err.any() and any(orders):
            raise DataError(f"Derivative {derivative} of this basis is zero everywhere. Refit with a richer basis.")
        columns = found.estimate, found.std_err, t_pvalue(found.estimate, found.std_err, found.df), found.df
        if study.curves:
            index = pd.Index(study.labels.arms[1:], name=study.labels.treatment)
            return Average(*(pd.Series(column, index=index, copy=True) for column in columns))
        return Average(*(float(column[0]) for column in columns))

    def contrasts(self, alpha: float = 0.05) -> pd.DataFrame:
        """Every pairwise difference between groups (`group` less `versus`), with intervals that hold jointly."""
        check_alpha(alpha)
        domain = self._study.domain
        if domain.continuous or len(domain.groups) < 2:
            raise DataError(
                "contrasts() needs group effects, from categorical moderators only. To compare curves or points, "
                "pass reference= to band()."
            )
        maps, pairs = queries.pairwise(queries.make_query(self._study, self._curve, None, 0, None))
        return pairs.assign(**band_columns(self._curve.bootstrap, maps, alpha, "both"))

    def sensitivity(
        self, cf_y: float = 0.03, cf_d: float = 0.03, rho: float = 1.0, at: Any = None, alpha: float = 0.05
    ) -> Sensitivity:
        """Bounds on a binary treatment's effect under an omitted confounder of the stated strength."""
        check_alpha(alpha)
        confounding = self._study.scores._confounding
        if confounding is None:
            raise DataError("sensitivity() needs the effect of a two-level treatment, estimand='cate'.")
        is_numeric = all(isinstance(value, Real) for value in (cf_y, cf_d, rho))
        if not (is_numeric and 0 <= cf_y < 1 and 0 <= cf_d < 1 and abs(rho) <= 1):
            raise DataError("cf_y and cf_d are shares, at least 0 and below 1, and rho lies between -1 and 1.")
        query = queries.make_query(self._study, self._curve, at, 0, None)
        given = self._confounded, query.maps, float(np.average(confounding[:, 0], weights=self._study.weights))
        bounds = query.frame(sensitivity.bounds(*given, sensitivity.strength(cf_y, cf_d, rho), alpha))
        values = (sensitivity.robustness_value(*given, rho, alpha, kind) for kind in ("bound", "band"))
        return Sensitivity(cf_y, cf_d, rho, alpha, bounds, *values)

    @cached_property
    def _confounded(self) -> Bootstrap:
        study, curve = self._study, self._curve
        fit = regress(curve.basis(study.x), np.hstack([study.scores.b, study.scores._confounding]), None, study.weights)  # type: ignore[list-item]
        return Bootstrap(estimate_from(study, fit, curve.inference, None, []), curve.n_boot, curve.seed)

    def refit(self, *, basis: Any = None, inference: str | None = None, n_boot: int | None = None) -> "Results":
        """New results with another basis, `inference` or `n_boot`, from the same signal. No learner is trained."""
        study, curve = self._study, self._curve
        inference = curve.inference if inference is None else inference
        n_boot = check_settings(inference, curve.n_boot if n_boot is None else n_boot)
        kept = ResolvedBasis(curve.basis, curve.basis_notices, curve.basis_is_automatic)
        with single_threaded_blas():
            resolved = kept if basis is None else resolve_basis(basis, study.domain, study.x)
            refitted = fit_curve(study, resolved, inference, n_boot)
        emit((*refitted.basis_notices, *refitted.notices))
        return Results(study, refitted)

    def diagnostics(self) -> Diagnostics:
        """Overlap, balance, the learners' fit and the clusters that carry the curve. Print it or call `.plot()`."""
        return diagnose(self._study, self._curve, self.warnings)

    def summary(self, at: Any = None, alpha: float = 0.05, derivative: Any = 0, reference: Any = None) -> Any:
        """A statsmodels Summary: print it, or use `as_text()`, `as_html()` or `as_latex()`."""
        from .summary import summarise

        return summarise(self, at, alpha, derivative, reference)

    def plot(
        self,
        ax: Any = None,
        at: Any = None,
        alpha: float = 0.05,
        derivative: Any = 0,
        reference: Any = None,
        side: str = "both",
    ) -> Any:
        """Draw the curve with both bands, a forest plot for groups, or a heat map for two moderators.

        Returns the matplotlib Axes. A surface with several groups or arms returns an array of them.
        """
        from .plots import draw

        query, band = self._band(at, alpha, derivative, reference, side)
        return draw(query, band, ax, alpha, derivative, reference)

    def save(self, path: str | os.PathLike) -> None:
        """Write a file that `mw.load` opens without the data or the learners. It holds row-level values."""
        storage.write(path, self._study, self._curve)

    def __repr__(self) -> str:
        labels, over = self._study.labels, ", ".join(self._study.domain.names)
        subject = f"{self._study.title} of {labels.outcome}{over and f' over {over}'}"
        return f"<mwcausal.Results: {subject}, {self.nobs:,} rows>"

    def _repr_html_(self) -> str:
        return str(self.summary().as_html())


def load(path: str | os.PathLike) -> Results:
    """Open a file written by `Results.save`. Loading runs no code from the file."""
    return Results(*storage.read(path))
