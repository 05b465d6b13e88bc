"""Say where a fitted band cannot be trusted, and what to do."""

import numpy as np

from .._arrays import Floats, Ints, Mask, thinned
from .._errors import (
    DataWarning,
    FewClustersWarning,
    InferenceWarning,
    Notice,
    OverlapWarning,
    WeakInstrumentWarning,
    caution,
)
from ..data.clusters import FEW_CLUSTERS
from ..data.domain import Domain
from ..inference import covariance
from ..inference.covariance import Estimate
from ..inference.tails import quadratic
from ..sieves.bases import Basis
from ..sieves.regression import regress
from .study import Study

FEW_EFFECTIVE_CLUSTERS = 3.0
FEW_CLUSTERS_IN_STRETCH = 2.5
FEW_ROWS_IN_ARM = 20
WEAK_FIRST_STAGE_F = 10.0


def about_curve(study: Study, basis: Basis, estimate: Estimate, inference: str) -> list[Notice]:
    # A lone cluster may sit beyond the default grid, so the rows' own extremes are checked too.
    points = np.vstack([study.domain.grid, study.x[study.x.argmin(axis=0)], study.x[study.x.argmax(axis=0)]])
    alone = unsupported(study.domain, points, np.kron(np.ones(study.scores.b.shape[1]), basis(points)), estimate)
    weak = _first_stage(study, basis) if study.estimand == "late" else []
    few = alone or _held_by_few(study) or _thin(study, basis, estimate)
    return [*_inference(study, inference), *few, *_one_arm_scarce(study), *_no_variation(study, basis, estimate), *weak]


def _quarters(study: Study) -> tuple[Floats, Ints]:
    """Four equal stretches of the curve's range, and the one that each row falls in."""
    edges = np.linspace(study.domain.grid[:, 0].min(), study.domain.grid[:, 0].max(), 5)
    return edges, np.searchsorted(edges[1:-1], study.x[:, 0])


def _spans(edges: Floats, found: list[tuple[int, int]]) -> str:
    return " and ".join(f"{edges[first]:.3g} to {edges[last + 1]:.3g}" for first, last in found)


def _one_arm_scarce(study: Study) -> list[Notice]:
    """Where an arm is all but absent its large weights are never drawn, so the sample hides their variance."""
    domain, signs = study.domain, study.scores.residual_weight
    if not study.labels.arms or signs is None or study.estimand == "custom" or len(domain.continuous) > 1:
        return []
    edges, part = _quarters(study) if domain.continuous else (np.zeros(0), study.x[:, -1].astype(np.int64))
    counts = np.bincount(2 * part + (signs > 0), minlength=2 * (4 if domain.continuous else len(domain.groups)))
    rarer, total = counts.reshape(-1, 2).min(axis=1), counts.reshape(-1, 2).sum(axis=1)
    scarce = (rarer < FEW_ROWS_IN_ARM) & (rarer < 0.05 * total)
    if not scarce.any():
        return []
    if domain.continuous:
        place = f" for {domain.continuous[0]} from {_spans(edges, runs(scarce))}"
    else:
        place = where(domain, domain.grid, scarce)
    text = (
        f"One arm of {study.labels.instrument or study.labels.treatment!r} has as few as {rarer[scarce].min()} "
        f"row(s){place}. The estimate there rests on the outcome model, and the band can be too narrow. Keep to "
        "where both arms occur."
    )
    return [caution(OverlapWarning, text)]


def _held_by_few(study: Study) -> list[Notice]:
    """A quarter of the curve's range whose rows come from a handful of clusters. A stiff basis would hide it."""
    domain = study.domain
    if len(domain.continuous) != 1 or domain.is_discrete or not study.clusters.names:
        return []
    edges, quarter = _quarters(study)
    for name, codes, count in zip(study.clusters.names, study.clusters.codes, study.clusters.counts, strict=True):
        mass = np.bincount(quarter * count + codes, study.weights, 4 * count).reshape(4, count)
        effective = mass.sum(axis=1) ** 2 / np.maximum(np.sum(mass**2, axis=1), 1e-300)
        if (few := runs(effective < FEW_CLUSTERS_IN_STRETCH)) and count >= FEW_CLUSTERS:  # fewer have warned already
            text = (
                f"As few as {effective.min():.1f} effective clusters of {name!r} hold the rows with "
                f"{domain.continuous[0]} from {_spans(edges, few)}. There the curve cannot be told from those "
                "clusters' own shocks, and the band can be too narrow. Keep at= to the rest of the range, or report "
                "the curve with and without them; diagnostics() names the influential clusters."
            )
            return [caution(FewClustersWarning, text)]
    return []


def _thin(study: Study, basis: Basis, estimate: Estimate) -> list[Notice]:
    if estimate.tails is None:
        return []
    domain = study.domain
    on_grid, at_rows = (
        estimate.tails.effective_clusters(np.kron(np.ones(study.scores.b.shape[1]), basis(points))).min(axis=0)
        for points in (domain.grid, study.x[thinned(len(study.x), 200)])
    )
    thin = on_grid < FEW_EFFECTIVE_CLUSTERS
    # The far ends of any curve rest on few clusters, and the t tails allow for that.
    is_widespread = np.mean(at_rows < FEW_EFFECTIVE_CLUSTERS) > 0.1 or np.mean(on_grid < 2) > 0.3
    if not thin.any() or not (is_widespread or domain.is_discrete):
        return []
    text = (
        f"As few as {on_grid.min():.1f} effective {'clusters' if study.clusters.names else 'rows'} carry the "
        f"estimate{where(domain, domain.grid, thin)}. The band is wide there and its coverage uncertain. Use a smaller "
        "basis, merge groups, or keep at= to where the data are; diagnostics() names the influential clusters."
    )
    return [caution(FewClustersWarning, text)]


