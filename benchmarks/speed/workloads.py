"""The measurements. Each runs in a process of its own: `python -m benchmarks.speed.workloads NAME JSON_ARGUMENTS`."""

import json
import resource
import statistics
import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import mwcausal as mw
from mwcausal.replication import cate_design, dose_design

from . import packages
from .packages import CLUSTERS, GRID, N_FOLDS, formula_for

N_CONTROLS = 6
REPEAT_SECONDS = 30  # a job is not repeated once it has taken this long in all
TRUST_FORMULA = (
    "trust_neighbors ~ ln_export_area | age + age2 + male + urban_dum + C(education) + C(occupation) + C(religion)"
    " + C(living_conditions) + district_ethnic_frac + frac_ethnicity_in_district + C(isocode)"
)


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def timed(job):
    start = time.perf_counter()
    result = job()
    return time.perf_counter() - start, result


def median_seconds(job, repeats):
    times = []
    while len(times) < repeats and sum(times) < REPEAT_SECONDS:
        times.append(timed(job)[0])
    return statistics.median(times)


def paper_data(shape, seed=0):
    return cate_design(n_clusters=tuple(shape), n_controls=N_CONTROLS, seed=seed)


def sparse_data(n_rows, shape, n_controls):
    """Rows thrown at random into the cells, most of which stay empty."""
    rng = np.random.default_rng(0)
    i, j = (rng.integers(count, size=n_rows) for count in shape)

    def noise():
        return 0.5 * rng.normal(size=n_rows) + 0.3 * (rng.normal(size=shape[0])[i] + rng.normal(size=shape[1])[j])

    columns = {name: noise() for name in ("x", *(f"w{k}" for k in range(2, n_controls + 1)))}
    x, w = columns["x"], columns["w2"]
    treat = rng.random(n_rows) < expit(0.5 * x + 0.5 * w)
    return pd.DataFrame({"y": treat * np.sin(x) + w + noise(), "treat": treat, **columns, "i": i, "j": j}, copy=False)


def fit(formula, data, learner, **options):
    learners = {"outcome_learner": learner, "treatment_learner": learner}
    return mw.CausalFunction.from_formula(formula, data, cluster=CLUSTERS, **learners).fit(
        seed=0, progress=False, **options
    )


def same_learners(package, shape, repeats):
    prepare = getattr(packages, package)
    prepare(paper_data((25, 25))[0], "plain")()  # keeps imports out of the time
    return {"seconds": median_seconds(prepare(paper_data(shape)[0], "plain"), repeats)}


def learners_alone(shape, repeats):
    data = paper_data(shape)[0]
    return {"seconds": statistics.median(packages.learners_own_seconds(data, "plain") for _ in range(repeats))}


def tuned_learners(package, shape, samples):
    times, errors = [], []
    for seed in range(samples):
        data, truth = paper_data(shape, seed)
        seconds, curve = timed(getattr(packages, package)(data, "tuned"))
        times.append(seconds)
        errors.append(np.mean((curve - truth(GRID)) ** 2))
    return {"seconds": statistics.median(times), "error": float(np.sqrt(np.mean(errors)))}


def trust(path):
    data = pd.read_csv(path)

    def job():
        model = mw.CausalFunction.from_formula(TRUST_FORMULA, data, cluster=("murdock_name", "region"))
        model.fit(seed=0, progress=False).band(derivative=1)

    return {"seconds": median_seconds(job, 3)}


def dose(shape):
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import PolynomialFeatures

    # Not additive in the dose, and itself linear in the rows, which trees are not.
    learner = make_pipeline(PolynomialFeatures(2), Ridge())
    before, data = peak_bytes(), dose_design(n_clusters=tuple(shape), seed=0)[0]
    seconds = median_seconds(lambda: fit("y ~ dose | w1 + w2 + w3 + w4", data, learner, n_folds=N_FOLDS).band(), 3)
    return {"seconds": seconds, "added_bytes": peak_bytes() - before}


def sparse_clusters(n_rows, shape, n_controls, repeats):
    before, data, times = peak_bytes(), sparse_data(n_rows, shape, n_controls), []
    for _ in range(repeats):
        res = None  # frees the last fit
        seconds, res = timed(lambda: fit(formula_for(data), data, "linear", n_folds=N_FOLDS, n_rep=1))
        times.append(seconds)
    queries = {"band": lambda: res.band(derivative=1), "test": lambda: res.test("constant")}
    later = {f"{name}_seconds": median_seconds(query, 5) for name, query in queries.items()}
    return {"seconds": statistics.median(times), "added_bytes": peak_bytes() - before, **later}


def forests(n_jobs, shape):
    data = paper_data(shape)[0]
    return {"seconds": timed(lambda: fit(formula_for(data), data, "forest", n_jobs=n_jobs))[0]}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    figures = globals()[sys.argv[1]](**json.loads(sys.argv[2]))
    print(json.dumps({**figures, "peak_bytes": peak_bytes()}))
