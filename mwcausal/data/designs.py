"""A patsy or formulaic design as a function of the curve's points."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning

from .._arrays import Floats, dense, thinned
from .._errors import DataError
from .domain import Domain

_EXPECTED = "basis must be 'auto', mw.Polynomial(degree), mw.BSpline(df), or a patsy or formulaic design"


def check_design(given: Any) -> None:
    holders = ("column_names", "design_info", "model_spec")
    if isinstance(given, str) or not any(hasattr(given, name) for name in holders):
        raise DataError(
            f"{_EXPECTED}, such as patsy.dmatrix('bs(x, df=5)', data); got {type(given).__name__} {given!r:.40}. A "
            "plain matrix will not do, because the basis must be evaluated at new points."
        )


def design_function(given: Any, domain: Domain, x: Floats) -> tuple[Callable[[Floats], Floats], tuple[str, ...]]:
    """The function, and the names of its columns."""
    spec = given if hasattr(given, "column_names") else getattr(given, "design_info", None) or given.model_spec

    def build(frame: pd.DataFrame) -> Any:
        if hasattr(spec, "get_model_matrix"):
            with warnings.catch_warnings():
                warnings.simplefilter("error", DataMismatchWarning)  # an unseen level, which formulaic codes as zeros
                return spec.get_model_matrix(frame, na_action="raise", context={})
        from patsy import build_design_matrices

        return build_design_matrices([spec], frame, NA_action="raise")[0]

    def design(points: Floats) -> Floats:
        try:
            return np.asarray(dense(build(domain.frame(points))), dtype=float)
        except Exception as error:
            raise DataError(
                f"The basis design cannot be evaluated from {domain.names} alone: {str(error).splitlines()[0]} Build "
                "it from those columns only, under the same names and on the same data."
            ) from None

    design(x[thinned(len(x), 100)])
    return design, tuple(spec.column_names)
