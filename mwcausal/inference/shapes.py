"""Each shape hypothesis as linear maps of the coefficients that are zero, or not positive, when it holds."""

import numpy as np

from .._arrays import Floats, Ints

NULLS = ("zero", "constant", "linear", "nonnegative", "nonpositive", "increasing", "decreasing")
TWO_SIDED = ("zero", "constant", "linear")


def departures_from_trend(maps: Floats, trend: Floats, segment: Ints) -> Floats:
    """What is left of the curve, in each segment, after its best fit on an intercept and the columns of `trend`."""
    left = np.empty_like(maps)
    for value in np.unique(segment):
        rows = segment == value
        centred = trend[rows] - trend[rows].mean(axis=0)
        sizes = np.abs(centred).max(axis=0, initial=0)
        columns = np.column_stack([np.ones(rows.sum()), centred / np.where(sizes > 0, sizes, 1)])
        left[rows] = maps[rows] - columns @ np.linalg.lstsq(columns, maps[rows], rcond=None)[0]
    return np.where(np.abs(left) > 1e-9 * np.abs(maps).max(axis=0), left, 0)


def steps(maps: Floats, position: Floats, segment: Ints) -> Floats:
    """Differences between neighbouring points of the same segment."""
    order = np.lexsort((position, segment))
    return np.diff(maps[order], axis=0)[np.diff(segment[order]) == 0]
