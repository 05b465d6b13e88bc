"""Array types and small helpers that every stage uses."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # a dense 2-D array or a scipy CSR array

CHUNK_ROWS = 32_768


def chunks(n: int) -> Iterator[slice]:
    """Row ranges small enough that temporaries stay in cache."""
    for start in range(0, n, CHUNK_ROWS):
        yield slice(start, min(start + CHUNK_ROWS, n))


def thinned(n: int, most: int = 20_000) -> Ints:
    """At most `most` evenly spread row numbers, for choices that need no full pass."""
    return np.arange(n) if n <= most else np.linspace(0, n - 1, most).astype(np.int64)


def group_rows(codes: Ints, n_groups: int) -> tuple[Ints, Ints]:
    """Row numbers sorted by group, and where each group starts in them. A counting sort, so linear in the rows."""
    n = len(codes)
    members = sparse.csc_array((np.ones(n, np.int8), codes, np.arange(n + 1)), shape=(n_groups, n)).tocsr()
    return members.indices, members.indptr


def group_sums(values: Floats, codes: Ints, factors: Floats | None = None) -> Floats:
    """The sum of each group's rows, each times its factor."""
    n, factors = len(codes), np.ones(len(codes)) if factors is None else factors
    return sparse.csc_array((factors, codes, np.arange(n + 1)), shape=(int(codes.max()) + 1, n)) @ values


def take_rows(matrix: Matrix, rows: Ints) -> Matrix:
    """`matrix[rows]`. NumPy's `take` is several times quicker on narrow rows, but copies a strided array first."""
    is_contiguous = isinstance(matrix, np.ndarray) and matrix.flags.c_contiguous
    return matrix.take(rows, axis=0) if is_contiguous else matrix[rows]


def dense(matrix: Matrix) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def scale_rows(matrix: Matrix, factors: Floats) -> Matrix:
    return sparse.diags_array(factors) @ matrix if sparse.issparse(matrix) else matrix * factors[:, None]


def side_by_side(parts: list[Matrix]) -> Matrix:
    if any(sparse.issparse(part) for part in parts):
        return sparse.hstack([sparse.csr_array(part) for part in parts], format="csr")
    return np.hstack(parts)


def weighted_gram(matrix: Floats, weights: Floats) -> Floats:
    """`matrix.T @ diag(weights) @ matrix` with no full-size temporary."""
    gram = np.zeros((matrix.shape[1], matrix.shape[1]))
    for rows in chunks(len(matrix)):
        gram += (matrix[rows].T * weights[rows]) @ matrix[rows]
    return gram


def column_moments(matrix: Matrix, weights: Floats) -> tuple[Floats, Floats]:
    """Weighted mean and standard deviation of each column; a constant column gets a deviation of infinity."""
    shares = weights / weights.sum()
    mean = shares @ matrix
    if sparse.issparse(matrix):
        variance, noise = shares @ matrix.multiply(matrix) - mean**2, 1e-14
    else:
        variance, noise = sum(shares[rows] @ (matrix[rows] - mean) ** 2 for rows in chunks(len(matrix))), 1e-26
    return mean, np.sqrt(np.where(variance > noise * mean**2, variance, np.inf))


def symmetric_root(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view
