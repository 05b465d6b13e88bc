"""Student-t degrees of freedom at each point, from how many clusters carry the estimate there."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints

LEAST_DF = 2.0
FEW_CLUSTERS = 10


def quadratic(maps: Floats, matrix: Floats) -> Floats:
    return np.maximum(np.einsum("ij,ij->i", maps @ matrix, maps), 0)


@dataclass(frozen=True)
class Dimension:
    """One cluster dimension. Only its most influential clusters are kept: the rest cannot make a tail heavy."""

    n_clusters: int
    covariance: Floats
    influential: Ints
    shifts: Floats  # for the influential clusters
    leverage: Floats  # the covariance that independent rows would give, for one curve
    leverage_parts: Floats  # the largest clusters' parts of it

    def effective_clusters(self, maps: Floats) -> Floats:
        """From the design alone: the inverse Herfindahl index of the clusters' shares of the variance."""
        size, kept = len(self.leverage), len(self.leverage_parts)
        total, parts = np.zeros(len(maps)), np.zeros((len(maps), kept))
        flat = self.leverage_parts.transpose(1, 0, 2).reshape(size, -1)
        step = max(1, 4_000_000 // flat.shape[1])
        for curve in np.split(maps, maps.shape[1] // size, axis=1):
            total += quadratic(curve, self.leverage)
            for start in range(0, len(maps), step):
                some = curve[start : start + step]
                parts[start : start + step] += ((some @ flat).reshape(len(some), kept, size) @ some[:, :, None])[..., 0]
        shares = parts / np.where(total > 0, total, np.inf)[:, None]
        rest = np.maximum(1 - shares.sum(axis=1), 0) ** 2 / max(self.n_clusters - kept, 1)
        return np.clip(1 / np.maximum(np.sum(shares**2, axis=1) + rest, 1e-300), 1, self.n_clusters)

    def df(self, maps: Floats) -> Floats:
        variance = quadratic(maps, self.covariance)
        shares = (maps @ self.shifts.T) ** 2 / np.where(variance > 0, variance, np.inf)[:, None]
        # Satterthwaite from the shifts' own fourth moment; G equal, normal clusters give about G.
        observed = 3 / np.maximum(np.sum(shares**2, axis=1), 1e-300) - 2
        return np.maximum(np.minimum(observed, self.effective_clusters(maps) - 1), 1)


@dataclass(frozen=True)
class Tails:
    dimensions: tuple[Dimension, ...]
    cell_covariance: Floats | None  # None with one dimension

    def df(self, maps: Floats, variance: Floats) -> Floats:
        """Satterthwaite's combination over the dimensions."""
        if self.cell_covariance is None:
            return np.maximum(self.dimensions[0].df(maps), LEAST_DF)
        within, total = quadratic(maps, self.cell_covariance), np.where(variance > 0, variance, np.inf)
        noise, each = np.zeros(len(maps)), []
        for dimension in self.dimensions:
            own = quadratic(maps, dimension.covariance)
            each.append(dimension.df(maps))
            # A dimension whose estimate is no larger than the cells' adds no noise, unless it has very few clusters.
            excess = own if dimension.n_clusters < FEW_CLUSTERS else np.maximum(own - within, 0)
            noise += (own / total) * (excess / total) / each[-1]
        return np.clip(1 / np.maximum(noise, 1e-300), LEAST_DF, np.maximum(np.sum(each, axis=0), LEAST_DF))

    def effective_clusters(self, maps: Floats) -> Floats:
        return np.array([dimension.effective_clusters(maps) for dimension in self.dimensions])
