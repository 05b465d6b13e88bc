"""Each row of the table: what it measures, and whether that meets its target.

A row takes `measure(workload, **arguments)`, which returns the figures of one function in workloads.py.
"""

import os
from pathlib import Path
from typing import NamedTuple

PACKAGES = {"mwcausal": "mwcausal", "doubleml": "DoubleML", "econml": "EconML"}
MILLION, TWENTY_THOUSAND, PAPER = (1_000, 1_000), (160, 125), (25, 25)
MOST_GROWTH = 12


class Line(NamedTuple):
    work: str
    measured: str
    target: str
    met: bool | None  # None when it could not be measured


def duration(seconds):
    return f"{1_000 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


def cost(figures):
    return f"{duration(figures['seconds'])}, {figures['peak_bytes'] / 1e9:.2f} GB"


def race(measure, workload, work, least_ratio, **arguments):
    found = {package: measure(workload, package=package, **arguments) for package in PACKAGES}
    ratios = {package: figures["seconds"] / found["mwcausal"]["seconds"] for package, figures in found.items()}
    parts = [
        f"{name} {cost(found[package])}" + (f" ({ratios[package]:.1f}x our time)" if package != "mwcausal" else "")
        for package, name in PACKAGES.items()
    ]
    target = "no slower than DoubleML" if least_ratio == 1 else f"{least_ratio}x DoubleML's speed"
    return found, Line(work, "<br>".join(parts), target, ratios["doubleml"] >= least_ratio)


def growth(work, small, large):
    time, memory = (large[key] / small[key] for key in ("seconds", "added_bytes"))
    measured = f"{duration(small['seconds'])} to {duration(large['seconds'])}: {time:.1f}x time, {memory:.1f}x memory"
    return Line(work, measured, f"at most {MOST_GROWTH}x", max(time, memory) <= MOST_GROWTH)


def small(measure):
    for shape, repeats in ((PAPER, 21), (TWENTY_THOUSAND, 11)):
        work = f"Same scikit-learn learners, {shape[0] * shape[1]:,} rows"
        yield race(measure, "same_learners", work, 1, shape=shape, repeats=repeats)[1]


def million(measure):
    work = "Same scikit-learn learners, a million rows"
    found, line = race(measure, "same_learners", work, 10, shape=MILLION, repeats=3)
    yield line
    own = measure("learners_alone", shape=MILLION, repeats=3)["seconds"]
    ratio = found["mwcausal"]["seconds"] / own
    measured = f"{ratio:.2f}x the {duration(own)} inside their `fit` and `predict`"
    yield Line("That fit against its learners alone", measured, "at most 1.3x", ratio <= 1.3)


def tuned(measure):
    work = '`"auto"` against `LassoCV` and `LogisticRegressionCV`, 20,000 rows'
    found, line = race(measure, "tuned_learners", work, 5, shape=TWENTY_THOUSAND, samples=15)
    yield line
    errors = "<br>".join(f"{name} {found[package]['error']:.4f}" for package, name in PACKAGES.items())
    met = found["mwcausal"]["error"] <= found["doubleml"]["error"]
    yield Line("Root mean squared error of those curves", errors, "no larger than DoubleML's", met)


def trust(measure):
    beside_checkout = Path(__file__).resolve().parents[3] / "shared" / "data" / "trust.csv.gz"
    path, work = Path(os.environ.get("MWCAUSAL_TRUST_DATA") or beside_checkout), "The trust analysis, all defaults"
    if not path.is_file():
        yield Line(work, "set `MWCAUSAL_TRUST_DATA` to the CSV file", "5 s", None)
        return
    found = measure("trust", path=str(path))
    yield Line(work, cost(found), "5 s", found["seconds"] <= 5)


def dose(measure):
    sizes = (measure("dose", shape=shape) for shape in ((200, 250), (2_000, 250)))
    yield growth("Dose-response with a scikit-learn learner, 50,000 to 500,000 rows", *sizes)


def scaling(measure):
    def fit(n_rows, shape):
        return measure("sparse_clusters", n_rows=n_rows, shape=shape, n_controls=10, repeats=3)

    base = fit(1_000_000, (10_000, 1_000))
    yield growth("100,000 to a million rows, 10,000 x 1,000 clusters", fit(100_000, (10_000, 1_000)), base)
    yield growth("1,000 x 100 to 10,000 x 1,000 clusters, a million rows", fit(1_000_000, (1_000, 100)), base)


def huge(measure):
    found = measure("sparse_clusters", n_rows=10_000_000, shape=(100_000, 1_000), n_controls=10, repeats=1)
    work = 'Ten million rows, 10 controls, 100,000 x 1,000 clusters, `"linear"`'
    yield Line(work, cost(found), "120 s, 6 GB", found["seconds"] <= 120 and found["peak_bytes"] <= 6e9)
    band, test = found["band_seconds"], found["test_seconds"]
    measured = f"band {duration(band)}, test {duration(test)}"
    yield Line("A further band or test on that fit", measured, "under 50 ms", max(band, test) < 0.05)


def parallel(measure):
    one, two = (measure("forests", n_jobs=n_jobs, shape=(100, 100))["seconds"] for n_jobs in (1, 2))
    measured = f"{duration(one)} to {duration(two)}: {one / two:.2f}x"
    yield Line('`n_jobs=2` with `"forest"`, 10,000 rows', measured, "1.7x as fast", one / two >= 1.7)


ROWS = {row.__name__: row for row in (small, million, tuned, trust, dose, scaling, huge, parallel)}