def unsupported(domain: Domain, points: Floats, maps: Floats, estimate: Estimate) -> list[Notice]:
    if not estimate.ignorance.any():
        return []
    blind = _in_any_curve(quadratic(maps, estimate.ignorance) > 0.01 * quadratic(maps, estimate.covariance), points)
    if not blind.any():
        return []
    text = (
        f"Part of the basis rests on a single cluster, or on none, so no variance can be estimated"
        f"{where(domain, points, blind)} and the band is made very wide there. Use a smaller basis, or merge groups."
    )
    return [caution(FewClustersWarning, text)]


def _in_any_curve(flags: Mask, points: Floats) -> Mask:
    return np.asarray(flags.reshape(-1, len(points)).any(axis=0))


def _no_variation(study: Study, basis: Basis, estimate: Estimate) -> list[Notice]:
    """Points where the signal never varies, as in a group whose 0/1 outcome is always 0."""
    grid, b = study.domain.grid, study.scores.b
    variance = quadratic(np.kron(np.eye(b.shape[1]), basis(grid)), estimate.covariance)
    scale = np.mean(b**2) / (1 if study.scores.a is None else np.mean(study.scores.a**2))
    exact = _in_any_curve(variance <= max(1e-24 * scale, 1e-14 * variance.max()), grid)
    if not exact.any():
        return []
    text = (
        f"The signal does not vary{where(study.domain, grid, exact)}, so the band has no width there and does not "
        "measure the uncertainty. Check the outcome in those rows, or merge groups."
    )
    return [caution(DataWarning, text)]


def where(domain: Domain, points: Floats, flagged: Mask) -> str:
    """A phrase that locates the flagged points, with a leading space."""
    if not domain.names:
        return ""
    chosen = points[flagged]
    if domain.categorical:
        groups = [domain.group_label(int(group)) for group in np.unique(chosen[:, -1])]
        return f" for {'; '.join(groups[:4])}{'; ...' if len(groups) > 4 else ''}"
    order = np.argsort(points[:, 0], kind="stable")
    values = points[order, 0]
    spans = [f"{values[first]:.3g} to {values[last]:.3g}" for first, last in runs(flagged[order])]
    if len(spans) > 3:
        spans = [f"{chosen[:, 0].min():.3g} to {chosen[:, 0].max():.3g}, in places"]
    return f" for {domain.continuous[0]} from {' and '.join(spans)}"


def runs(flags: Mask) -> list[tuple[int, int]]:
    """The first and last position of each unbroken run of True."""
    edges = np.flatnonzero(np.diff(np.r_[0, flags.astype(int), 0]))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def _inference(study: Study, inference: str) -> list[Notice]:
    remedy = "Report the default, inference='robust'."
    if inference == "paper":
        text = f"inference='paper' is for replication: its bands often cover far less than stated. {remedy}"
    elif inference == "iid" and study.clusters.names:
        text = f"inference='iid' ignores the clusters, so the band is too narrow if they matter. {remedy}"
    elif inference == "iid" and study.scores._dose is not None:
        text = (
            f"inference='iid' leaves out the error of averaging over the controls, so the band is too narrow. {remedy}"
        )
    else:
        return []
    return [Notice(text) if study.estimand == "sieve" else caution(InferenceWarning, text)]


def _first_stage(study: Study, basis: Basis) -> list[Notice]:
    uptake = study.scores.a
    assert uptake is not None
    fit = regress(basis(study.x), uptake[:, None], None, study.weights)
    first = covariance.robust(fit, list(study.clusters.codes), study.clusters.cells, None, None)

    def strength(points: Floats) -> tuple[Floats, Floats]:
        design = basis(points)
        size = design @ first.coefficients
        return np.abs(size), size**2 / np.maximum(quadratic(design, first.covariance), 1e-300)

    f_statistic, (size, f_at_rows) = strength(study.domain.grid)[1], strength(study.x[thinned(len(study.x), 2_000)])
    weak, weak_rows = f_statistic < WEAK_FIRST_STAGE_F, f_at_rows < WEAK_FIRST_STAGE_F
    # Sparse ends are imprecise under any instrument, so they count only where the first stage also fades.
    is_widespread = weak_rows.mean() > 0.25 or np.mean(weak_rows & (size < size.mean() / 2)) > 0.05
    if not weak.any() or not (is_widespread or study.domain.is_discrete):
        return []
    text = (
        f"Weak first stage: the F statistic of {study.labels.instrument!r} falls below {WEAK_FIRST_STAGE_F:g} (least "
        f"{f_statistic.min():.1f}){where(study.domain, study.domain.grid, weak)}. The estimate and the band are "
        "unreliable there. Keep to the rows where the instrument works, or use a smaller basis."
    )
    return [caution(WeakInstrumentWarning, text)]
