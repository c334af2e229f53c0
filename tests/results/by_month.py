"""Pensions valued one month at a time, with none of the library's code."""

import numpy as np


def months_by_hand(hazard, rate=0.07, skip=0):
    """Yearly hazards on the last axis, for one who retires `skip` months into the first year."""
    total, alive = 0.0, 1.0
    for month in range(skip, 12 * hazard.shape[-1]):
        total = total + alive / (1 + rate) ** ((month - skip) / 12)
        alive = alive * np.exp(-hazard[..., month // 12] / 12)
    return total


def refund_by_hand(hazard, divisor, rate, credited, skip=0):
    """What the heirs get, of an account that opens at `divisor` and pays 1 a month."""
    total, alive, balance = 0.0, 1.0, divisor
    for month in range(skip, 12 * hazard.shape[-1]):
        balance = np.maximum(balance - 1, 0) * (1 + credited) ** (1 / 12)
        if not balance.any():
            break
        dying = alive * -np.expm1(-hazard[..., month // 12] / 12)
        total = total + dying * balance / (1 + rate) ** ((month + 1 - skip) / 12)
        alive = alive - dying
    return total


def inherited_divisor_by_hand(hazard, shares, rate, credited, skip=0):
    """Raise the divisor until it pays for the pensions and refunds of groups in these `shares`."""
    divisor = pensions = months_by_hand(hazard, rate, skip) @ shares
    for _ in range(40):
        refunds = refund_by_hand(hazard, divisor[..., None], rate, credited, skip)
        divisor = pensions + refunds @ shares
    return divisor


def rates_met(fit, age, year, table):
    """(chain, draw, group, age), from the year of age in which `age` falls."""
    ages = np.arange(int(age), 121)
    if table == "period":
        return fit.hazard(year).sel(age=ages).values
    surface = fit.hazard(year + ages - ages[0]).sel(age=ages)
    return np.diagonal(surface.transpose(..., "age", "year").values, axis1=-2, axis2=-1)
