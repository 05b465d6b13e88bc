"""The validated data that every later stage reads."""

from dataclasses import dataclass, field
from typing import Any

from .._arrays import Floats, Ints, Matrix
from .._errors import Notice
from .clusters import Clusters
from .controls import Controls
from .domain import Domain


@dataclass(frozen=True)
class Labels:
    """What the variables are called, and which rows were left out."""

    outcome: str
    treatment: str = ""
    arms: tuple[Any, ...] = ()  # the untreated level first; empty for a continuous treatment
    controls: tuple[str, ...] = ()
    instrument: str | None = None
    baseline: str | None = None
    weights: str | None = None
    n_missing: int = 0
    n_zero_weight: int = 0


@dataclass(frozen=True)
class Sample:
    """The rows in use, as a `Signal` sees them. The fields without a leading underscore are public.

    Attributes:
        outcome: The outcome, as floats.
        treatment: The dose, or the arm numbered from 0 (untreated).
        weights: Sampling weights with mean 1; all 1 when none were given.
        instrument: The instrument coded 0/1, or None.
        baseline: The outcome before treatment, or None.
    """

    outcome: Floats
    treatment: Floats
    weights: Floats
    instrument: Floats | None
    baseline: Floats | None
    _x: Floats
    _domain: Domain
    _controls: Controls
    _clusters: Clusters
    _labels: Labels
    _rows: Ints  # positions in the data as given
    _n_given: int
    _absorbed: tuple[int, ...] = ()
    _moderator_columns: tuple[int, ...] = ()
    _known: dict[str, Any] = field(default_factory=dict)
    _notices: tuple[Notice, ...] = ()

    @property
    def controls(self) -> Matrix:
        """The controls, moderators included, with a dummy for every level. A SciPy CSR array when very wide."""
        return self._controls.matrix

    @property
    def arms(self) -> tuple[Any, ...]:
        """The treatment's levels, the untreated one first. Empty for a continuous treatment."""
        return self._labels.arms
