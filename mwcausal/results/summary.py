"""The summary: what was estimated and from what, then the curve, the tests and any warnings."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import DataError, MWCausalWarning
from . import digits, queries, wording
from .digits import probability
from .second_stage import Averages, Curve, linear_trend
from .study import Study
from .tables import Report, TextTable
from .values import t_pvalue, t_quantile

if TYPE_CHECKING:
    from .results import Results

MOST_CONTROLS_NAMED = 15
INFERENCE_NAMES = {
    "robust": "robust (leave-one-cluster-out jackknife, t tails)",
    "paper": "paper (sum of one-way sandwiches, normal tails)",
    "iid": "iid (clusters ignored, normal tails)",
}


def summarise(results: "Results", at: Any, alpha: float, derivative: Any, reference: Any) -> Report:
    study = results._study
    query, band = results._band(at, alpha, derivative, reference, "both")
    tables = [TextTable(_title(study), None, _roles(study) + _settings(study, results._curve))]
    if study.domain.names:
        shown = band.iloc[query.sample_rows() if at is None or len(band) > 25 else slice(None)]
        title = f"{wording.quantity(study, derivative, reference)}, with {wording.level(alpha)} intervals and band"
        tables.append(TextTable.from_text(title, digits.band_text(shown)))
    findings = _averages(results, alpha)
    if study.domain.names:
        if wording.is_level(study, derivative, reference):
            findings += _slope_stretches(results, at, alpha)  # a level that differs from zero says nothing of an effect
        else:
            findings.append(["Band excludes zero", _stretches(query, band)])
    tables.append(TextTable("Findings", None, findings))
    if study.domain.names and (tests := _tests(results, at, derivative)):
        subject = f"derivative {derivative} of the curve" if np.any(derivative) else "the curve"
        tables.append(TextTable(f"Tests on {subject}", ["null hypothesis", "sup-t", "p-value"], tests))
    notices = sorted(results._notices, key=lambda notice: notice.category is None)
    return Report(tables, [f"{'Warning' if notice.category else 'Note'}: {notice.text}" for notice in notices])


def _title(study: Study) -> str:
    if study.estimand == "cate" and not study.domain.continuous:
        return "Group average treatment effects" if study.domain.names else "Average treatment effect"
    return study.title


def _roles(study: Study) -> list[list[str]]:
    labels, names = study.labels, study.domain.names
    estimand = wording.quantity(study) + (f", as a function of {' and '.join(names)}" if names else "")
    rows = [["Estimand", estimand], ["Signal" if study.estimand == "sieve" else "Outcome", labels.outcome]]
    if labels.baseline:
        rows.append(["Baseline outcome", labels.baseline])
    if len(labels.arms) == 2:
        rows.append(["Treatment", f"{labels.treatment} (treated: {labels.arms[1]}; untreated: {labels.arms[0]})"])
    elif labels.arms:
        arms = ", ".join(map(str, labels.arms[1:]))
        rows.append(["Treatment", f"{labels.treatment} (arms: {arms}; reference: {labels.arms[0]})"])
    elif labels.treatment:
        rows.append(["Dose" if study.estimand == "dose_response" else "Treatment", f"{labels.treatment} (continuous)"])
    if labels.instrument:
        rows.append(["Instrument", labels.instrument])
    if names and study.estimand != "dose_response":
        rows.append(["Moderators" if len(names) > 1 else "Moderator", ", ".join(names)])
    if study.estimand != "sieve":
        more = len(labels.controls) - MOST_CONTROLS_NAMED
        named = ", ".join(labels.controls[:MOST_CONTROLS_NAMED]) + (f" and {more:,} more" if more > 0 else "")
        rows.append(["Controls", named or "none"])
    if labels.weights:
        rows.append(["Weights", labels.weights])
    dropped = f"{labels.n_missing:,} dropped for missing values" if labels.n_missing else "0 dropped"
    if labels.n_zero_weight:
        dropped = f"{dropped + ', ' if labels.n_missing else ''}{labels.n_zero_weight:,} dropped for zero weight"
    clusters = ", ".join(f"{name} ({count:,})" for name, count in study.clusters.declared.items())
    return [
        *rows,
        ["Rows", f"{len(study.x):,} used, {dropped}"],
        ["Clusters", clusters or "none: rows are independent"],
    ]


def _settings(study: Study, curve: Curve) -> list[list[str]]:
    rows = []
    if study.splits:
        folds = f"cross-fitted, {' x '.join(map(str, study.splits[0].shape))} folds, {len(study.splits)} split(s)"
        rows.append(["Nuisances", folds if study.is_crossfit else "full sample"])
    if study.learner_fits:
        rows.append(["Learners", ", ".join(f"{fit.nuisance}: {fit.learner}" for fit in study.learner_fits)])
    if study.domain.continuous:
        how = "chosen from the data" if curve.basis_is_automatic else "fixed: the band is for the best fit in it"
        rows.append(["Basis", f"{curve.basis.describe()} ({how})"])
    return [*rows, ["Inference", f"{INFERENCE_NAMES[curve.inference]}, {curve.n_boot:,} draws, seed {study.seed}"]]


def _averages(results: "Results", alpha: float) -> list[list[str]]:
    study, curve = results._study, results._curve
    if study.estimand != "dose_response":
        label = "Mean signal" if study.estimand == "sieve" else "Average effect"
        return _estimates([f"{label}, {name}" for name in study.curves] or [label], curve.averages[0], alpha)
    if not curve.averages[1].std_err.any():
        return _estimates(["Mean outcome"], curve.averages[0], alpha)
    # With a mass point the average slope is mostly the slope there, so the best line is shown beside it.
    rows = _estimates(["Slope of the best line"], linear_trend(study, curve.inference), alpha)
    return rows + _estimates(["Average slope"], curve.averages[1], alpha)


def _estimates(labels: list[str], found: Averages, alpha: float) -> list[list[str]]:
    number, half_widths = digits.for_estimates(found.std_err), t_quantile(alpha, found.df) * found.std_err
    columns = found.estimate, found.std_err, half_widths, t_pvalue(found.estimate, found.std_err, found.df)
    return [
        [
            label,
            f"{number(estimate)} (std. err. {number(std_err)}; {wording.level(alpha)} CI {number(estimate - half)} to "
            f"{number(estimate + half)}; p {'' if pvalue < 0.001 else '= '}{probability(pvalue)})",
        ]
        for label, estimate, std_err, half, pvalue in zip(labels, *columns, strict=True)
    ]


def _slope_stretches(results: "Results", at: Any, alpha: float) -> list[list[str]]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MWCausalWarning)  # the same points have just warned
            return [["Slope's band excludes zero", _stretches(*results._band(at, alpha, 1, None, "both"))]]
    except DataError:
        return [["Slope's band excludes zero", "the basis has no slope"]]


def _stretches(query: queries.Query, band: pd.DataFrame) -> str:
    continuous = query.study.domain.continuous
    if len(continuous) == 2:
        above, below = (band["band_lower"] > 0).mean(), (band["band_upper"] < 0).mean()
        return f"positive at {above:.0%} of the points, negative at {below:.0%}; plot() shows where"
    found, phrases = queries.stretches(query, band), []
    point = digits.for_points(band[continuous[0]]) if continuous else str
    keys = [name for name in query.keys if name not in continuous]
    for *values, sign in found.itertuples(index=False, name=None):
        parts = [f"{name} = {value}" for name, value in zip(keys, values, strict=False)]
        span = [f"{continuous[0]} from {point(values[-2])} to {point(values[-1])}"] if continuous else []
        phrases.append(f"{sign} for {', '.join([*parts, *span])}")
    return "; ".join(phrases) or "nowhere"


def _tests(results: "Results", at: Any, derivative: Any) -> list[list[str]]:
    is_level = wording.is_level(results._study, derivative, None)
    names = {
        "zero": "zero everywhere",
        "constant": "constant (no effect)" if is_level else "constant",
        "linear": "linear",
    }
    rows = []
    for null, name in names.items():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", MWCausalWarning)
                test = results.test(null, at, derivative)
        except DataError:  # true by construction with this basis
            continue
        rows.append([name, f"{test.statistic:.2f}", probability(test.pvalue)])
    return rows
