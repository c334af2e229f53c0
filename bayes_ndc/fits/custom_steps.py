"""Run the national or the group step with a custom PyMC model in place of the built-in one."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_ndc import limits
from bayes_ndc.errors import InputError
from bayes_ndc.fits.assembly import build_group_fit
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.custom_trend import CustomTrendFit
from bayes_ndc.fits.settings import GroupSettings, NationalSettings
from bayes_ndc.fits.specification import GroupData, build_spec, check_settings, group_data
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.inference.sampling import Sampled, evaluate_draws
from bayes_ndc.mortality.national_cells import NationalCells, as_national
from bayes_ndc.mortality.random_streams import Stream
from bayes_ndc.mortality.stored_surface import factorised
from bayes_ndc.mortality.terms.base import LinearTerm

if TYPE_CHECKING:
    import pymc as pm

_FEW: dict[str, Any] = {"chain": [0], "draw": slice(20)}


class NationalStep:
    """Attaches national deaths to a custom model, and turns its draws into a fit."""

    kind, stream = "national", Stream.NATIONAL_SAMPLER
    OPTIONS = ("reference_year", "shock_years")

    def __init__(
        self, model: "pm.Model", data: Any, name: str, rewire: bool, **options: Any
    ) -> None:
        from bayes_ndc.mortality import custom_model

        if isinstance(data, xr.Dataset) and "group" in data.dims:
            raise InputError("A model of groups needs a national fit. Give it as trend.")
        self._data = as_national(data)
        self._cells = NationalCells(self._data, **options)
        self.model = custom_model.national(model, self._cells, name, rewire=rewire)
        self._rates = [
            n for n in ("log_rate", custom_model.PROJECTION) if n in self.model.named_vars
        ]
        dims = [self.model.named_vars_to_dims[name][1] for name in self._rates]
        self._years = np.concatenate([self.model.coords[dim] for dim in dims]).astype(int)

    def require_room(self, draws: int) -> None:
        sizes = {"ages": len(self._cells.ages), "years": len(self._years)}
        limits.require_size("The model's log rates", draws=draws, **sizes)

    def fit(self, sampled: Sampled, sampler: dict[str, Any]) -> CustomTrendFit:
        cells, prior = self._cells, None
        settings = NationalSettings(
            reference_year=cells.reference_year,
            shock_years=cells.shock_years,
            likelihood=_likelihood(sampled.model),
            **sampler,
        )
        posterior = self._with_surface(sampled.posterior, settings.seed)
        with suppress(FloatingPointError):
            prior = sampled.prior and self._with_surface(sampled.prior, settings.seed)
        sampled = sampled._replace(prior=prior, posterior=posterior)
        fit, few = CustomTrendFit.build(sampled, self._data, cells, settings), posterior.isel(_FEW)
        _require_same_likelihood(sampled.model, few, fit.with_draws(few).log_likelihood().values)
        return fit

    def _with_surface(self, draws: xr.Dataset, seed: int) -> xr.Dataset:
        def chains() -> Iterator[np.ndarray]:
            for chain in range(draws.sizes["chain"]):
                given: Any = draws.isel(chain=[chain])
                rates = evaluate_draws(self.model, given, names=self._rates, seed=[seed, chain, 3])
                rates = rates.sel(age=self._cells.ages)
                values = np.concatenate([rates[name].values[0] for name in self._rates], axis=-1)
                if not np.isfinite(values).all():
                    raise _NotFiniteError(
                        f"Some draws of {' or '.join(self._rates)} are not finite. Mend the model."
                    )
                yield values

        surface = factorised(chains(), self._cells.ages, self._years)
        return draws.drop_vars(self._rates, errors="ignore").assign(surface)


class _NotFiniteError(InputError, FloatingPointError):
    """Log rates that are not finite: an error in the posterior, but tolerated in a vague prior."""


class GroupStep:
    """Attaches the groups' deaths to a custom model, and turns its draws into a fit."""

    kind, stream = "group", Stream.GROUP_SAMPLER
    OPTIONS = ("level", "tail", "pool_years")

    def __init__(
        self,
        model: "pm.Model",
        data: GroupData,
        trend: TrendFit,
        name: str,
        rewire: bool,
        **options: Any,
    ) -> None:
        from bayes_ndc.mortality import custom_model

        if not isinstance(trend, TrendFit):
            raise InputError("trend must be a national fit, from fit_lee_carter or fit_model.")
        self._data, self._trend = group_data(data), trend
        groups, ages = custom_model.labels(model, name, ("group", "age"))
        _require_labels(groups, ages, self._data.group.values)
        self._settings = GroupSettings(
            variant=None,
            model=name,
            x0=int(ages[0]),
            x1=int(ages[-1]),
            likelihood=_likelihood(model),
            group_trends="departure" in model.named_vars,
            smooth="smooth_drift_weight" in model.named_vars,
            **options,
        )
        self.require_room(draws=1)
        spec = build_spec(self._data, trend, self._settings)
        for term in spec.yearly_terms:
            _require_our_term(model, term)
        self.model = custom_model.groups(model, spec, name, rewire=rewire)

    def require_room(self, draws: int) -> None:
        check_settings(self._data, self._trend.data, replace(self._settings, draws=draws, chains=1))

    def fit(self, sampled: Sampled, sampler: dict[str, Any]) -> BaselineFit:
        # If the prior forces the order, reports must say that a positive gap is assumed.
        ordered = bool(((sampled.prior or sampled.posterior).alpha.diff("group") <= 1e-12).all())
        settings = replace(self._settings, ordered=ordered, **sampler)
        spec = build_spec(self._data, self._trend, settings)
        labels = {"group": self._data.group.values, "age": spec.cells.ages}
        posterior = sampled.posterior.assign_coords(labels)
        few = posterior.isel(_FEW)
        _require_same_likelihood(sampled.model, few, spec.pointwise_log_likelihood(few))
        sampled = sampled._replace(
            prior=sampled.prior and sampled.prior.assign_coords(labels),
            posterior=posterior.assign(fitted_alpha=posterior.alpha),
        )
        return build_group_fit(sampled, self._data, self._trend, spec, settings)


