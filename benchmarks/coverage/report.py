"""The study's records as Markdown tables."""

import numpy as np
import pandas as pd

from mwcausal.inference.shapes import NULLS

from .designs import HARDER, PAPER
from .estimand_designs import ESTIMANDS
from .measure import DESIGNS

Records = dict[str, pd.DataFrame]
# Which nulls hold on the paper's grids. The rest of the table is power.
TRUE_NULLS = {
    "cate x": NULLS,
    "cate logistic3": ("decreasing",),
    "cate sin+cos": (),
    "dose x": ("linear", "nonnegative", "increasing"),
    "dose logistic3": ("nonnegative", "increasing"),
    "dose sin+cos": ("nonnegative",),
}


def markdown(headers: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (headers, ["---"] * len(headers), *rows))


def _share(flags: pd.Series) -> str:
    return f"{flags.mean():.3f} ({np.sqrt(flags.mean() * (1 - flags.mean()) / len(flags)):.3f})"


def _coverage(records: Records, designs: dict) -> str:
    rows = []
    for name in filter(records.__contains__, designs):
        frame = records[name].reindex(columns=["covered", "half_width", "true_half_width", "rmse", "warned", "failed"])
        widths = [f"{frame[column].median():.3f}" for column in ("half_width", "true_half_width")]
        error = f"{np.sqrt((frame['rmse'] ** 2).mean()):.3f}"
        shares = [f"{flags.mean():.3f}" for flags in (frame["warned"].fillna("") != "", frame["failed"].notna())]
        rows.append(
            [name, designs[name].description, f"{len(frame):,}", _share(frame["covered"]), *widths, error, *shares]
        )
    headers = ["design", "", "samples", "coverage", "half-width", "with true nuisances", "error", "warned", "failed"]
    return markdown(headers, rows)


def _unclustered(records: Records) -> str:
    rows = [
        [
            name,
            f"{(frame['half_width'] / frame['unclustered_half_width']).median():.2f}",
            _share(frame["unclustered_covered"].eq(True)),
        ]
        for name, frame in records.items()
        if DESIGNS[name].unclustered
    ]
    return markdown(["design", "median ratio of widths", "coverage with `cluster=None`"], rows)


def _tests(records: Records) -> str:
    rows = []
    for name in filter(records.__contains__, TRUE_NULLS):
        frame = records[name]
        rates = [
            ("**{:.3f}**" if null in TRUE_NULLS[name] else "{:.3f}").format((frame[null] < 0.05).mean())
            for null in NULLS
        ]
        rows.append([name, *rates, *(f"{frame[side].eq(True).mean():.3f}" for side in ("lower", "upper"))])
    return markdown(["design", *NULLS, "lower band", "upper band"], rows)


def _rivals(records: Records, rivals: Records) -> str:
    rows = []
    for name, frame in rivals.items():
        methods = {method: pd.DataFrame(frame[method].tolist()) for method in frame.columns.drop("seed")}
        if name in records:
            ours = records[name][records[name]["seed"].isin(frame["seed"])]
            methods = {"mwcausal, default": ours.assign(nan=ours["half_width"].isna()), **methods}
        for method, scores in methods.items():
            cells = [_share(scores["covered"]), f"{scores['half_width'].median():.3f}", f"{scores['nan'].mean():.3f}"]
            rows.append([name, method, f"{len(scores):,}", *cells])
    return markdown(["design", "method", "samples", "coverage", "half-width", "bands with NaN"], rows)


def tables(records: Records, rivals: Records) -> dict[str, str]:
    return {
        "paper": _coverage(records, PAPER),
        "harder": _coverage(records, HARDER),
        "estimands": _coverage(records, ESTIMANDS),
        "unclustered": _unclustered(records),
        "tests": _tests(records),
        "rivals": _rivals(records, rivals),
    }
