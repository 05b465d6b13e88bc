"""From a signal to a curve: fix the basis, regress, and estimate the covariance."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _limits
from .._arrays import Floats, chunks
from .._errors import BasisWarning, DataError, InferenceWarning, Notice, caution, check_choice, check_count
from ..data.designs import check_design, design_function
from ..data.domain import Domain
from ..inference import covariance
from ..inference.bootstrap import Bootstrap
from ..inference.covariance import Estimate
from ..inference.tails import quadratic
from ..sieves.bases import Basis
from ..sieves.choice import choose_basis
from ..sieves.regression import Regression, regress
from ..sieves.specs import Spec, check_size, fixed_basis
from ..sieves.tabulate import tabulated_basis
from . import cautions
from .study import Study

INFERENCES = ("robust", "paper", "iid")
DEFAULT_DRAWS = 5_000


@dataclass(frozen=True)
class Averages:
    """One entry a curve."""

    estimate: Floats
    std_err: Floats
    df: Floats


@dataclass(frozen=True)
class Curve:
    basis: Basis
    basis_is_automatic: bool
    estimate: Estimate
    inference: str
    n_boot: int
    seed: int
    averages: tuple[Averages, ...]  # by order of derivative
    notices: tuple[Notice, ...]
    basis_notices: tuple[Notice, ...]

    @cached_property
    def bootstrap(self) -> Bootstrap:
        return Bootstrap(self.estimate, self.n_boot, self.seed)


@dataclass(frozen=True)
class ResolvedBasis:
    basis: Basis | None  # None until the signal chooses it
    notices: tuple[Notice, ...] = ()
    is_automatic: bool = False


def check_settings(inference: str, n_boot: Any) -> int:
    check_choice("inference", inference, INFERENCES)
    return DEFAULT_DRAWS if n_boot is None else check_count("n_boot", n_boot, 20, _limits.BOOTSTRAP_DRAWS)


def resolve_basis(given: Any, domain: Domain, x: Floats) -> ResolvedBasis:
    """`given` may also be a tuple with one specification for each continuous moderator."""
    if isinstance(given, str) and given == "auto":
        return ResolvedBasis(None, is_automatic=True)
    specs = (given,) * len(domain.continuous) if isinstance(given, Spec) else given
    if isinstance(specs, tuple | list) and all(isinstance(spec, Spec) for spec in specs):
        if len(specs) != len(domain.continuous):
            raise DataError(f"basis= lists {len(specs)} bases for {len(domain.continuous)} continuous moderator(s).")
        basis, notices = fixed_basis(tuple(specs), x, domain.continuous)
        return ResolvedBasis(basis, tuple(notices))
    check_design(given)
    return ResolvedBasis(tabulated_basis(*design_function(given, domain, x), x))


def fit_curve(study: Study, resolved: ResolvedBasis, inference: str, n_boot: int) -> Curve:
    scores, basis, basis_notices = study.scores, resolved.basis, resolved.notices
    if basis is None:
        clusters = study.clusters
        choice = choose_basis(study.x, scores.b, scores.a, study.weights, list(clusters.codes), clusters.cells)
        basis = choice.basis
        if choice.is_strained:
            text = (
                "The curve is as rough as the largest basis these data support, so it may have a jump or a spike that "
                "the band misses. Plot the signal, and transform or split the range of x."
            )
            basis_notices = (caution(BasisWarning, text),)
    check_size(basis.size * scores.b.shape[1], len(study.x))
    notices: list[Notice] = []
    fit = regress(basis(study.x), scores.b, scores.a, study.weights)
    extra = _extra(study, fit, inference)
    estimate = estimate_from(study, fit, inference, extra, notices)
    slopes = [average_derivative(study, basis, estimate, (1, 0), fit, extra)] if scores._dose is not None else []
    del fit, extra
    level = regress(np.ones((len(study.x), 1)), scores.b, scores.a, study.weights)
    overall = estimate_from(study, level, inference, _extra(study, level, inference), [])
    process = Bootstrap(overall, n_boot, study.seed).process(np.eye(len(overall.coefficients)))
    averages = (Averages(process.estimate, process.std_err, process.df), *slopes)
    notices += cautions.about_curve(study, basis, estimate, inference)
    return Curve(
        basis, resolved.is_automatic, estimate, inference, n_boot, study.seed, averages, tuple(notices), basis_notices
    )


def estimate_from(
    study: Study, fit: Regression, inference: str, extra: Floats | None, notices: list[Notice]
) -> Estimate:
    codes = list(study.clusters.codes)
    if inference == "robust":
        return covariance.robust(fit, codes, study.clusters.cells, extra, study.scores.residual_weight)
    if inference == "iid":
        return covariance.sandwich(fit, [np.arange(len(fit.b))])
    if study.is_crossfit:
        blocks = [(split.block, split.n_blocks) for split in study.splits]
        if (estimate := covariance.block_average(fit, codes, blocks)) is not None:
            return estimate
        text = (
            "Some blocks have too few rows to fit the basis alone, so inference='paper' used the paper's pooled "
            "estimator and not its average over blocks. Lower n_folds or use a smaller basis to get the latter."
        )
        notices.append(caution(InferenceWarning, text))
    return covariance.sandwich(fit, codes)


def _extra(study: Study, fit: Regression, inference: str) -> Floats | None:
    dose = study.scores._dose
    return dose.extra(fit.design, study.weights) if dose is not None and inference == "robust" else None


def linear_trend(study: Study, inference: str) -> Averages:
    """The slope of the best line through a dose-response curve: the number to set beside a regression's."""
    dose = study.x[:, 0]
    fit = regress(np.column_stack([np.ones(len(dose)), dose - dose.mean()]), study.scores.b, None, study.weights)
    estimate = estimate_from(study, fit, inference, _extra(study, fit, inference), [])
    process = Bootstrap(estimate, DEFAULT_DRAWS, study.seed).process(np.array([[0.0, 1.0]]))
    return Averages(process.estimate, process.std_err, process.df)


