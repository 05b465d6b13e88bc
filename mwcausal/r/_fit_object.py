"""The R package's fit: a plain list that carries the saved-results format as a raw vector."""

import io
from typing import Any

import numpy as np

from ..results import storage, wording
from ..results.results import Results
from ._phrases import in_r_terms
from ._serial import DOUBLE, INTEGER, Vector
from ._values import named, strings, to_vector, with_class


def describe(results: Results, state_path: str | None = None) -> Vector:
    """With `state_path` the state goes to that file, for R to read: a large one is then copied once, not four times."""
    study, params = results._study, results.params
    with io.BytesIO() if state_path is None else open(state_path, "wb") as file:
        storage.dump(file, study, results._curve)
        state = file.getvalue() if isinstance(file, io.BytesIO) else None
    covariance, terms = to_vector(results.cov_params().to_numpy()), strings(params.index)
    fields = {
        "estimand": results.estimand,
        "quantity": wording.quantity(study),
        "coefficients": named(to_vector(params), params.index),
        "vcov": Vector(DOUBLE, covariance.values, covariance.attributes | {"dimnames": to_vector([terms, terms])}),
        "nobs": results.nobs,
        "n_dropped": results.n_dropped,
        "n_clusters": named(Vector(INTEGER, np.array(results.n_clusters)), study.clusters.declared),
        "inference": results.inference,
        "seed": results.seed,
        "warnings": strings(map(in_r_terms, results.warnings)),
        "continuous": strings(study.domain.continuous),
        "categorical": strings(study.domain.categorical),
        "arms": strings(study.labels.arms),
        "state": state,
    }
    return with_class(to_vector(fields), "mwcausal")


def restore(state: Any) -> Results:
    return Results(*storage.parse(io.BytesIO(state), "The R object's state"))
