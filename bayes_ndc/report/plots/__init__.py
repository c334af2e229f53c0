"""The figures of the report, as matplotlib functions.

Each draws on `ax`, or on `fig` if it has several panels, and returns it. All take `language`.
"""

from bayes_ndc.report.plots.checks import (
    backtest,
    comparison,
    crossing,
    gap_probability,
    national_fit,
    predictive,
    residuals,
    sensitivity,
)
from bayes_ndc.report.plots.fits import default, trace
from bayes_ndc.report.plots.intervals import forest
from bayes_ndc.report.plots.mortality import baselines, gompertz, hermite_bases, lee_carter
from bayes_ndc.report.plots.overview import data_overview
from bayes_ndc.report.plots.rules import divisor_by_income, reforms, residual_subsidy
from bayes_ndc.report.plots.summary import assumptions, headline
from bayes_ndc.report.plots.valuation import discount_rate, gap_posterior, projections

__all__ = [
    "assumptions",
    "backtest",
    "baselines",
    "comparison",
    "crossing",
    "data_overview",
    "default",
    "discount_rate",
    "divisor_by_income",
    "forest",
    "gap_posterior",
    "gap_probability",
    "gompertz",
    "headline",
    "hermite_bases",
    "lee_carter",
    "national_fit",
    "predictive",
    "projections",
    "reforms",
    "residual_subsidy",
    "residuals",
    "sensitivity",
    "trace",
]
