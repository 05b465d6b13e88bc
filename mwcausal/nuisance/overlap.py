"""How well the weights make the arms, or the doses, comparable."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints, column_moments
from .._errors import Notice, OverlapWarning, caution
from .density_ratio import LARGEST_RATIO, Ratio
from .features import Dictionary

N_BINS = 40
MOST_CLIPPED = 0.02
MOST_UNSUPPORTED = 0.15
MOST_BALANCE_ROWS = 200


@dataclass(frozen=True)
class Overlap:
    quantity: str  # what the histogram shows
    edges: Floats
    histogram: Floats  # one row a group
    groups: tuple[str, ...]
    rows: Floats
    effective_rows: Floats
    share_clipped: float
    share_unsupported: float
    balance_measure: str
    balance_names: tuple[str, ...]
    balance: Floats  # one row a control: before and after weighting


def arm_overlap(
    probabilities: Floats, arms: Ints, labels: list[str], clipped: float, weights: Floats, dictionary: Dictionary
) -> Overlap:
    n_arms = len(labels)
    own = np.take_along_axis(probabilities, arms[:, None], axis=1)[:, 0]
    shown = probabilities[:, 1] if n_arms == 2 else own
    bins = np.minimum((shown * N_BINS).astype(np.int64), N_BINS - 1)
    histogram = np.bincount(arms * N_BINS + bins, minlength=n_arms * N_BINS).reshape(n_arms, -1)
    inverse, gaps = weights / own, []
    for scheme in (weights, inverse):
        means = np.array([(scheme * (arms == k)) @ dictionary.matrix for k in range(n_arms)])
        means = means / np.bincount(arms, scheme)[:, None]
        differences = (means[1:] - means[0]) / dictionary.deviation
        gaps.append(np.take_along_axis(differences, np.abs(differences).argmax(axis=0)[None], axis=0)[0])
    return Overlap(
        "propensity score" if n_arms == 2 else "probability of own arm",
        np.linspace(0, 1, N_BINS + 1),
        histogram,
        tuple(labels),
        np.bincount(arms),
        np.bincount(arms, inverse) ** 2 / np.bincount(arms, inverse**2),
        clipped,
        clipped,
        "standardised mean difference",
        *_worst(dictionary, gaps),
    )


def dose_overlap(ratio: Ratio, dose: Floats, weights: Floats, dictionary: Dictionary) -> Overlap:
    total, gaps = weights * ratio.values, []
    for scheme in (weights, total):
        (mean,), (spread,) = column_moments(dose[:, None], scheme)
        gaps.append((scheme * (dose - mean)) @ dictionary.matrix / scheme.sum() / spread / dictionary.deviation)
    histogram, edges = np.histogram(ratio.values, N_BINS, (0, max(2, ratio.values.max())))
    return Overlap(
        "density ratio",
        edges,
        histogram[None],
        ("all rows",),
        np.array([len(dose)]),
        np.array([total.sum() ** 2 / (total @ total)]),
        float(ratio.clipped.mean()),
        ratio.unsupported,
        "correlation with the dose",
        *_worst(dictionary, gaps),
    )


def _worst(dictionary: Dictionary, gaps: list[Floats]) -> tuple[tuple[str, ...], Floats]:
    table = np.column_stack(gaps)
    order = np.argsort(-np.abs(table).max(axis=1), kind="stable")[:MOST_BALANCE_ROWS]
    return tuple(dictionary.names[k] for k in order), table[order]


def propensity_notices(clipped: float, floor: float, variable: str) -> list[Notice]:
    if clipped <= MOST_CLIPPED:
        return []
    text = (
        f"Poor overlap: the controls nearly determine {variable!r}, and the propensity was clipped to [{floor:.2g}, "
        f"{1 - floor:.3g}] in {clipped:.1%} of rows. There the curve rests on the outcome model alone and the band "
        "can be too narrow. Keep to the rows where both arms occur, or drop controls that only predict the treatment."
    )
    return [caution(OverlapWarning, text)]


def ratio_notices(ratio: Ratio, variable: str) -> list[Notice]:
    if ratio.unsupported <= MOST_UNSUPPORTED:
        return []
    text = (
        f"Poor overlap: the controls largely determine {variable!r}. {ratio.unsupported:.0%} of all pairings of a dose "
        f"with controls are too rare to reweight to (the density ratio was clipped at {LARGEST_RATIO:g} in "
        f"{ratio.clipped.mean():.1%} of rows). There the band is valid only if the dose's effect does not depend on "
        "the controls. Keep to comparable rows, or estimate a slope with 'y ~ dose | 1 | controls'."
    )
    return [caution(OverlapWarning, text)]
