"""rpy2 objects to pandas, and fits in both directions."""

import os
from typing import Any

import pandas as pd

from .._errors import DataError
from ..results.results import Results
from . import _fit_object, _host, _serial, _session, _values


def to_pandas(value: Any) -> pd.DataFrame | pd.Series:
    """An R data frame, list of columns or matrix as a DataFrame, or a vector as a Series, with every NA intact.

    Factors become categoricals, dates and times become datetimes in UTC, and haven's labelled columns give their
    codes. Row names are dropped.
    """
    rinterface = _session.interface()
    if not isinstance(value, rinterface.SexpVector):
        raise DataError(f"Expected an R data frame, matrix or vector from rpy2; got {type(value).__name__}.")
    if value.typeof != rinterface.RTYPES.VECSXP:
        vector = _read(value, "the R vector")
        is_matrix = len(vector.attribute("dim")) == 2
        return _values.frame(_values.columns("", vector)) if is_matrix else _values.column(vector)
    # Column by column, because a frame's own attributes can hold pointers and environments.
    items, names = rinterface.ListSexpVector(value), _serial.loads(_session.serialize(_names(value)))
    labels = names.values if names else [f"V{k + 1}" for k in range(len(items))]
    parts = [
        part
        for label, item in zip(labels, items, strict=True)
        for part in _values.columns(label, _read(item, f"the column {label!r}"))
    ]
    if len({len(part) for part in parts}) > 1:
        raise DataError("The R list's columns differ in length. Pass a data.frame.")
    return _values.frame(parts)


def _names(value: Any) -> Any:
    return _session.interface().baseenv["names"](value)


def _read(value: Any, what: str) -> _serial.Vector:
    try:
        vector = _serial.loads(_session.serialize(value))
    except DataError as error:
        raise DataError(f"Cannot read {what}: {error}") from None
    if vector is None or "POSIXlt" in vector.attribute("class"):
        raise DataError(f"Cannot read {what}: it is NULL or a POSIXlt. Remove it, or convert it with as.POSIXct().")
    return vector


def r_package(library: str | os.PathLike | None = None) -> Any:
    """Load the R package `mwcausal`, with this Python as its Python side, and return it as rpy2's `importr` does.

    `library` is the R library that holds it, if R does not search that folder already.
    """
    _host.connect()
    from rpy2.robjects.packages import importr

    return importr("mwcausal", lib_loc=None if library is None else os.fspath(library))


def to_r(results: Results) -> Any:
    """The fit as an object of the R package `mwcausal`, ready for its methods or for `saveRDS`."""
    if not isinstance(results, Results):
        raise DataError(f"to_r() takes the Results of a fit; got {type(results).__name__}.")
    _host.connect()
    from rpy2.robjects import ListVector

    return ListVector(_session.unserialize(_serial.dumps(_fit_object.describe(results))))


def from_r(fit: Any) -> Results:
    """The Results inside a fit made by the R package."""
    if "mwcausal" not in tuple(getattr(fit, "rclass", ())):
        raise DataError("from_r() takes a fit made by the R package mwcausal. For data, use to_pandas().")
    return _fit_object.restore(_session.contents(_session.evaluate("function(fit) fit$state")(fit)))
