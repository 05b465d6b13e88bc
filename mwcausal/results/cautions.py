"""Say where a fitted band cannot be trusted, and what to do."""

import numpy as np

from .._arrays import Floats, Mask
from .._errors import FewClustersWarning, InferenceWarning, Notice, WeakInstrumentWarning, caution
from ..data.domain import Domain
from ..inference import covariance
from ..inference.covariance import Estimate
from ..inference.tails import quadratic
from ..sieves.bases import Basis
from ..sieves.regression import regress
from .study import Study

FEW_EFFECTIVE_CLUSTERS = 3.0
THIN_SHARE = 0.1  # the far ends of any curve rest on few clusters, and the t tails allow for that
WEAK_FIRST_STAGE_F = 10.0


def about_curve(study: Study, basis: Basis, estimate: Estimate, inference: str) -> list[Notice]:
    domain = study.domain
    design = basis(domain.grid)
    maps = np.kron(np.eye(study.scores.b.shape[1]), design)
    notices = _inference(study, inference)
    # A lone cluster may sit beyond the default grid, so the rows' own extremes are checked too.
    ends = np.vstack([domain.grid, study.x[study.x.argmin(axis=0)], study.x[study.x.argmax(axis=0)]])
    if alone := unsupported(domain, ends, np.kron(np.ones(study.scores.b.shape[1]), basis(ends)), estimate):
        notices += alone
    elif estimate.tails is not None:
        effective = estimate.tails.effective_clusters(maps[: len(design)]).min(axis=0)
        thin = effective < FEW_EFFECTIVE_CLUSTERS
        if thin.mean() > THIN_SHARE or (thin.any() and not domain.continuous):
            unit = "clusters" if study.clusters.names else "rows"
            text = (
                f"As few as {effective.min():.1f} effective {unit} carry the estimate{where(domain, domain.grid, thin)}. "
                "The band is wide there and its coverage uncertain. Use a smaller basis, merge groups, or keep at= to "
                "where the data are; diagnostics() names the influential clusters."
            )
            notices.append(caution(FewClustersWarning, text))
    if study.estimand == "late":
        notices += _first_stage(study, basis, design)
    return notices


def unsupported(domain: Domain, points: Floats, maps: Floats, estimate: Estimate) -> list[Notice]:
    if not estimate.ignorance.any():
        return []
    blind = quadratic(maps, estimate.ignorance) > 0.01 * quadratic(maps, estimate.covariance)
    blind = blind.reshape(-1, len(points)).any(axis=0)
    if not blind.any():
        return []
    text = (
        f"Part of the basis rests on a single cluster, or on none, so no variance can be estimated"
        f"{where(domain, points, blind)} and the band is made very wide there. Use a smaller basis, or merge groups."
    )
    return [caution(FewClustersWarning, text)]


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


def _first_stage(study: Study, basis: Basis, design: Floats) -> list[Notice]:
    assert study.scores.a is not None
    fit = regress(basis(study.x), study.scores.a[:, None], None, study.weights)
    first = covariance.robust(fit, list(study.clusters.codes), study.clusters.cells, None, None)
    f_statistic = (design @ first.coefficients) ** 2 / np.maximum(quadratic(design, first.covariance), 1e-300)
    weak = f_statistic < WEAK_FIRST_STAGE_F
    # Judged by the rows: the sparse ends of a grid are imprecise under any instrument.
    some = basis(study.x[:: max(1, len(study.x) // 5_000)])
    weak_rows = (some @ first.coefficients) ** 2 < WEAK_FIRST_STAGE_F * quadratic(some, first.covariance)
    if not weak.any() or (study.domain.continuous and weak_rows.mean() <= THIN_SHARE):
        return []
    text = (
        f"Weak first stage: the F statistic of {study.labels.instrument!r} falls below {WEAK_FIRST_STAGE_F:g} (least "
        f"{f_statistic.min():.1f}){where(study.domain, study.domain.grid, weak)}. The estimate and the band are "
        "unreliable there. Keep to the rows where the instrument works, or use a smaller basis."
    )
    return [caution(WeakInstrumentWarning, text)]
