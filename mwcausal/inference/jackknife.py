"""How far the fit moves when each cluster is left out, without refitting."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._arrays import CHUNK_ROWS, Floats, Ints, group_rows, take_rows
from ..sieves.regression import Regression

SERIES_LEVERAGE = 0.05
SERIES_ROWS = 200  # past this mean size, a matrix for each cluster is quicker than the series' passes over its rows
SOLE_SUPPORT = 1e-7


@dataclass(frozen=True)
class Batch:
    """Some whole clusters."""

    clusters: Ints
    shifts: Floats  # the full fit less the fit without the cluster: (clusters, curves * terms)
    sole: list[Floats]  # directions that one cluster alone informs, scaled to be about 1 on its rows


def row_leverage(fit: Regression) -> Floats:
    """Bounds on each row's leverage; exact when `a` is not negative."""
    stretch = 1 / max(np.abs(np.linalg.eigvalsh(fit.hessian)).min(), 1e-12)
    return np.einsum("ij,ij->i", fit.design, fit.design) * fit.weights * np.abs(fit.a) * stretch


def leave_out(fit: Regression, codes: Ints, extra: Floats | None, leverage: Floats) -> Iterator[Batch]:
    """Solve `(H - H_g) shift = s_g` for each cluster g, a batch of clusters at a time."""
    n_clusters = int(codes.max()) + 1
    inverse, mass = np.linalg.pinv(fit.hessian), fit.weights * fit.a
    if n_clusters == len(codes):
        yield from _single_rows(fit, codes, extra, inverse, mass)
        return
    if len(inverse) == 1:
        yield _one_term(fit, codes, extra, mass)
        return
    order, starts = group_rows(codes, n_clusters)
    cluster_leverage, scores = np.bincount(codes, leverage), fit.weights[:, None] * fit.residuals
    cuts = np.unique(np.r_[np.searchsorted(starts, np.arange(0, len(codes), CHUNK_ROWS)), n_clusters])
    for first, last in itertools.pairwise(cuts):
        rows, offsets = order[starts[first] : starts[last]], starts[first : last + 1] - starts[first]
        design, row_mass, sizes = take_rows(fit.design, rows), mass.take(rows), np.diff(offsets)
        adder = sparse.csr_array((row_mass, np.arange(len(rows)), offsets), shape=(last - first, len(rows)))
        added = 0
        if extra is not None:
            adder.data = fit.weights.take(rows)
            added = adder @ take_rows(extra, rows)
        is_light = (cluster_leverage[first:last] < SERIES_LEVERAGE) & (sizes.mean() < SERIES_ROWS)
        n_terms = int(np.log(1e-9) / np.log(cluster_leverage[first:last][is_light].max(initial=1e-10)))
        sums, shifts = [], []
        for column in take_rows(scores, rows).T:
            adder.data = np.ascontiguousarray(column)
            sums.append(adder @ design + added)
            # With little leverage, (H - H_g)^-1 is a short geometric series that needs no matrix for the cluster.
            shift = sums[-1] @ inverse * is_light[:, None]
            term = shift
            for _ in range(n_terms):
                adder.data = row_mass * np.einsum("ij,ij->i", design, np.repeat(term, sizes, axis=0))
                term = (adder @ design) @ inverse
                shift = shift + term
            shifts.append(shift)
        stacked, heavy = np.stack(shifts, axis=1), np.flatnonzero(~is_light)
        sole: list[Floats] = []
        for some in np.array_split(heavy, 1 + len(heavy) * len(inverse) ** 2 // 4_000_000):
            members = [(design[offsets[g] : offsets[g + 1]], row_mass[offsets[g] : offsets[g + 1]]) for g in some]
            stacked[some] = _exact(fit.hessian, members, np.stack([s[some] for s in sums], axis=2), sole)
        yield Batch(np.arange(first, last), stacked.reshape(last - first, -1), sole)


def _single_rows(fit: Regression, codes: Ints, extra: Floats | None, inverse: Floats, mass: Floats) -> Iterator[Batch]:
    """Each cluster is one row, so the Sherman-Morrison formula is exact."""
    for start in range(0, len(codes), CHUNK_ROWS):
        rows = slice(start, start + CHUNK_ROWS)
        design, weights = fit.design[rows], fit.weights[rows, None]
        pull = design @ inverse
        rest = 1 - mass[rows] * np.einsum("ij,ij->i", pull, design)
        is_sole = np.abs(rest) < SOLE_SUPPORT
        factor = np.where(is_sole, 0, 1 / np.where(is_sole, 1, rest))[:, None]
        shifts = (weights * fit.residuals[rows] * factor)[:, :, None] * pull[:, None, :]
        if extra is not None:
            own = weights * extra[rows] @ inverse
            shifts[:, 0] += own + pull * (mass[rows] * np.einsum("ij,ij->i", own, design))[:, None] * factor
        sole = list(pull[is_sole] * mass[rows][is_sole, None])
        yield Batch(codes[rows], shifts.reshape(len(design), -1), sole)


def _one_term(fit: Regression, codes: Ints, extra: Floats | None, mass: Floats) -> Batch:
    """An average: each cluster's Gram matrix is one number, so the rows need no sorting."""
    x = fit.design[:, 0]
    rest = fit.hessian[0] - np.bincount(codes, mass * x * x)
    scores = x[:, None] * fit.residuals if extra is None else x[:, None] * fit.residuals + extra
    sums = np.column_stack([np.bincount(codes, fit.weights * column) for column in scores.T])
    is_sole = np.abs(rest) < SOLE_SUPPORT
    sole = [np.sqrt(np.abs(mass[codes == g]).sum(keepdims=True)) for g in np.flatnonzero(is_sole)]
    return Batch(np.arange(len(rest)), sums / np.where(is_sole, np.inf, rest)[:, None], sole)


def _exact(hessian: Floats, members: list[tuple[Floats, Floats]], sums: Floats, sole: list[Floats]) -> Floats:
    grams = np.array([(x.T * mass) @ x for x, mass in members]).reshape(len(members), *hessian.shape)
    values, vectors = np.linalg.eigh(hessian - grams)
    is_sole = np.abs(values) < SOLE_SUPPORT
    for g, k in np.argwhere(is_sole):
        sole.append(vectors[g, :, k] * np.sqrt(np.abs(members[g][1]).sum()))
    scale = np.where(is_sole, 0, 1 / np.where(is_sole, 1, values))
    return (vectors @ (scale[:, :, None] * (vectors.swapaxes(1, 2) @ sums))).swapaxes(1, 2)
