"""Above their last age with data, the groups' death rates follow the nation's."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from bayes_ndc.language import _
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.priors import Priors
from bayes_ndc.mortality.random_streams import Stream
from bayes_ndc.mortality.terms.base import Change, Term
from bayes_ndc.summary import SAMPLE_DIMS

SHORTEST = 5  # years of age, from the last with data to convergence
_SMOOTHED = 2  # ages on each side: one age's national rate is noisy, and the splines are not
_LAST_AGES = 3
_MISFIT = np.array([0.05, 0.15])  # prior deviations: of the level, and of the log of the gradient


@dataclass(frozen=True)
class NationalTail(Term):
    """Each group's log ratio to the nation falls linearly to zero above the last age with data.

    ``α(j, x) = national(x) + ratio(j) * max(0, (c - x) / (c - last))``, where c is the
    `convergence_age`. In draws with `ratios_last` the ratio stays as it is. All groups' ratios are
    scaled alike, so groups that are in order at the last age stay in order.
    """

    spec: Baseline

    default_priors: ClassVar[Priors] = {
        "convergence_age": {"mu": 103.0, "sigma": 7.0},
        "lasting_ratios": {"probability": 1 / 3},  # that groups never converge on the nation
    }
    numbers_only = ("convergence_age", "lasting_ratios")
    assumed = ("convergence_age", "end_misfit", "ratios_last")

    def completed(
        self, draws: xr.Dataset, fitted: xr.Dataset, national: np.ndarray, seed: int
    ) -> xr.Dataset:
        if "convergence_age" not in draws:
            draws = self._with_assumed(draws, fitted, Stream.CURVES.generator(seed))
        alpha, misfit, ages = draws.alpha.values, draws.end_misfit.values, draws.age.values
        at = self._last_age - ages[0]
        reach = min(_SMOOTHED, at, len(ages) - 1 - at)
        middle = alpha[..., at].mean(-1, keepdims=True)
        end = middle + misfit[..., :1] + (alpha[..., at] - middle) * np.exp(misfit[..., 1:])
        ratio = end - national[..., at - reach : at + reach + 1].mean(-1, keepdims=True)
        left = self._remaining(draws).values
        tail = national[..., None, :] + ratio[..., None] * left[..., None, :]
        return draws.assign(alpha=draws.alpha.copy(data=np.where(ages > ages[at], tail, alpha)))

    def changes(self, earlier: list[Change], idata: xr.DataTree, seed: int) -> list[Change]:
        def faded(by_age: xr.DataArray) -> xr.DataArray:
            last = by_age.sel(age=self._last_age, drop=True)
            left = self._remaining(idata.posterior.to_dataset())
            return by_age.where(by_age.age <= self._last_age, last * left)

        return [change._replace(by_age=faded(change.by_age)) for change in earlier]

    def notes(self, posterior: xr.Dataset) -> list[str]:
        lower, upper = posterior.convergence_age.quantile([0.025, 0.975]).values
        sentence = _(
            "Above age {age} the groups are taken to converge on the national rates, at an age "
            "between about {lower:.0f} and {upper:.0f}.",
            age=self._last_age,
            lower=lower,
            upper=upper,
        )
        if chance := self.spec.priors["lasting_ratios"]["probability"]:
            lasting = _("There is a {chance:.0%} chance that they never do.", chance=chance)
            sentence = _("{converge} {never}", converge=sentence, never=lasting)
        return [sentence]

    @property
    def _last_age(self) -> int:
        return self.spec.cells.last_age

    def _remaining(self, draws: xr.Dataset) -> xr.DataArray:
        """(chain, draw, age): the share of a log ratio that is left, from 1 down to 0."""
        end = draws.convergence_age
        left = ((end - draws.age) / (end - self._last_age)).clip(0, 1)
        return left.where(draws.ratios_last == 0, 1.0)

    def _with_assumed(
        self, draws: xr.Dataset, fitted: xr.Dataset, rng: np.random.Generator
    ) -> xr.Dataset:
        """Add the tail's variables. Whether and when groups converge is drawn from the prior."""
        from scipy import stats  # slow to import

        prior, shape = self.spec.priors["convergence_age"], draws.alpha.shape[:2]
        lowest = (self._last_age + SHORTEST - prior["mu"]) / prior["sigma"]
        ages = stats.truncnorm(lowest, np.inf, prior["mu"], prior["sigma"]).rvs(shape, rng)
        misfit = rng.multivariate_normal(*self._end_misfit(fitted), shape, method="cholesky")
        lasting = rng.random(shape) < self.spec.priors["lasting_ratios"]["probability"]
        return draws.assign(
            convergence_age=(SAMPLE_DIMS, ages),
            end_misfit=((*SAMPLE_DIMS, "misfit"), misfit),
            ratios_last=(SAMPLE_DIMS, lasting.astype(float)),
        ).assign_coords(misfit=["level", "log gradient"])

    def _end_misfit(self, fitted: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        """Mean and covariance of the curves' error at their last ages, in level and log gradient.

        A stiff curve is at its worst where it ends, and the tail would carry that on for decades.
        So the deaths there correct it, as far as their number allows.
        """
        spec, cells = self.spec, self.spec.cells
        near = cells.segments.groupby("cell").age.max().to_numpy() > self._last_age - _LAST_AGES
        end = fitted.alpha.sel(age=self._last_age).mean(SAMPLE_DIMS).values
        gradient = (end - end.mean())[cells.group_index]
        slopes = near[:, None] * np.column_stack([np.ones(len(near)), gradient])
        log_rates, dispersion = spec.posterior_mean(fitted)
        score, information = spec.likelihood.score_and_information(
            cells.deaths, spec.cumulative_hazard(log_rates), cells.at_risk, dispersion
        )
        precision = slopes.T @ (information[:, None] * slopes) + np.diag(_MISFIT**-2)
        covariance = np.linalg.inv(precision)
        return covariance @ (score @ slopes), covariance
