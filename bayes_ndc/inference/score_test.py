"""The score test of whether all groups share one trend."""

import numpy as np
from scipy import stats

from bayes_ndc.inference.fisher_scoring import best_dispersion
from bayes_ndc.inference.group_design import GroupDesign
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.hsm import fading
from bayes_ndc.mortality.trend_test import TrendTest


def shared_trend_test(spec: Baseline, log_rates: np.ndarray) -> TrendTest | None:
    """Test for an income gradient that changes with time, on cells that keep their years.

    The score test allows for period effects common to all groups, and for overdispersion. The
    result is None if the data have one period, or too few cells.
    """
    cells, likelihood = spec.cells, spec.likelihood
    year, period = np.unique(cells.mean(cells.segments.year).round(1), return_inverse=True)
    dispersion = 0.0
    if likelihood.overdispersed:
        dispersion = best_dispersion(lambda d: spec.log_likelihood(log_rates, d).sum())
    slopes, score, information = GroupDesign(spec).linearised(log_rates, dispersion)
    root = np.sqrt(information)
    known = root[:, None] * np.hstack([slopes, np.eye(len(year))[period]])

    poorer = 0.5 - cells.group_index / (len(cells.groups) - 1)
    weight = cells.mean(fading(cells.ages)[cells.segments.age - cells.ages[0]])
    weight /= np.average(weight, weights=information)
    widening = poorer * (year[period] - year.mean()) * weight
    both = np.column_stack([root * widening, score / root])
    explained, _residues, rank, _values = np.linalg.lstsq(known, both)
    new, residual = (both - known @ explained).T
    freedom = len(root) - rank - 1
    if freedom < 1 or new @ new <= 1e-9 * (both[:, 0] @ both[:, 0]):
        return None

    change = new @ residual / (new @ new)
    scatter = max(1.0, ((residual - change * new) ** 2).sum() / freedom)
    error = np.sqrt(scatter / (new @ new))
    return TrendTest(change, error, 2 * stats.t.sf(abs(change) / error, freedom))
