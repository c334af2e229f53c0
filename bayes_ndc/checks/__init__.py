"""Checks of a fit: LOO comparison, predictive checks, prior sensitivity and backtests."""

from bayes_ndc.checks.assumption_table import assumptions
from bayes_ndc.checks.backtesting import backtest
from bayes_ndc.checks.comparison import compare
from bayes_ndc.checks.cross_validation import Loo, loo
from bayes_ndc.checks.order import Crossing, crossing, gap_probability
from bayes_ndc.checks.power_scaling import Sensitivity, sensitivity
from bayes_ndc.checks.predictive_checks import predictive, residuals
from bayes_ndc.checks.stacking import stacked_gap

__all__ = [
    "Crossing",
    "Loo",
    "Sensitivity",
    "assumptions",
    "backtest",
    "compare",
    "crossing",
    "gap_probability",
    "loo",
    "predictive",
    "residuals",
    "sensitivity",
    "stacked_gap",
]
