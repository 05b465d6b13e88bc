"""One panel for each diagnostic."""

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np

from .cautions import FEW_EFFECTIVE_CLUSTERS
from .plots import colour, label_dates, new_axes, plain

if TYPE_CHECKING:
    from .diagnostics import Diagnostics

_RULE: dict[str, Any] = {"color": "0.35", "linewidth": 0.8, "linestyle": "--"}


def draw(diagnostics: "Diagnostics") -> Any:
    wanted = {
        _overlap: len(diagnostics.overlap),
        _balance: len(diagnostics.balance),
        _learners: len(diagnostics.learners),
        _effective: True,
        _influence: True,
    }
    panels = [panel for panel, has_data in wanted.items() if has_data]
    n_rows = -(-len(panels) // 2)
    figure, axes = plt.subplots(n_rows, 2, figsize=(10, 3.1 * n_rows), layout="constrained")
    for panel, ax in zip(panels, np.ravel(axes), strict=False):
        panel(new_axes(ax), diagnostics)
    for ax in np.ravel(axes)[len(panels) :]:
        ax.remove()
    return figure


def _label_rows(ax: Any, labels: Any) -> range:
    ax.set_yticks(range(len(labels)), [plain(str(label)[:32]) for label in labels], size="small")
    ax.set_ylim(len(labels) - 0.4, -0.6)
    return range(len(labels))


def _overlap(ax: Any, diagnostics: "Diagnostics") -> None:
    found = diagnostics._overlap
    assert found is not None
    for k, group in enumerate(found.groups):
        label = plain(f" {group}: {found.effective_rows[k]:,.0f} effective of {found.rows[k]:,}")
        ax.stairs(found.histogram[k], found.edges, fill=True, alpha=0.45, color=colour(k), label=label)
    ax.set(title=f"Overlap: {found.share_clipped:.1%} clipped", xlabel=found.quantity, ylabel="rows")
    ax.margins(y=0.15 + 0.13 * len(found.groups))
    ax.legend(frameon=False, fontsize="small")


def _balance(ax: Any, diagnostics: "Diagnostics") -> None:
    assert diagnostics._overlap is not None
    worst = diagnostics.balance.head(12)
    rows = _label_rows(ax, worst["control"])
    ax.plot(worst["before"], rows, "o", color="0.5", fillstyle="none", label="unweighted")
    ax.plot(worst["after"], rows, "o", color=colour(0), label="weighted")
    ax.axvline(0, **_RULE)
    ax.set(title="Balance", xlabel=diagnostics._overlap.balance_measure)
    ax.legend(fontsize="small")


def _learners(ax: Any, diagnostics: "Diagnostics") -> None:
    fits = diagnostics.learners
    bars = ax.barh(_label_rows(ax, fits["nuisance"]), fits["r_squared"].fillna(0), height=0.5, color=colour(0))
    ax.bar_label(bars, [f"{value:.2f}" for value in fits["r_squared"]], padding=3, size="small")
    ax.set(title="Fit of the learners", xlabel="R-squared", xlim=(min(0, 1.3 * fits["r_squared"].min()), 1))


def _effective(ax: Any, diagnostics: "Diagnostics") -> None:
    frame, query = diagnostics.effective_clusters, diagnostics._query
    continuous = query.study.domain.continuous
    x = frame.iloc[:, query.keys.index(continuous[0])] if continuous else np.arange(1, len(frame) + 1)
    style = "-" if len(continuous) == 1 and not query.segment.any() else "."
    for k, (name, values) in enumerate(frame.iloc[:, len(query.keys) : -1].items()):
        ax.plot(x, values, style, color=colour(k), label=plain(f" {str(name).removeprefix('effective_')}"))
    ax.axhline(FEW_EFFECTIVE_CLUSTERS, **_RULE, label=" too few")
    if continuous and query.study.domain.is_date[0]:
        label_dates(ax.xaxis)
    elif not continuous and len(frame) <= 12:
        names = frame.iloc[:, : len(query.keys)].astype(str).to_numpy()
        ax.set_xticks(x, [plain("\n".join(name[:12] for name in row) or "average") for row in names], size="small")
    ax.set(title="Effective clusters", xlabel=plain(", ".join(continuous[:1] or query.keys)))
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    ax.legend(frameon=False, fontsize="small")


def _influence(ax: Any, diagnostics: "Diagnostics") -> None:
    top = diagnostics.influential
    labels = [f"{dimension} = {cluster}" for dimension, cluster in zip(top["dimension"], top["cluster"], strict=True)]
    ax.barh(_label_rows(ax, labels), top["max_shift"], height=0.6, color=colour(0))
    ax.set(title="Most influential clusters", xlabel="largest shift when left out, in standard errors")
