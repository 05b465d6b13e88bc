"""Everything the first stage leaves behind. The curve can be fitted again from this alone."""

from dataclasses import dataclass, field

from .._arrays import Floats, Ints
from .._errors import Notice
from ..data.clusters import Clusters
from ..data.domain import Domain
from ..data.sample import Labels
from ..nuisance.crossfit import LearnerFit
from ..nuisance.folds import Split
from ..nuisance.overlap import Overlap
from ..signals.protocol import Scores


@dataclass(frozen=True)
class Study:
    estimand: str  # a name from the dispatch, "custom", or "sieve" for a signal that the user supplied
    title: str
    labels: Labels
    domain: Domain
    x: Floats
    clusters: Clusters
    weights: Floats
    rows: Ints
    scores: Scores
    seed: int
    notices: tuple[Notice, ...]
    splits: tuple[Split, ...] = ()
    learner_fits: tuple[LearnerFit, ...] = ()
    predictions: dict[str, Floats] = field(default_factory=dict)
    overlap: Overlap | None = None

    @property
    def curves(self) -> tuple[str, ...]:
        """One label for each curve when there are several, otherwise nothing."""
        if self.scores.b.shape[1] == 1:
            return ()
        reference, *others = self.labels.arms
        return tuple(f"{arm} vs {reference}" for arm in others)

    @property
    def is_crossfit(self) -> bool:
        return bool(self.splits) and self.splits[0].holds_out
