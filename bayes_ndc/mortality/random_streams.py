"""Independent streams of random numbers from a fit's seed, one for each purpose."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """Saved fits repeat their results from these numbers, so none may change."""

    GROUP_SHOCKS = 1
    CURVES = 2
    COMPLETENESS = 3
    DAMPING = 11
    # The two steps' draws get paired, so one seed must not give them the same numbers.
    NATIONAL_SAMPLER = 12
    GROUP_SAMPLER = 13
    PREDICTIVE = 14

    def generator(self, seed: int, part: int = 0) -> np.random.Generator:
        return np.random.default_rng([seed, part, self.value])
