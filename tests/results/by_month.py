"""Pensions valued one month at a time, with none of the library's code."""

import numpy as np


def months_by_hand(hazard, rate=0.07, skip=0):
    """Yearly hazards on the last axis, for one who retires `skip` months into the first year."""
    total, alive = 0.0, 1.0
    for month in range(skip, 12 * hazard.shape[-1]):
        total = total + alive / (1 + rate) ** ((month - skip) / 12)
        alive = alive * np.exp(-hazard[..., month // 12] / 12)
    return total
