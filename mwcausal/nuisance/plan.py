"""Decide how many folds and repeated splits a fit uses, and draw them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .. import _limits
from .._arrays import Ints
from .._errors import DataError, DataWarning, FewClustersWarning, Notice, caution, check_count
from ..data.clusters import is_constant_within
from ..data.sample import Sample
from ..data.table import Table
from . import folds
from .folds import Dealer, Split

FEW_CLUSTERS_IN_ARM = 6
LARGE_SAMPLE = 200_000


@dataclass(frozen=True)
class Plan:
    splits: tuple[Split, ...]
    units: list[Ints]  # the cluster codes that folds keep apart
    arms: Ints | None
    seed: int
    notices: list[Notice]

    @cached_property
    def tuning(self) -> list[Split]:
        """The splits on which the built-in learners choose their penalty. Empty if the clusters allow none."""
        n_folds = {1: 5, 2: 4, 3: 3}.get(len(self.units), 2)
        dealer, rng = Dealer(self.units, self.arms), np.random.default_rng([self.seed, 1])
        drawn = [dealer.draw_for_tuning(n_folds, rng) for _ in range(min(4, 1 + len(self.splits) // 4))]
        return [split for split in drawn if split is not None]


def default_sizes(n_rows: int, units: list[Ints], n_columns: int, *, cheap: bool) -> tuple[int, int]:
    """Folds and repeats. `cheap` learners fit all blocks in one pass over the data, so they afford more of both."""
    if not cheap or n_rows > LARGE_SAMPLE or n_columns > 400:
        return {1: 5, 2: 4 if n_rows <= LARGE_SAMPLE else 3, 3: 3}.get(len(units), 2), 1
    # When a few clusters hold most rows, it matters which of them share a fold, and repeats average that out.
    is_lopsided = any(sizes.std() > sizes.mean() for sizes in map(np.bincount, units))
    repeats = 2 if not is_lopsided else 12 if n_rows <= 50_000 else 4
    by_dimensions = {1: 10, 2: 5, 3: 4, 4: 3} if n_columns > 50 else {1: 10, 2: 6, 3: 5, 4: 3}
    return by_dimensions.get(len(units), 2), repeats


def split_units(sample: Sample) -> list[Ints]:
    clusters = sample._clusters
    units = [codes for dimension, codes in enumerate(clusters.codes) if dimension not in sample._absorbed]
    if units:
        return units
    return [clusters.cells if len(clusters.codes) > 1 else np.arange(len(clusters.cells), dtype=np.int32)]


def make_plan(
    sample: Sample, method: str, n_folds: Any, n_rep: Any, given: Any, defaults: tuple[int, int], seed: int
) -> Plan:
    assigned = sample.instrument if sample.instrument is not None else sample.treatment if sample.arms else None
    arms = None if assigned is None else assigned.astype(np.int64)
    units, notices = split_units(sample), _arm_notices(sample, arms)
    if method == "full":
        if given is not None:
            raise DataError("folds= needs method='crossfit'; the full-sample estimator has no folds.")
        if n_folds is not None or n_rep is not None:
            notices.append(Notice("n_folds and n_rep have no effect with method='full'."))
        return Plan((folds.full_sample(len(sample.outcome)),), units, arms, seed, notices)
    if given is not None:
        if n_folds is not None or n_rep is not None:
            raise DataError("folds= fixes the folds and the repeats. Leave out n_folds and n_rep.")
        labellings = given if isinstance(given, list) and given and _is_labelling(given[0]) else [given]
        return Plan(
            tuple(_given_split(labels, sample, units, arms) for labels in labellings), units, arms, seed, notices
        )
    wanted = defaults[0] if n_folds is None else check_count("n_folds", n_folds, 2, _limits.BLOCKS)
    repeats = defaults[1] if n_rep is None else check_count("n_rep", n_rep, 1, _limits.REPEATS)
    dealer, rng = Dealer(units, arms), np.random.default_rng([seed, 0])
    if n_folds is not None and min(shape := dealer.shape(wanted)) < wanted:
        text = f"n_folds={wanted} is more than the clusters allow, so {' x '.join(map(str, shape))} folds were used."
        notices.append(caution(DataWarning, f"{text} Pass n_folds={min(shape)} or fewer."))
    splits = []
    for _ in range(repeats):
        if (split := dealer.draw(wanted, rng)) is None:
            raise DataError(
                f"In {folds.REDRAWS} draws of the folds, some block's training rows were always empty or lacked a "
                "treatment arm: the rows, or one arm, sit in too few clusters. Raise n_folds, use fewer cluster "
                "dimensions, or pass method='full'."
            )
        splits.append(split)
    return Plan(tuple(splits), units, arms, seed, notices)


def _arm_notices(sample: Sample, arms: Ints | None) -> list[Notice]:
    if arms is None:
        return []
    labels, clusters = sample._labels, sample._clusters
    variable, levels = (labels.instrument, (0, 1)) if labels.instrument else (labels.treatment, labels.arms)
    notices = []
    for name, codes in zip(clusters.names or (None,), clusters.codes, strict=True):
        size = int(codes.max()) + 1
        table = np.bincount(arms * size + codes, minlength=len(levels) * size).reshape(-1, size)
        counts = np.count_nonzero(table, axis=1)
        arm, unit = int(np.argmin(counts)), f"cluster(s) of {name!r}" if name else "row(s)"
        text = f"{variable} = {levels[arm]} occurs in only {counts[arm]} {unit}"
        if counts[arm] == 1:
            raise DataError(
                f"{text}, so its effect cannot be told from that one's own shock, and no fold can hold it out. Merge "
                "arms or add data; a single treated cluster calls for a synthetic control or a permutation test."
            )
        if counts[arm] < min(FEW_CLUSTERS_IN_ARM, size):
            remedy = "so the band rests on those few. Report it as indicative, or merge arms."
            notices.append(caution(FewClustersWarning, f"{text}, {remedy}"))
    return notices


def _is_labelling(value: Any) -> bool:
    return isinstance(value, pd.DataFrame | Mapping) or (isinstance(value, np.ndarray) and value.ndim == 2)


def _given_split(labels: Any, sample: Sample, units: list[Ints], arms: Ints | None) -> Split:
    only_used = isinstance(labels, np.ndarray) and labels.shape[:1] == sample._rows.shape  # as Results.folds has them
    columns = Table.blank(len(labels) if only_used else sample._n_given).named_columns(labels, "folds")
    names = sample._clusters.names
    if names and set(names) <= set(columns) and not sample._absorbed:
        columns = {name: columns[name] for name in names}
    if len(columns) != len(units):
        raise DataError(
            f"folds= needs {len(units)} column(s) of fold labels, one for each cluster dimension that is split, with "
            f"a label for each row; got {len(columns)}."
        )
    parts = []
    for (name, values), codes in zip(columns.items(), units, strict=True):
        part = pd.factorize(values if only_used else values.iloc[sample._rows], sort=True)[0]
        if part.min() < 0 or part.max() < 1:
            raise DataError(f"The fold labels {name!r} must have no missing value and name at least two folds.")
        if not is_constant_within(part, codes):
            raise DataError(f"The fold labels {name!r} split a cluster. Give all rows of a cluster the same label.")
        parts.append(part)
    split = folds.from_parts(parts, tuple(int(part.max()) + 1 for part in parts))
    if (block := split.lacking(arms)) is not None:
        raise DataError(f"With these folds, {split.describe(block)} has no training rows in some arm. Change them.")
    return split
