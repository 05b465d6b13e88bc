"""The coefficients' covariance under each `inference=` setting, in the basis's own coordinates."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints, chunks, group_rows, group_sums, weighted_gram
from ..sieves.regression import Regression
from .jackknife import leave_out, row_leverage
from .tails import Dimension, Tails

MOST_KEPT_CLUSTERS = 200
IGNORANCE = 10.0  # the standard error, in standard deviations of the signal, of what the data cannot estimate


@dataclass(frozen=True)
class Estimate:
    """Coefficients of all curves end to end."""

    coefficients: Floats
    covariance: Floats
    ignorance: Floats  # the part of `covariance` that stands for directions with one cluster behind them, or none
    tails: Tails | None = None


def robust(fit: Regression, codes: list[Ints], cells: Ints, extra: Floats | None, spread: Floats | None) -> Estimate:
    """Leave-one-cluster-out jackknives, combined so that the variance within a cell counts once."""
    leverage, n_curves = row_leverage(fit), fit.b.shape[1]
    to_basis, inverse = _for_all_curves(fit.to_basis, n_curves), np.linalg.pinv(fit.hessian)
    carried = fit.weights if spread is None else fit.weights * spread
    noise, pull = carried**2, fit.to_basis @ inverse
    total = pull @ weighted_gram(fit.design, noise) @ pull.T
    row_share = np.einsum("ij,ij->i", fit.design, fit.design) * noise
    squares = np.sum(fit.residuals**2, axis=1) * (fit.weights / (1 - np.minimum(leverage, 0.9))) ** 2
    unclustered = max(np.trace(inverse @ weighted_gram(fit.design, squares) @ inverse), 1e-300)
    matrices, dimensions, sole = [], [], []
    for group in codes:
        matrix, influential, shifts, alone = _jackknife(fit, group, extra, leverage, keep=True)
        matrices.append(matrix)
        sole += alone
        sums = group_sums(fit.design, group, carried)
        largest = _largest(np.einsum("ij,ij->i", sums, sums), MOST_KEPT_CLUSTERS)
        dimension = Dimension(
            n_clusters=len(sums),
            covariance=to_basis @ matrix @ to_basis.T,
            influential=influential,
            shifts=shifts @ to_basis.T,
            leverage=total,
            leverage_parts=pull @ _largest_grams(fit.design, noise, group, row_share) @ pull.T,
            exposure=pull @ (sums.T @ sums) @ pull.T,
            exposure_parts=sums[largest] @ pull.T,
            dependence=float(np.clip(1.5 * (np.trace(matrix) / unclustered - 1), 0, 1)),
        )
        dimensions.append(dimension)
    if len(codes) > 1:
        within = _jackknife(fit, cells, extra, leverage, keep=False)[0]
        matrices = [at_least(sum(matrices) - (len(codes) - 1) * within, within)]
    return _estimate(fit, fit.coefficients, matrices[0], sole, Tails(tuple(dimensions)))


def sandwich(fit: Regression, codes: list[Ints]) -> Estimate:
    """The sum of uncorrected one-way sandwiches. With each row its own cluster this is HC0."""
    sole = [v for group in codes for batch in leave_out(fit, group, None, row_leverage(fit)) for v in batch.sole]
    return _estimate(fit, fit.coefficients, _bread_around(fit, fit.residuals, codes), sole)


def block_average(fit: Regression, codes: list[Ints], splits: list[tuple[Ints, int]]) -> Estimate | None:
    """The paper's cross-fitted estimator: the mean of separate fits, with one block's variance.

    None if some block cannot be fitted alone.
    """
    coefficients, matrix = np.zeros_like(fit.coefficients), 0.0
    for block, n_blocks in splits:
        order, starts = group_rows(block, n_blocks)
        residuals = np.empty_like(fit.b)
        for rows in np.split(order, starts[1:-1]):
            x, weights = fit.design[rows], fit.weights[rows]
            hessian = (x.T * (weights * fit.a[rows])) @ x
            if len(rows) <= x.shape[1] or np.abs(np.linalg.eigvalsh(hessian)).min() < 1e-14:
                return None
            own = np.linalg.solve(hessian, (x.T * weights) @ fit.b[rows])
            residuals[rows] = fit.b[rows] - fit.a[rows, None] * (x @ own)
            coefficients += own / n_blocks / len(splits)
        within = [np.unique(group.astype(np.int64) * n_blocks + block, return_inverse=True)[1] for group in codes]
        matrix = matrix + n_blocks * _bread_around(fit, residuals, within) / len(splits)
    return _estimate(fit, coefficients, np.asarray(matrix), [])


def variance_of_mean(values: Floats, shares: Floats, codes: list[Ints], cells: Ints) -> Floats:
    """The multiway sandwich variance of each column's weighted mean."""
    scores = shares[:, None] * (values - shares @ values)
    *ways, within = (np.array([np.sum(np.bincount(g, s) ** 2) for s in scores.T]) for g in (*codes, cells))
    return np.maximum(sum(ways) - (len(codes) - 1) * within, within)


