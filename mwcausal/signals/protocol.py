"""What a causal function has to provide."""

from dataclasses import dataclass, field, replace
from typing import Protocol, runtime_checkable

import numpy as np

from .._arrays import Floats, read_only
from .._errors import DataError
from ..data.sample import Sample
from ..nuisance.crossfit import Nuisances
from .dose_scores import DoseScores


@dataclass(frozen=True)
class Scores:
    """An orthogonal signal. The curve solves `E[b - a * curve(x) | x] = 0`.

    Attributes:
        b: One value a row.
        a: One value a row; leave it out when it is 1, so that the curve is the mean of `b` given x.
        residual_weight: Optional. What multiplies each row's outcome residual in `b`, with its sign, such as an
            inverse propensity. The band's tails use it to see when a few clusters carry the estimate.
    """

    b: Floats
    a: Floats | None = None
    residual_weight: Floats | None = None
    _dose: DoseScores | None = field(default=None, kw_only=True, repr=False)
    _confounding: Floats | None = field(default=None, kw_only=True, repr=False)


@runtime_checkable
class Signal(Protocol):
    """A causal function. Pass an instance as `estimand=`; it inherits the folds, bases, bands and tests."""

    @property
    def title(self) -> str:
        """What the curve is, such as "Effect on the untreated". Heads the summary and labels the plot."""

    def compute(self, sample: Sample, nuisances: Nuisances) -> Scores:
        """Ask `nuisances` for predictions and combine them with `sample` into a Neyman-orthogonal signal."""


def checked(scores: Scores, n_rows: int, n_curves: int) -> Scores:
    """The same scores as read-only floats, with one column of `b` a curve."""
    if not isinstance(scores, Scores):
        raise DataError(f"Signal.compute must return mwcausal.Scores; got {type(scores).__name__}.")
    arrays = {}
    for name in ("b", "a", "residual_weight"):
        if (values := getattr(scores, name)) is not None:
            values = np.asarray(values, dtype=float)
            shapes = [(n_rows,), (n_rows, n_curves)] if name == "b" else [(n_rows,)]
            if values.shape not in shapes or not np.isfinite(values).all():
                raise DataError(f"The signal's {name} must be {n_rows:,} finite numbers, one for each row.")
            arrays[name] = read_only(values.reshape(n_rows, -1) if name == "b" else values)
    if "a" in arrays and not arrays["a"].any():
        raise DataError("The signal's a is zero in every row: the controls leave no variation in the treatment.")
    return replace(scores, **arrays)  # type: ignore[arg-type]
