"""Annuities, divisors, subsidies and reform rules, from any labelled array of hazards.

A hazard is the force of mortality over one year of age, so that ``q = 1 - exp(-hazard)``. Every
dimension other than `age` passes through, so one call values a published life table or a whole
posterior. Rates and subsidies are fractions, and groups run from poorest to richest.
"""

from bayes_ndc.pension.accounts import account, refund_months
from bayes_ndc.pension.annuity import (
    annuity_due,
    counting_months,
    life_expectancy,
    life_table,
    share_beyond,
)
from bayes_ndc.pension.arguments import retirement_ages
from bayes_ndc.pension.benchmark import fair_benchmark
from bayes_ndc.pension.break_even import break_even_rate
from bayes_ndc.pension.divisors import divisor_months, gap, official_months, pooled, subsidy
from bayes_ndc.pension.evaluation import evaluate_reforms
from bayes_ndc.pension.legislation import statutory_age
from bayes_ndc.pension.life_tables import cohort_hazard
from bayes_ndc.pension.lifetime import Career, Scheme, whole_scheme
from bayes_ndc.pension.methods import reform
from bayes_ndc.pension.reforms import Reforms
from bayes_ndc.pension.rule import Rule
from bayes_ndc.pension.transfers import transfer, who_pays

__all__ = [
    "Career",
    "Reforms",
    "Rule",
    "Scheme",
    "account",
    "annuity_due",
    "break_even_rate",
    "cohort_hazard",
    "counting_months",
    "divisor_months",
    "evaluate_reforms",
    "fair_benchmark",
    "gap",
    "life_expectancy",
    "life_table",
    "official_months",
    "pooled",
    "reform",
    "refund_months",
    "retirement_ages",
    "share_beyond",
    "statutory_age",
    "subsidy",
    "transfer",
    "who_pays",
    "whole_scheme",
]
