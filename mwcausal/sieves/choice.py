"""basis="auto": find the size that predicts best, then infer at a larger one so that bias is small beside the band."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._arrays import Floats, Ints, Matrix, column_moments, weighted_gram
from .bases import Basis, Powers, Splines, Tensor
from .specs import BSpline, Spread, check_size, group_members

CURVE_SIZES = (2, 3, 4, 5, 6, 8, 11, 15, 20, 27, 36, 48)
SURFACE_SIZES = (2, 3, 4, 5, 6, 8, 10)
SMALLEST_CURVE, SMALLEST_SURFACE = 5, 4
VARIANCE_PRICE = 2.0  # unbiased for prediction error; a higher price misses bumps that are large beside the band
SATURATED = 6
CURVE_SITES, SURFACE_SITES = 256, 24
CELLS_A_TERM, CLUSTERS_A_TERM = 12, 6


@dataclass(frozen=True)
class Choice:
    basis: Basis
    is_strained: bool  # the best predictor was the largest size that the data support


def choose_basis(x: Floats, b: Floats, a: Floats | None, weights: Floats, codes: list[Ints], cells: Ints) -> Choice:
    chosen = [
        _choose_tensor(
            x[rows, :-1], b[rows], None if a is None else a[rows], weights[rows], [c[rows] for c in codes], cells[rows]
        )
        for rows in group_members(x)
    ]
    basis = Basis(tuple(tensor for tensor, _ in chosen))
    check_size(basis.size * b.shape[1], len(x))
    return Choice(basis, any(strained for _, strained in chosen))


def sized(spread: Spread, size: int) -> Powers | Splines:
    size = min(size, len(spread.distinct))
    if size <= 4 or len(spread.distinct) <= SATURATED:
        return spread.polynomial(size - 1)
    if len(spread.distinct) < 3 * size:  # evenly spaced knots could leave a piece without a value
        return spread.place(BSpline(size))
    return spread.spline(spread.blended(np.arange(1, size - 3) / (size - 3)), 3)


def working_terms(basis: Basis | None, dose: Floats, weights: Floats, codes: list[Ints], cells: Ints) -> Floats:
    """Orthonormal, centred columns that span the basis, or else the smallest basis that "auto" would use."""
    if basis is None:
        spreads = [Spread(dose)]
        site, centres = _sites(dose[:, None], spreads, weights)
        ladder, floor = _ladder(spreads, site, len(centres), codes, cells)
        basis = Basis((ladder[floor],))
    design = basis(np.column_stack([dose, np.zeros(len(dose))]))
    mean, deviation = column_moments(design, weights)
    design -= mean
    design /= np.where(deviation > 1e-9 * np.abs(mean), deviation, np.inf)
    values, vectors = np.linalg.eigh(weighted_gram(design, weights / weights.sum()))
    return design @ (vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10]))


def _choose_tensor(
    x: Floats, b: Floats, a: Floats | None, weights: Floats, codes: list[Ints], cells: Ints
) -> tuple[Tensor, bool]:
    if not x.shape[1]:
        return Tensor(()), False
    spreads = [Spread(values) for values in x.T]
    site, centres = _sites(x, spreads, weights)
    groupings = [*codes, cells] if len(codes) > 1 else codes
    ladder, floor = _ladder(spreads, site, len(centres), codes, cells)
    if floor == len(ladder) - 1 and all(len(spread.distinct) <= SATURATED for spread in spreads):
        return ladder[-1], False
    designs, mass = [tensor(centres, (0, 0)) for tensor in ladder], np.bincount(site, weights)
    if a is not None:  # what a small fit leaves over has the same roughness as the curve, and needs no division by a
        small = designs[max(floor - 1, 0)]
        sums = np.column_stack([np.bincount(site, weights * column) for column in b.T])
        fit = np.linalg.lstsq((small.T * np.bincount(site, weights * a)) @ small, small.T @ sums, rcond=None)[0]
        b = b - a[:, None] * (small @ fit)[site]
    frames = [_orthonormal(design, mass) for design in designs]
    best = max(_best_predictor(frames, site, mass, column, weights, groupings) for column in b.T)
    is_saturated = ladder[-1].size >= len(centres)
    # A curve gets two more terms at least, as one alone cannot help both an even and an odd remainder.
    step = 2 if len(spreads) == 1 and ladder[min(best + 1, len(ladder) - 1)].size == ladder[best].size + 1 else 1
    return ladder[min(max(best + step, floor), len(ladder) - 1)], best == len(ladder) - 1 > floor and not is_saturated


def _ladder(
    spreads: list[Spread], site: Ints, n_sites: int, codes: list[Ints], cells: Ints
) -> tuple[list[Tensor], int]:
    """The candidates that the data support, and the position of the smallest one that a band may use."""
    sizes, smallest = (CURVE_SIZES, SMALLEST_CURVE) if len(spreads) == 1 else (SURFACE_SIZES, SMALLEST_SURFACE)
    if all(len(spread.distinct) <= SATURATED for spread in spreads):
        return [Tensor(tuple(sized(spread, SATURATED) for spread in spreads))], 0
    head = slice(20_000)  # enough rows to reach any cap, unless the data are sorted by cluster

    def support(group: Ints, per_term: int) -> float:
        for rows in (head, slice(None)):
            count = len(np.unique(group[rows].astype(np.int64) * n_sites + site[rows])) / per_term
            if count >= sizes[-1] ** len(spreads) or len(group) <= head.stop:
                break
        return count

    most = min(support(cells, CELLS_A_TERM), *(support(group, CLUSTERS_A_TERM) for group in codes))
    ladder: list[Tensor] = []
    floor = 0
    for size in sizes:
        tensor = Tensor(tuple(sized(spread, size) for spread in spreads))
        if ladder and (tensor.size > most or tensor.size == ladder[-1].size):
            break
        ladder.append(tensor)
        floor = len(ladder) - 1 if size <= smallest else floor
    return ladder, floor


def _sites(x: Floats, spreads: list[Spread], weights: Floats) -> tuple[Ints, Floats]:
    """Pool rows with nearly equal x, so that comparing sizes costs the same whatever the number of rows."""
    n_bins = CURVE_SITES if len(spreads) == 1 else SURFACE_SITES
    keys = np.zeros(len(x), np.int64)
    for values, spread in zip(x.T, spreads, strict=True):
        edges = (spread.distinct[1:] + spread.distinct[:-1]) / 2
        if len(edges) >= n_bins:
            # Half of the edges are evenly spaced, to keep the bins in the tails narrow.
            even = np.searchsorted(
                edges, np.linspace(spread.low, spread.high, n_bins // 2)[1:-1] + 1e-9 * np.ptp(edges)
            )
            ranked = np.arange(1, n_bins // 2) * len(edges) // (n_bins // 2)
            edges = edges[np.unique(np.minimum(np.r_[even, ranked], len(edges) - 1))]
        keys = keys * (n_bins + 1) + np.searchsorted(edges, values)
    site = (np.cumsum(np.bincount(keys) > 0) - 1)[keys]
    mass = np.bincount(site, weights)
    return site, np.column_stack([np.bincount(site, weights * values) / mass for values in x.T])


def _orthonormal(design: Floats, mass: Floats) -> Floats:
    design = design / np.sqrt(np.maximum(mass @ design**2, 1e-300))
    values, vectors = np.linalg.eigh((design.T * mass) @ design)
    kept = values > 1e-10 * values[-1]
    return design @ (vectors[:, kept] / np.sqrt(values[kept]))


def _best_predictor(
    frames: list[Floats], site: Ints, mass: Floats, b: Floats, weights: Floats, groupings: list[Ints]
) -> int:
    """Mallows' criterion with a cluster-robust variance in place of the number of terms."""
    b = b - np.average(b, weights=weights)
    sums, largest = np.bincount(site, weights * b), frames[-1]
    fitted = largest @ (largest.T @ sums)
    leverage = np.minimum(mass * np.sum(largest**2, axis=1), 0.9)
    held_out = fitted - (sums / mass - fitted) * leverage / (1 - leverage)
    scores = weights * (b - held_out[site])
    meats = [_site_covariance(scores, group, site, len(mass)) for group in groupings]
    joint = meats[0] if len(meats) == 1 else sum(meats[:-1]) - (len(meats) - 2) * meats[-1]
    traces = np.array([[np.sum(frame * (meat @ frame)) for frame in frames] for meat in (joint, meats[-1])])
    variance = np.cumsum(np.maximum(np.diff(traces, prepend=0).max(axis=0), 0))
    explained = np.array([np.sum((frame.T @ sums) ** 2) for frame in frames])
    return int(np.argmin(VARIANCE_PRICE * variance - explained + 1e-12 * (weights @ b**2) * np.arange(len(frames))))


def _site_covariance(scores: Floats, group: Ints, site: Ints, n_sites: int) -> Floats:
    n_groups = int(group.max()) + 1
    if n_groups == len(group) and np.bincount(group).max() == 1:
        return np.diag(np.bincount(site, scores**2))
    table: Matrix
    if n_groups * n_sites <= 30_000_000 and len(site) > 4 * n_groups:
        table = np.bincount(group.astype(np.int64) * n_sites + site, scores, n_groups * n_sites).reshape(-1, n_sites)
        return table.T @ table
    table = sparse.csr_array((scores, (group, site)), shape=(n_groups, n_sites))
    return (table.T @ table).toarray()