def average_derivative(
    study: Study,
    basis: Basis,
    estimate: Estimate,
    derivative: tuple[int, ...],
    fit: Regression | None = None,
    extra: Floats | None = None,
) -> Averages:
    """The curve's derivative averaged over the rows. Robust inference also counts the sampling of x itself."""
    n_rows, n_curves = study.scores.b.shape
    shares, coefficients = study.weights / study.weights.sum(), estimate.coefficients.reshape(n_curves, -1).T
    direction, slopes = np.zeros(basis.size), np.empty((n_rows, n_curves))
    for rows in chunks(n_rows):
        design = basis(study.x[rows], derivative)
        direction, slopes[rows] = direction + shares[rows] @ design, design @ coefficients
    maps = np.kron(np.eye(n_curves), direction)
    variance = quadratic(maps, estimate.covariance)
    if estimate.tails is None:
        return Averages(maps @ estimate.coefficients, np.sqrt(variance), np.full(n_curves, np.inf))
    if fit is None:
        fit = regress(basis(study.x), study.scores.b, study.scores.a, study.weights)
        extra = _extra(study, fit, "robust")
    pull = np.linalg.pinv(fit.hessian) @ (direction @ fit.to_basis) * study.weights.sum()
    from_fit = (fit.design @ pull)[:, None] * fit.residuals + (0 if extra is None else (extra @ pull)[:, None])
    codes, cells = list(study.clusters.codes), study.clusters.cells
    with_x, without_x = (covariance.variance_of_mean(v, shares, codes, cells) for v in (from_fit + slopes, from_fit))
    total = variance + np.maximum(with_x - without_x, 0)
    return Averages(maps @ estimate.coefficients, np.sqrt(total), estimate.tails.df(maps))
