"""Private: one file for each causal function, and the dispatch from `estimand=` to it."""

from dataclasses import dataclass
from typing import Any

from .._errors import DataError, check_choice
from .cate import Cate
from .did import DifferenceInDifferences
from .dose_response import DoseResponse
from .instrumented import Instrumented
from .protocol import Signal
from .slope import Slope
from .treated import EffectOnTreated

BINARY, DISCRETE, NUMERIC = ("binary",), ("binary", "arms", "few values"), ("binary", "few values", "continuous")


@dataclass(frozen=True)
class Estimand:
    signal: Signal
    treatments: tuple[str, ...]  # the kinds it accepts
    needs: str | None = None  # a further argument


ESTIMANDS = {
    "cate": Estimand(Cate(), DISCRETE),
    "dose_response": Estimand(DoseResponse(), NUMERIC),
    "slope": Estimand(Slope(), NUMERIC),
    "att": Estimand(EffectOnTreated(), BINARY),
    "late": Estimand(Instrumented(), BINARY, "instrument"),
    "did": Estimand(DifferenceInDifferences(), BINARY, "baseline"),
}


def dispatch(
    given: Any, kind: str, treatment: str, *, names_moderators: bool, extras: set[str]
) -> tuple[str, Signal, bool]:
    """The estimand's name, its signal, and whether the treatment is coded as arms."""
    if not isinstance(given, str):
        if isinstance(given, type) or not isinstance(given, Signal):
            raise DataError("estimand must be a name, or an object with a `title` and `compute(sample, nuisances)`.")
        return "custom", given, kind in ("binary", "arms")
    check_choice("estimand", given, ("auto", *ESTIMANDS))
    name = _automatic(kind, treatment, names_moderators, extras) if given == "auto" else given
    estimand = ESTIMANDS[name]
    if kind not in estimand.treatments:
        wanted = {BINARY: "two values", DISCRETE: "a few levels", NUMERIC: "numeric values"}[estimand.treatments]  # type: ignore[index]
        raise DataError(
            f"estimand={name!r} needs a treatment with {wanted}, which {treatment!r} is not. For a continuous "
            "treatment use 'dose_response' or 'slope'; for several arms, C(treatment) with 'cate'."
        )
    if estimand.needs and estimand.needs not in extras:
        column = {"instrument": "the binary instrument", "baseline": "the outcome before treatment, one row a unit"}
        raise DataError(f"estimand={name!r} needs {estimand.needs}=, the column with {column[estimand.needs]}.")
    if unused := extras - {estimand.needs}:
        raise DataError(f"estimand={name!r} does not use {unused.pop()}=. Remove one of the two.")
    return name, estimand.signal, estimand.treatments != NUMERIC


def _automatic(kind: str, treatment: str, names_moderators: bool, extras: set[str]) -> str:
    if extras:
        return "late" if "instrument" in extras else "did"
    if kind == "few values":
        raise DataError(
            f"The treatment {treatment!r} is numeric with only a few values, so it could be a set of arms or a dose. "
            f"Write C({treatment}) for arms, or pass estimand='dose_response' or estimand='slope'."
        )
    if kind == "continuous":
        return "slope" if names_moderators else "dose_response"
    return "cate"
