"""Draw a band: as a curve, a forest plot or a heat map."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from .._errors import DataError
from . import wording
from .queries import Query

COLOURS = ("#0b5c9e", "#d55e00", "#009e73", "#a04a8d", "#8a6d00", "#56b4e9", "#555555")  # safe for colour blindness
DATA_STRIP = 0.08  # of the axes' height
WIDEST_SHOWN = 4.0  # in median band widths


def plain(text: str) -> str:
    """A dollar sign would start mathematics."""
    return text.replace("$", r"\$")


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def new_axes(ax: Any = None, height: float = 4.2) -> Any:
    ax = plt.subplots(figsize=(6.6, height), layout="constrained")[1] if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def add_legend(ax: Any, entries: dict[str, Any]) -> None:
    labels = [plain(f" {label}" if label.startswith("_") else label) for label in entries]  # "_" would hide the entry
    where = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    ax.legend(entries.values(), labels, frameon=False, ncols=3, fontsize="small", **where)


def segments(query: Query, band: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The band's rows for each curve and group, by label."""
    study, found = query.study, {}
    for segment, part in band.groupby(query.segment):
        curve, group = divmod(int(segment), len(study.domain.groups))
        found[", ".join(filter(None, [*study.curves[curve : curve + 1], study.domain.group_label(group)]))] = part
    return found


def draw(query: Query, band: pd.DataFrame, ax: Any, alpha: float, derivative: Any, reference: Any) -> Any:
    study = query.study
    label, parts = plain(wording.quantity(study, derivative, reference)), segments(query, band)
    if len(study.domain.continuous) == 2:
        return _surfaces(query, parts, ax, label, alpha)
    if not study.domain.continuous:
        return forest({"": parts}, ax, label, alpha)
    is_level = study.estimand == "dose_response" and not np.any(derivative) and reference is None
    return curves(query, parts, ax, label, alpha, keep_zero_in_view=not is_level)


def curves(
    query: Query, parts: dict[str, pd.DataFrame], ax: Any, label: str, alpha: float, *, keep_zero_in_view: bool
) -> Any:
    ax, name, entries = new_axes(ax), query.study.domain.continuous[0], {}
    low, high, is_cut = _vertical_range(list(parts.values()), keep_zero_in_view)
    for position, (title, part) in enumerate(parts.items()):
        part = part.sort_values(name)
        limits = part.iloc[:, -4:].replace({-np.inf: low - (high - low), np.inf: high + (high - low)})
        x, style = part[name].to_numpy(), {"color": colour(position)}
        if query.study.domain.is_discrete or len(part) == 1:
            outer = ax.vlines(x, limits["band_lower"], limits["band_upper"], linewidth=1.2, **style)
            inner = ax.vlines(x, limits["ci_lower"], limits["ci_upper"], linewidth=4, alpha=0.45, **style)
            (line,) = ax.plot(x, part["estimate"], "o", **style)
        else:
            outer = ax.fill_between(x, limits["band_lower"], limits["band_upper"], alpha=0.15, linewidth=0, **style)
            inner = ax.fill_between(x, limits["ci_lower"], limits["ci_upper"], alpha=0.2, linewidth=0, **style)
            (line,) = ax.plot(x, part["estimate"], linewidth=1.8, **style)
        entries[title or "Estimate"] = line
        if position == 0:
            key = {f"{wording.level(alpha)} pointwise": (outer, inner), f"{wording.level(alpha)} uniform band": outer}
    ax.axhline(0, color="0.35", linewidth=0.8, linestyle="--", zorder=1)
    _data_strip(ax, query)
    span = high - low
    ax.set(xlabel=plain(name), ylabel=label, ylim=(low - (0.05 + 1.3 * DATA_STRIP) * span, high + 0.05 * span))
    if is_cut:
        ax.annotate("band runs off the scale", (1, 1), xycoords="axes fraction", ha="right", va="top", size="x-small")
    add_legend(ax, entries | key)
    return ax


def _vertical_range(parts: list[pd.DataFrame], with_zero: bool) -> tuple[float, float, bool]:
    """Limits that show the whole band, unless a flared end would flatten the rest."""
    values = pd.concat([part[["estimate", "band_lower", "band_upper"]] for part in parts]).to_numpy()
    estimate = values[:, :1]
    reach = np.where(np.isfinite(values), values, estimate) - estimate
    most = WIDEST_SHOWN * 2 * np.median(np.abs(reach).max(axis=1))
    shown = np.append(estimate + np.clip(reach, -most, most), [0.0] * with_zero)
    low, high = float(shown.min()), float(shown.max())
    return low, high if high > low else low + 1, bool((estimate + reach).min() < low or (estimate + reach).max() > high)


