"""Student-t degrees of freedom at each point, from how many clusters carry the estimate there.

They come from the design (the basis, the weights and the cluster sizes) and not from the residuals: a sample whose
residuals understate the variance would also overstate its degrees of freedom, just when that hurts.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints

LEAST_DF = 4  # fewer arise only where one cluster dominates, and there the jackknife is already very wide
CLUSTERS_SPENT = 3


def quadratic(maps: Floats, matrix: Floats) -> Floats:
    return np.maximum(np.einsum("ij,ij->i", maps @ matrix, maps), 0)


@dataclass(frozen=True)
class Dimension:
    """One cluster dimension. Only its largest clusters are kept one by one: the rest cannot make a tail heavy."""

    n_clusters: int
    covariance: Floats
    influential: Ints
    shifts: Floats  # for the influential clusters
    leverage: Floats  # one curve's covariance if the rows' errors were independent
    leverage_parts: Floats  # the largest clusters' parts of it
    exposure: Floats  # the same if each cluster's rows shared one error
    exposure_parts: Floats  # the largest clusters' parts of that, as vectors
    dependence: float  # from 0 to 1: how much the data look like the second case

    def effective_clusters(self, maps: Floats) -> Floats:
        """The inverse Herfindahl index of the clusters' shares of the variance, under independent errors."""
        size, kept = len(self.leverage), len(self.leverage_parts)
        parts, flat = np.zeros((len(maps), kept)), self.leverage_parts.transpose(1, 0, 2).reshape(size, -1)
        step = max(1, 4_000_000 // flat.shape[1])
        for curve in self._curves(maps):
            for start in range(0, len(maps), step):
                some = curve[start : start + step]
                products = (some @ flat).reshape(len(some), kept, size) @ some[:, :, None]
                parts[start : start + step] += products[..., 0]
        return self._count(maps, parts, self.leverage)

    def df(self, maps: Floats) -> Floats:
        independent = self.effective_clusters(maps)
        parts = np.sum([(curve @ self.exposure_parts.T) ** 2 for curve in self._curves(maps)], axis=0)
        shared = np.minimum(self._count(maps, parts, self.exposure), independent)
        count = 1 / (self.dependence / shared + (1 - self.dependence) / independent)
        return count * max(self.n_clusters - CLUSTERS_SPENT, 1) / self.n_clusters

    def _curves(self, maps: Floats) -> list[Floats]:
        return np.split(maps, maps.shape[1] // len(self.leverage), axis=1)

    def _count(self, maps: Floats, parts: Floats, whole: Floats) -> Floats:
        total = np.sum([quadratic(curve, whole) for curve in self._curves(maps)], axis=0)
        shares = parts / np.where(total > 0, total, np.inf)[:, None]
        rest = np.maximum(1 - shares.sum(axis=1), 0) ** 2 / max(self.n_clusters - parts.shape[1], 1)
        return np.clip(1 / np.maximum(np.sum(shares**2, axis=1) + rest, 1e-300), 1, self.n_clusters)


@dataclass(frozen=True)
class Tails:
    dimensions: tuple[Dimension, ...]

    def df(self, maps: Floats) -> Floats:
        """Satterthwaite's combination, which weighs each dimension by its one-way variance."""
        own = np.array([quadratic(maps, dimension.covariance) for dimension in self.dimensions]) + 1e-300
        each = np.array([dimension.df(maps) for dimension in self.dimensions])
        least = min(LEAST_DF, *(max(dimension.n_clusters - 1, 1) for dimension in self.dimensions))
        return np.maximum(1 / np.sum((own / own.sum(axis=0)) ** 2 / each, axis=0), least)

    def effective_clusters(self, maps: Floats) -> Floats:
        return np.array([dimension.effective_clusters(maps) for dimension in self.dimensions])
