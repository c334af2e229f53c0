"""The nation's level of mortality, with only the gradient from the groups."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_ndc.language import _
from bayes_ndc.mortality.terms.base import Change, Term
from bayes_ndc.summary import SAMPLE_DIMS


@dataclass(frozen=True)
class NationalLevel(Term):
    """Scales the groups so that, mixed in `shares`, they have the national rates and trend."""

    shares: xr.DataArray

    assumed = ("level_shift",)

    def completed(
        self, draws: xr.Dataset, fitted: xr.Dataset, national: np.ndarray, seed: int
    ) -> xr.Dataset:
        shift = national_shift(draws.alpha.values, national, self.shares.values)
        alpha = draws.alpha.copy(data=draws.alpha.values + shift[..., None, :])
        return draws.assign(alpha=alpha, level_shift=((*SAMPLE_DIMS, "age"), shift))

    def changes(self, earlier: list[Change], idata: xr.DataTree, seed: int) -> list[Change]:
        def less_mean(factor: xr.DataArray) -> xr.DataArray:
            if "group" not in factor.dims:
                return factor
            return factor - xr.dot(factor, self.shares.drop_vars("group"), dim="group")

        def centred(change: Change) -> Change:
            return Change(less_mean(change.by_age), lambda years: less_mean(change.by_year(years)))

        return [centred(change) for change in earlier]

    def description(self) -> list[str]:
        return [_("Their rates are then scaled to the national level.")]


def national_shift(alpha: np.ndarray, national_alpha: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """What to add to every group's α(..., group, age) for their mix to die at the national rate.

    The groups start in `shares` at the first age, and the mix moves towards those who survive.
    One shift serves all groups at an age, so their order and their ratios are kept.
    """
    shift = np.empty_like(national_alpha)
    weights = np.broadcast_to(shares, alpha.shape[:-1])
    for age in range(alpha.shape[-1]):
        hazard, target = np.exp(alpha[..., age]), np.exp(national_alpha[..., age, None])
        scale = target / (weights * hazard).sum(-1, keepdims=True)
        for _step in range(50):  # Newton's method on a concave function, which rises to its root
            alive = weights * np.exp(-scale * hazard)
            survival = alive.sum(-1, keepdims=True)
            miss = target + np.log(survival)
            if np.abs(miss).max() < 1e-12:
                break
            scale = scale + miss * survival / (alive * hazard).sum(-1, keepdims=True)
        shift[..., age], weights = np.log(scale[..., 0]), alive / survival
    return shift
