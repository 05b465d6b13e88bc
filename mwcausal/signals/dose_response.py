"""The mean outcome if everyone received a given dose."""

import numpy as np
from scipy import sparse

from .._arrays import Floats, chunks, column_moments, dense, side_by_side, weighted_gram
from .._errors import DataError, OverlapWarning, caution
from ..data.sample import Sample
from ..nuisance.crossfit import Nuisances
from ..nuisance.least_squares import pseudo_inverse
from .dose_scores import AdditiveModel, DoseScores
from .protocol import Scores


class DoseResponse:
    title = "Dose-response curve"

    def compute(self, sample: Sample, nuisances: Nuisances) -> Scores:
        fit = nuisances._dose_outcome("outcome")
        ratio = nuisances._density_ratio("density_ratio")
        dose, shares = sample.treatment, sample.weights / sample.weights.sum()
        error = sample.outcome - fit.fitted
        b, departures, residual = ratio * error + fit.mean_response, fit.departures, error
        additive, absorbed = None, np.zeros(len(dose))
        if "outcome" not in sample._known:
            additive = _additive_model(sample, nuisances)
            k, columns = additive.n_dose_columns, additive.columns
            in_dose = dense(columns[:, :k])
            residual = error - in_dose @ (pseudo_inverse(weighted_gram(in_dose, shares)) @ ((shares * error) @ in_dose))
            if "density_ratio" not in sample._known:
                # Balancing: no estimated ratio evens out the controls exactly, so refit what it would let through.
                update = additive.solve(((shares * error) @ columns)[:, None], shares)[:, 0]
                whole, from_dose = columns @ update, in_dose @ update[:k]
                from_controls = whole - from_dose
                b = b - ratio * whole + from_dose + shares @ from_controls
                departures = departures + (from_controls - shares @ from_controls)[:, None]
                absorbed = ratio * (residual - error + whole)
        scores = DoseScores(dose, fit.nodes, departures, ratio, additive, residual, absorbed)
        return Scores(b, residual_weight=ratio, _dose=scores)


def _additive_model(sample: Sample, nuisances: Nuisances) -> AdditiveModel:
    terms, dictionary = nuisances._space.dose_terms, nuisances._space.dictionary
    assert terms is not None
    k, n_rows = terms.shape[1] + 1, len(terms)
    if sparse.issparse(dictionary.matrix):
        columns = side_by_side([np.ones((n_rows, 1)), terms, dictionary.standardised(slice(None))])
    else:
        columns = np.ones((n_rows, k + dictionary.matrix.shape[1]))
        for rows in chunks(n_rows):
            columns[rows, 1:k], columns[rows, k:] = terms[rows], dictionary.standardised(rows)
        if columns.shape[1] < min(n_rows / 3, 1_500):
            _check_identified(sample, nuisances, columns, k)
    return AdditiveModel(columns, k)


def _check_identified(sample: Sample, nuisances: Nuisances, columns: Floats, k: int) -> None:
    shares, name = sample.weights / sample.weights.sum(), sample._labels.treatment
    gram = weighted_gram(columns, shares)
    others = np.r_[0, k : len(gram)]
    inverse = pseudo_inverse(gram[np.ix_(others, others)])
    (mean,), (spread,) = column_moments(sample.treatment[:, None], shares)
    with_dose = ((shares * (sample.treatment - mean) / spread) @ columns)[others]
    if with_dose @ inverse @ with_dose > 1 - 1e-6:
        raise DataError(
            f"The controls determine {name!r}, so its effect cannot be told from theirs. Remove the controls that it "
            "is built from, or the dummies for groups within which it never varies."
        )
    cross = gram[1:k, others]
    if np.linalg.eigvalsh(gram[1:k, 1:k] - cross @ inverse @ cross.T).min(initial=1) < 1e-8:
        text = (
            f"Some levels of {name!r} occur only together with particular controls, so part of the curve's shape "
            "cannot be told from their effect, and the band does not show it. Use a smaller basis, or drop them."
        )
        nuisances._space.notices.append(caution(OverlapWarning, text))