def _require_our_term(model: "pm.Model", term: LinearTerm) -> None:
    """Refuse a yearly term that differs from the built-in one, whose rule projects it."""
    with suppress(KeyError, ValueError, AttributeError):
        names = list(term.variables(np.zeros(term.size)))
        drawn = evaluate_draws(model, {}, names=[*names, "departure"], shape=(1, 3))
        same = (np.allclose(drawn[name], ours) for name, (_, ours) in term.derived(drawn).items())
        if term.weights(drawn).shape[-1] == term.size and all(same):
            return
    raise InputError(
        "The model's departure is not that of baseline_model(group_trends=True) for these data "
        "and this trend, so it cannot be projected. Keep that term as it is, or leave it out."
    )


def _likelihood(model: "pm.Model") -> str:
    if "dispersion" in model.named_vars and model["dispersion"].ndim:
        raise InputError("The model's dispersion must be one number. Give this one another name.")
    return "negative-binomial" if "dispersion" in model.named_vars else "poisson"


def _require_labels(groups: np.ndarray, ages: np.ndarray, wanted: Sequence) -> None:
    if list(map(str, groups)) != list(map(str, wanted)):
        raise InputError(
            f"The model's groups are {groups.tolist()}, and the data's {list(map(str, wanted))}. "
            "Give it the data's, in their order."
        )
    if ages.dtype.kind not in "iuf" or ages[0] % 1 or (np.diff(ages) != 1).any():
        raise InputError(
            "The model's ages must be every whole age of the life table, as 50 to 120."
        )


def _require_same_likelihood(model: "pm.Model", draws: xr.Dataset, ours: np.ndarray) -> None:
    """Refuse a model whose likelihood is not the one that LOO and the checks will use."""
    from bayes_ndc.inference.forward import log_likelihood

    theirs = log_likelihood(model, "deaths", draws)
    if not np.ptp(theirs - ours.sum(axis=-1)) < 0.05:
        raise InputError(
            "The model's deaths do not follow from its log rates and these data as Poisson counts, "
            "or as negative binomial ones with alpha=dispersion**-2. Leave them out of the model. "
            "For pm.sample, add them with observe_deaths, with the options of the fit."
        )