def at_least(matrix: Floats, floor: Floats) -> Floats:
    """`floor` plus the positive part of `matrix - floor`, taken in a metric that no change of basis affects."""
    sizes = np.sqrt(np.where(floor.diagonal() > 0, floor.diagonal(), 1))
    scale = np.outer(sizes, sizes)
    values, vectors = np.linalg.eigh(floor / scale)
    roots = np.sqrt(np.maximum(values, 1e-12))
    excess, directions = np.linalg.eigh((vectors / roots).T @ ((matrix - floor) / scale) @ (vectors / roots))
    back = (vectors * roots) @ directions
    return floor + (back * np.maximum(excess, 0)) @ back.T * scale


def _for_all_curves(matrix: Floats, n_curves: int) -> Floats:
    return np.kron(np.eye(n_curves), matrix)


def _estimate(
    fit: Regression, coefficients: Floats, matrix: Floats, sole: list[Floats], tails: Tails | None = None
) -> Estimate:
    to_basis = _for_all_curves(fit.to_basis, fit.b.shape[1])
    unknown = np.column_stack([fit.unsupported, *(fit.to_basis @ direction for direction in sole)])
    spread = (IGNORANCE * fit.b.std(axis=0) / np.abs(fit.a).mean()) ** 2 if unknown.size else np.zeros(fit.b.shape[1])
    ignorance = np.kron(np.diag(spread), unknown @ unknown.T)
    covariance = to_basis @ matrix @ to_basis.T + ignorance
    return Estimate(to_basis @ coefficients.T.ravel(), (covariance + covariance.T) / 2, ignorance, tails)


def _bread_around(fit: Regression, residuals: Floats, codes: list[Ints]) -> Floats:
    bread = _for_all_curves(np.linalg.pinv(fit.hessian), residuals.shape[1])
    meat = np.zeros_like(bread)
    for group in codes:
        sums = np.hstack([group_sums(fit.design, group, fit.weights * u) for u in residuals.T])
        meat += sums.T @ sums
    return bread @ meat @ bread


def _jackknife(
    fit: Regression, group: Ints, extra: Floats | None, leverage: Floats, *, keep: bool
) -> tuple[Floats, Ints, Floats, list[Floats]]:
    size, n_clusters = fit.coefficients.size, int(group.max()) + 1
    matrix, clusters, shifts, sole = np.zeros((size, size)), np.zeros(0, np.int64), np.zeros((0, size)), []
    for batch in leave_out(fit, group, extra, leverage):
        matrix += batch.shifts.T @ batch.shifts
        sole += batch.sole
        if keep:
            clusters, shifts = np.r_[clusters, batch.clusters], np.vstack([shifts, batch.shifts])
            largest = _largest(np.einsum("ij,ij->i", shifts, shifts), MOST_KEPT_CLUSTERS)
            clusters, shifts = clusters[largest], shifts[largest]
    return matrix * (n_clusters - 1) / n_clusters, clusters, shifts, sole


def _largest(values: Floats, most: int) -> Ints:
    return np.arange(len(values)) if len(values) <= most else np.sort(np.argpartition(-values, most)[:most])


def _largest_grams(design: Floats, noise: Floats, group: Ints, row_share: Floats) -> Floats:
    size, shares = design.shape[1], np.bincount(group, row_share)
    kept = _largest(shares, min(MOST_KEPT_CLUSTERS, max(4, 1_000_000 // size**2)))
    if size == 1:
        return shares[kept, None, None]
    position = np.full(len(shares), -1)
    position[kept] = np.arange(len(kept))
    rows = np.flatnonzero(position[group] >= 0)
    order, starts = group_rows(position[group[rows]], len(kept))
    grams = np.zeros((len(kept), size, size))
    for k in range(len(kept)):
        members = rows[order[starts[k] : starts[k + 1]]]
        for part in chunks(len(members)):
            x = design[members[part]]
            grams[k] += (x.T * noise[members[part]]) @ x
    return grams
