"""What to call the curve, in summaries and on axes."""

from typing import Any

import numpy as np

from .study import Study


def quantity(study: Study, derivative: Any = 0, reference: Any = None) -> str:
    labels, names = study.labels, study.domain.names
    effect = f"{labels.treatment} on {labels.outcome}"
    text = {
        "cate": f"Effect of {effect}",
        "dose_response": f"Mean {labels.outcome}",
        "slope": f"Effect of a unit of {effect}",
        "att": f"Effect of {effect}, treated",
        "late": f"Effect of {effect}, compliers",
        "did": f"Effect of {effect}, treated",
        "sieve": f"Mean {labels.outcome}",
    }.get(study.estimand, study.title)
    orders = np.atleast_1d(derivative)
    if orders.any():
        kind = "Slope" if orders.sum() == 1 else f"Derivative {derivative}"
        varied = " and ".join(name for name, order in zip(names, orders, strict=False) if order)
        along = f" in {varied}" if len(study.domain.continuous) > 1 else ""
        text = f"{kind}{along} of {text[0].lower()}{text[1:]}"
    return text if reference is None else f"{text}, relative to {study.domain.describe(reference)}"


def is_level(study: Study, derivative: Any, reference: Any) -> bool:
    """Whether the curve is a mean outcome, for which zero has no special meaning."""
    return study.estimand == "dose_response" and not np.any(derivative) and reference is None


def level(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}%"
