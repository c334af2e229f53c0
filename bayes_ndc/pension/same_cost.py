"""Reforms that only move money between retirees."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.pension.benchmark import IncomeTables
from bayes_ndc.pension.cash_flows import Accounts
from bayes_ndc.pension.payout import Payout
from bayes_ndc.pension.roots import roots
from bayes_ndc.pension.rule import Rule

_WIDEST = 20  # the logarithm of the largest factor searched


def at_same_cost(
    rules: dict[str, Rule], balances: xr.DataArray, tables: IncomeTables, rate: float, terms: Payout
) -> dict[str, Rule]:
    """Scale each rule's knots by the one factor that makes it cost what the first rule does.

    `balances` are on a grid of incomes, and `tables` has one life table for each income. Scaling
    the knots scales the divisor at every income, under all four methods.
    """
    incomes, rates = balances["income"].values, np.full((1, 1), rate)
    hazard = tables.at(incomes)
    annuity = tables.months(balances["income"], rate, replace(terms, inheritance=False)).values
    accounts = Accounts(hazard, tables.start, rates, terms)
    unscaled = np.array([rule.average(incomes).values for rule in rules.values()])

    def excess_cost(log_factors: np.ndarray) -> np.ndarray:
        divisors = unscaled * np.exp(np.r_[0, log_factors])[:, None]
        worth = annuity + (accounts.refund(divisors) if terms.inheritance else 0)
        cost = (worth / divisors) @ balances.values
        return np.log(cost[1:] / cost[0])

    factors = np.exp(np.r_[0, roots(excess_cost, np.zeros(len(rules) - 1), -_WIDEST, _WIDEST)])
    if np.isnan(factors).any():
        raise InputError("No rule can be scaled to the cost of this divisor. Is it in months?")
    return {
        name: replace(rule, knots=rule.knots.copy(data=rule.knots.values * factor))
        for (name, rule), factor in zip(rules.items(), factors, strict=True)
    }
