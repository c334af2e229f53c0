"""Errors in the recorded death rates, which no fit can identify and which are drawn after it."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import field_validator, model_validator

from bayes_ndc.mortality.random_streams import Stream
from bayes_ndc.options import Options


class DataError(Options):
    """Standard deviations of errors in the log rates, each the same at all ages and in all years.

    All groups share the error in the `level`, and each of the `groups` has one of its own.
    """

    level: float = 0.0
    groups: float = 0.0

    @model_validator(mode="before")
    @classmethod
    def _by_kind(cls, given: Any) -> Any:
        if isinstance(given, int | float):
            raise ValueError(
                f"say which error is {given:g}, as in {{level = 0.05, groups = 0.05}}."
            )
        return given

    @field_validator("level", "groups")
    @classmethod
    def _fraction(cls, deviation: float) -> float:
        if not 0 <= deviation < 1:
            raise ValueError(f"{deviation:g} is not a fraction from 0 to 1. Write 5% as 0.05.")
        return deviation

    def __bool__(self) -> bool:
        return bool(self.level or self.groups)

    def factors(self, chains: int, draws: int, groups: int, seed: int) -> xr.DataArray:
        """The factors on (chain, draw, group) by which each draw's death rates are multiplied."""
        count, rng = chains * draws, Stream.COMPLETENESS.generator(seed, 1)
        # Whitened and mirrored draws have their moments exactly, so they add little noise.
        half = rng.standard_normal(((count + 1) // 2, groups + 1))
        left, _scales, right = np.linalg.svd(half, full_matrices=False)
        half = left @ right * np.sqrt(max(half.shape))
        normal = rng.permutation(np.r_[half, -half][:count]).reshape(chains, draws, -1)
        errors = self.level * normal[..., :1] + self.groups * normal[..., 1:]
        coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
        return xr.DataArray(np.exp(errors), coords, (*coords, "group"))


def widened(gaps: pd.DataFrame, first: pd.DataFrame) -> pd.DataFrame:
    """Widen each row of `gaps` by the data errors, given the `first` row with those errors.

    The errors are independent of each row's own uncertainty, so the two add in quadrature.
    """
    gaps, (with_errors,) = gaps.copy(), first.to_dict("records")
    medians = gaps["median"] + with_errors["median"] - gaps["median"].iloc[0]
    for end, side in ("lower", -1), ("upper", 1):
        sampled = (gaps[end] - gaps["median"]) ** 2
        added = max((with_errors[end] - with_errors["median"]) ** 2 - sampled.iloc[0], 0)
        gaps[end] = medians + side * np.sqrt(sampled + added)
    return gaps
