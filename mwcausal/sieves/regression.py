"""Solve sum_r w_r p(x_r) (b_r - a_r p(x_r)'beta) = 0."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, chunks, weighted_gram

NEGLIGIBLE = 1e-13


@dataclass(frozen=True)
class Regression:
    """The fit in working coordinates, where the design is orthonormal under the weights `w * |a|`."""

    design: Floats
    to_basis: Floats  # working coordinates to the basis's own
    unsupported: Floats  # basis directions that no row informs, one a column
    weights: Floats
    a: Floats
    b: Floats  # one column a curve
    hessian: Floats
    coefficients: Floats
    residuals: Floats


def regress(design: Floats, b: Floats, a: Floats | None, weights: Floats) -> Regression:
    """Overwrites `design`, which can be the largest array of a fit."""
    a = np.ones(len(b)) if a is None else a
    mass = weights * np.abs(a)
    gram = weighted_gram(design, mass)
    sizes = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), mass.sum()))
    values, vectors = np.linalg.eigh(gram / np.outer(sizes, sizes))
    kept, vectors = values > NEGLIGIBLE * values[-1], vectors / sizes[:, None]
    to_basis = vectors[:, kept] / np.sqrt(values[kept])
    rank = to_basis.shape[1]
    for rows in chunks(len(design)):
        design[rows, :rank] = design[rows] @ to_basis
    design = design[:, :rank]
    hessian = weighted_gram(design, weights * a)
    coefficients = np.linalg.lstsq(hessian, design.T @ (weights[:, None] * b), rcond=None)[0]
    residuals = b - a[:, None] * (design @ coefficients)
    unsupported = vectors[:, ~kept] * np.sqrt(mass.sum())
    return Regression(design, to_basis, unsupported, weights, a, b, hessian, coefficients, residuals)
