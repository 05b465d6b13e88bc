"""Multiway folds. A block's learners train on the rows that share no part with it in any dimension."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _limits
from .._arrays import Floats, Ints, Mask, group_rows
from .._errors import DataError

REDRAWS = 50


@dataclass(frozen=True)
class Split:
    """Each row's block, numbered as a flat index into `shape`, the number of parts in each dimension."""

    block: Ints
    shape: tuple[int, ...]
    holds_out: bool = True

    @property
    def n_blocks(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def _members(self) -> tuple[Ints, Ints]:
        return group_rows(self.block, self.n_blocks)

    @cached_property
    def occupied(self) -> list[int]:
        return np.flatnonzero(np.bincount(self.block, minlength=self.n_blocks)).tolist()

    def test_rows(self, block: int) -> Ints:
        order, starts = self._members
        return order[starts[block] : starts[block + 1]]

    def train_mask(self, block: int) -> Mask:
        return (self.over_training(np.arange(self.n_blocks) == block) > 0).take(self.block)

    def over_training(self, by_block: Floats) -> Floats:
        """Turn sums over each block's own rows into sums over its training rows."""
        if not self.holds_out:
            return by_block
        sums = by_block.astype(float)
        for axis, size in enumerate(self.shape):
            sums = (1 - np.eye(size)) @ sums.reshape(math.prod(self.shape[:axis]), size, -1)
        return sums.reshape(by_block.shape)

    def describe(self, block: int) -> str:
        if not self.holds_out:
            return "the full sample"
        return f"block ({', '.join(str(part + 1) for part in np.unravel_index(block, self.shape))})"

    def lacking(self, arms: Ints | None) -> int | None:
        """A block whose training rows are empty or lack an arm, if there is one."""
        n_arms = 1 if arms is None else int(arms.max()) + 1
        keys = self.block if arms is None else self.block.astype(np.int64) * n_arms + arms
        counts = np.bincount(keys, minlength=self.n_blocks * n_arms).reshape(-1, n_arms)
        short = (self.over_training(counts).min(axis=1) < 2) & counts.any(axis=1)
        return int(np.argmax(short)) if short.any() else None


def full_sample(n_rows: int) -> Split:
    return Split(np.zeros(n_rows, np.int16), (1,), holds_out=False)


def from_parts(parts: list[Ints], shape: tuple[int, ...]) -> Split:
    check_blocks(shape)
    block = np.zeros(len(parts[0]), np.int16)
    for part, size in zip(parts, shape, strict=True):
        block = block * np.int16(size) + part.astype(np.int16)
    return Split(block, shape)


def check_blocks(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > _limits.BLOCKS:
        raise DataError(
            f"{' x '.join(map(str, shape))} folds make {math.prod(shape):,} blocks; the limit is {_limits.BLOCKS:,}. "
            "Use fewer folds or cluster dimensions, or method='full'."
        )


class Dealer:
    """Draws splits. Clusters are dealt out in order of arm and size, which keeps the parts alike."""

    def __init__(self, units: list[Ints], arms: Ints | None = None) -> None:
        self._units, self._arms = units, arms
        self._sizes = [np.bincount(codes) for codes in units]
        self._strata = [self._stratum(codes, sizes) for codes, sizes in zip(units, self._sizes, strict=True)]

    def shape(self, n_folds: int) -> tuple[int, ...]:
        return tuple(min(n_folds, len(sizes)) for sizes in self._sizes)

    def draw(self, n_folds: int, rng: np.random.Generator) -> Split | None:
        """A split in which every block can be trained, or None if many draws find none."""
        shape = self.shape(n_folds)
        check_blocks(shape)
        for _ in range(REDRAWS):
            parts = [self._deal(dimension, size, rng)[self._units[dimension]] for dimension, size in enumerate(shape)]
            split = from_parts(parts, shape)
            if split.lacking(self._arms) is None:
                return split
        return None

    def draw_for_tuning(self, n_folds: int, rng: np.random.Generator) -> Split | None:
        """Like `draw`, but settles for fewer dimensions rather than fail."""
        split = self.draw(n_folds, rng) if n_folds ** len(self._units) <= _limits.BLOCKS else None
        if split is None and len(self._units) > 1:
            fewest_first = sorted(self._units, key=np.max)
            return Dealer(fewest_first[:-1], self._arms).draw_for_tuning(n_folds, rng)
        return split

    def _stratum(self, codes: Ints, sizes: Ints) -> Floats:
        if self._arms is None:
            return np.zeros(len(sizes))
        mean = np.bincount(codes, self._arms) / sizes
        return np.where(np.bincount(codes, self._arms**2) / sizes == mean**2, mean, -1)  # -1: arms are mixed

    def _deal(self, dimension: int, n_parts: int, rng: np.random.Generator) -> Ints:
        sizes = self._sizes[dimension]
        order = np.argsort(self._strata[dimension] * (sizes.max() + 1) + sizes + rng.random(len(sizes)))
        hands = rng.permuted(np.tile(np.arange(n_parts, dtype=np.int16), (-(-len(sizes) // n_parts), 1)), axis=1)
        parts = np.empty(len(sizes), np.int16)
        parts[order] = hands.ravel()[: len(sizes)]
        return parts