def _data_strip(ax: Any, query: Query) -> None:
    low, high = query.points[:, 0].min(), query.points[:, 0].max()
    counts, edges = np.histogram(query.study.x[:, 0], 50, (low, high), weights=query.study.weights)
    if counts.any() and high > low:
        heights = np.where(counts > 0, np.maximum(counts / counts.max(), 0.06), 0) * DATA_STRIP
        # Dates are days since 1970 both here and in matplotlib.
        ax.stairs(heights, edges, fill=True, color="0.72", transform=ax.get_xaxis_transform(), zorder=0.5)


def forest(fits: dict[str, dict[str, pd.DataFrame]], ax: Any, label: str, alpha: float) -> Any:
    """One row a group; several fits share each row."""
    rows = list(dict.fromkeys(title for parts in fits.values() for title in parts))
    ax, entries = new_axes(ax, 1.4 + 0.3 * len(rows) * max(1, 0.6 * len(fits))), {}
    finite = np.concatenate(
        [part.iloc[:, -4:].to_numpy().ravel() for parts in fits.values() for part in parts.values()]
    )
    finite = np.append(finite[np.isfinite(finite)], 0)
    low, high = finite.min() - 0.08 * np.ptp(finite), finite.max() + 0.08 * np.ptp(finite)
    for position, (name, parts) in enumerate(fits.items()):
        band, style = pd.concat(parts.values()), {"color": colour(position)}
        y = np.array([rows.index(title) for title, part in parts.items() for _ in range(len(part))], dtype=float)
        y += 0.6 * (position - (len(fits) - 1) / 2) / len(fits)
        limits = band.iloc[:, -4:].clip(low, high)
        outer = ax.hlines(y, limits["band_lower"], limits["band_upper"], linewidth=1.2, **style)
        inner = ax.hlines(y, limits["ci_lower"], limits["ci_upper"], linewidth=4.5, alpha=0.45, **style)
        (entries[name or "Estimate"],) = ax.plot(band["estimate"], y, "o", **style)
        if position == 0:
            key = {f"{wording.level(alpha)} pointwise": inner, f"{wording.level(alpha)} simultaneous": outer}
    ax.axvline(0, color="0.35", linewidth=0.8, linestyle="--")
    ax.set_yticks(range(len(rows)), [plain(title or "Average") for title in rows])
    ax.set(xlabel=label, xlim=(low, high), ylim=(len(rows) - 0.4, -0.6))
    add_legend(ax, entries | key)
    return ax


def _surfaces(query: Query, parts: dict[str, pd.DataFrame], ax: Any, label: str, alpha: float) -> Any:
    if ax is None:
        axes = plt.subplots(1, len(parts), figsize=(1.6 + 4.8 * len(parts), 4.8), layout="constrained", squeeze=False)[
            1
        ][0]
    elif len(axes := np.ravel(ax)) != len(parts):
        raise DataError(f"This plot has {len(parts)} panels. Pass that many axes as ax=, or none.")
    first, second = query.study.domain.continuous
    reach = max(part["estimate"].abs().max() for part in parts.values())
    for panel, (title, part) in zip(axes, parts.items(), strict=True):
        grid = part.pivot_table("estimate", second, first)
        mesh = panel.pcolormesh(
            grid.columns, grid.index, grid, cmap="RdBu_r", vmin=-reach, vmax=reach, shading="nearest"
        )
        marked = part[(part["band_lower"] > 0) | (part["band_upper"] < 0)]
        dots = panel.scatter(marked[first], marked[second], s=11, c="black", edgecolors="white", linewidths=0.4)
        panel.set(xlabel=plain(first), ylabel=plain(second), facecolor="0.88")
        panel.set_title(plain(title), loc="right", size="medium")
        blank = plt.Rectangle((0, 0), 1, 1, color="0.88")
        add_legend(panel, {f"{wording.level(alpha)} band excludes zero": dots, "too few data": blank})
    axes[0].figure.colorbar(mesh, ax=list(axes), label=label)
    return axes[0] if len(axes) == 1 else axes
