"""Each of the two steps with a user's model in place of ours: its cells, and its draws as a fit."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_ndc import limits
from bayes_ndc.errors import InputError
from bayes_ndc.fits.own_fits import WEAK, OwnBaselineFit, OwnTrendFit, nearest_of_ours
from bayes_ndc.fits.specify import GroupData, check_settings, group_data, specify
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.fits.two_step import assembled
from bayes_ndc.inference.pairing import paired_draws, shared_response
from bayes_ndc.inference.prior import draw_prior, log_prior
from bayes_ndc.inference.sampling import labelled
from bayes_ndc.inference.storage import library_versions
from bayes_ndc.mortality.national_cells import NationalCells, as_national
from bayes_ndc.mortality.stored_surface import factorised
from bayes_ndc.summary import SAMPLE_DIMS

if TYPE_CHECKING:
    import pymc as pm

_FEW: dict[str, Any] = {"chain": [0], "draw": slice(20)}


class NationalStep:
    kind = "national"
    OPTIONS = ("reference_year", "shock_years")

    def __init__(self, model: "pm.Model", data: Any, name: str, rewire: bool, **own: Any) -> None:
        from bayes_ndc.mortality import own_model

        if isinstance(data, xr.Dataset) and "group" in data.dims:
            raise InputError("A model of groups needs a national fit. Give it as trend.")
        self._data = as_national(data)
        self._cells = NationalCells(self._data, **own)
        self.model = own_model.national(model, self._cells, name, rewire=rewire)
        self._rates = [n for n in ("log_rate", own_model.PROJECTION) if n in self.model.named_vars]
        dims = [self.model.named_vars_to_dims[name][1] for name in self._rates]
        self._years = np.concatenate([self.model.coords[dim] for dim in dims]).astype(int)

    def require_room(self, draws: int) -> None:
        sizes = {"ages": len(self._cells.ages), "years": len(self._years)}
        limits.require_size("The model's log rates", draws=draws, **sizes)

    def fit(
        self, sampled: "pm.Model", posterior: xr.Dataset, statistics: xr.Dataset, settings: dict
    ) -> OwnTrendFit:
        cells, seed = self._cells, settings["seed"]
        groups = {
            "posterior": self._with_surface(posterior, seed),
            "sample_stats": statistics,
            "observed_data": xr.Dataset(
                {"deaths": ("cell", cells.deaths)}, {"cell": cells.table.index}
            ),
        }
        if prior := _prior(sampled, seed):
            with suppress(FloatingPointError):
                groups["prior"] = self._with_surface(prior, seed)
        idata = xr.DataTree.from_dict(groups)
        own = {"reference_year": cells.reference_year, "shock_years": cells.shock_years}
        own |= {"likelihood": _likelihood(sampled), "priors": {}}
        idata.attrs = {"settings": json.dumps(own | settings), "versions": library_versions()}
        fit = OwnTrendFit(idata, self._data)
        few = groups["posterior"].isel(_FEW)
        _require_same_likelihood(sampled, few, fit.with_draws(few).log_likelihood().values)
        return fit

    def _with_surface(self, draws: xr.Dataset, seed: int) -> xr.Dataset:
        def chains() -> Iterator[np.ndarray]:
            for chain in range(draws.sizes["chain"]):
                given: Any = draws.isel(chain=[chain])
                rates = labelled(self.model, given, names=self._rates, seed=[seed, chain, 3])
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
    """In the posterior it is the user's to mend. A vague prior is only left unchecked."""


class GroupStep:
    kind = "group"
    OPTIONS = ("level", "tail", "pool_years")

    def __init__(
        self,
        model: "pm.Model",
        data: GroupData,
        trend: TrendFit,
        name: str,
        rewire: bool,
        **own: Any,
    ) -> None:
        from bayes_ndc.mortality import own_model

        if not isinstance(trend, TrendFit):
            raise InputError("trend must be a national fit, from fit_lee_carter or fit_model.")
        self._data, self._trend = group_data(data), trend
        groups, ages = own_model.labels(model, name, ("group", "age"))
        _require_labels(groups, ages, self._data.group.values)
        options: dict[str, Any] = {"x0": int(ages[0]), "x1": int(ages[-1]), "variant": "HSM-III"}
        options |= {"likelihood": _likelihood(model), "pool_years": own.get("pool_years")}
        options |= {"group_trends": "departure" in model.named_vars, "ordered": False}
        self._settings = {"level": "groups", "weights": "retirement age"} | options | own
        check_settings(self._data, trend.data, **self._settings, draws=1)
        self._spec = specify(self._data, trend, **options)
        self.model = own_model.groups(model, self._spec, name, rewire=rewire)
        if self._spec.departures:
            self._require_our_departure()

    def require_room(self, draws: int) -> None:
        check_settings(self._data, self._trend.data, **self._settings, draws=draws, chains=1)

    def fit(
        self, sampled: "pm.Model", posterior: xr.Dataset, statistics: xr.Dataset, settings: dict
    ) -> OwnBaselineFit:
        labels = {"group": self._data.group.values, "age": self._spec.design.ages}
        posterior, cell = posterior.assign_coords(labels), {"cell": self._spec.cells.labels}
        pointwise = self._log_likelihood(posterior)
        _require_same_likelihood(sampled, posterior.isel(_FEW), pointwise[:1, _FEW["draw"]])
        groups = {
            "posterior": posterior.assign(alpha=posterior.alpha + self._response(posterior)),
            "sample_stats": statistics,
            "log_likelihood": xr.Dataset(
                {"deaths": ((*SAMPLE_DIMS, "cell"), pointwise)}, {**statistics.coords, **cell}
            ),
            "observed_data": xr.Dataset({"deaths": ("cell", self._spec.cells.deaths)}, cell),
            "log_prior": log_prior(sampled, posterior),
        }
        if prior := _prior(sampled, settings["seed"]):
            groups["prior"] = prior.assign_coords(labels)
        if self._spec.departures:
            scales = {
                f"{n}_scale": (prior or posterior)[f"group_{n}"].std() for n in ("drift", "wander")
            }
            groups["constant_data"] = xr.Dataset(scales)
        # Reports say so if the model cannot but find the poorest to die soonest.
        ordered = bool(((prior or posterior).alpha.diff("group") <= 1e-12).all())
        settings = self._settings | settings | {"ordered": ordered}
        idata, spec = xr.DataTree.from_dict(groups), replace(self._spec, ordered=ordered)
        return assembled(idata, self._data, self._trend, spec, settings, OwnBaselineFit)  # type: ignore[return-value]

    def _log_likelihood(self, posterior: xr.Dataset) -> np.ndarray:
        spec, cells = self._spec, self._spec.cells

        def of_chain(draws: xr.Dataset) -> np.ndarray:
            departure = draws.departure.values if spec.departures else None
            load = spec.curve_load(draws.alpha.values, departure)
            dispersion = np.reshape(np.asarray(draws.get("dispersion", 0.0)), (-1, 1))
            return spec.likelihood.log_density(cells.deaths, load, cells.at_risk, dispersion)

        return np.stack([of_chain(posterior.isel(chain=c)) for c in range(len(posterior.chain))])

    def _response(self, posterior: xr.Dataset) -> xr.DataArray:
        """The smooth shift, shared by all groups, that suits each draw of the national trend."""
        spec = replace(self._spec, departures=None)
        centre, years = nearest_of_ours(spec), xr.DataArray(spec.cells.years, dims="year")
        change = self._trend.surface.change(spec.design.ages, years)
        change = paired_draws(change, *posterior.alpha.shape[:2])
        change = change.transpose(*SAMPLE_DIMS, "age", "year")
        dispersion = float(np.mean(posterior.get("dispersion", 0.0)))
        response = shared_response(
            spec, centre, dispersion, np.full(len(centre), WEAK), change.values
        )
        shift = response[..., : spec.n_shared] @ spec.design.basis.values.T
        return xr.DataArray(shift, dims=(*SAMPLE_DIMS, "age"))

    def _require_our_departure(self) -> None:
        """Only our own term for group trends has a rule for other years."""
        spec, names = self._spec, ["departure", "group_drift", "group_wander"]
        with suppress(KeyError, ValueError):
            drawn = labelled(self.model, {}, names=names, shape=(1, 3)).assign(
                damping=(SAMPLE_DIMS, [[0.5] * 3])
            )
            assert spec.departures
            if np.allclose(spec.departures.paths(drawn, spec.cells.years, 1.0, 0), drawn.departure):
                return
        raise InputError(
            "The model's departure is not that of baseline_model(group_trends=True) for these data "
            "and this trend, so it cannot be projected. Keep that term as it is, or leave it out."
        )


def _likelihood(model: "pm.Model") -> str:
    if "dispersion" in model.named_vars and model["dispersion"].ndim:
        raise InputError("The model's dispersion must be one number. Give this one another name.")
    return "negative-binomial" if "dispersion" in model.named_vars else "poisson"


def _prior(model: "pm.Model", seed: int) -> xr.Dataset | None:
    """None where the graph does not show how to draw from it."""
    with suppress(NotImplementedError):
        return None if model.potentials else draw_prior(model, seed)
    return None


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
    """LOO and the checks use our likelihood of the log rates, so the model must have too."""
    from bayes_ndc.inference.forward import log_likelihood

    theirs = log_likelihood(model, "deaths", draws)
    if not np.ptp(theirs - ours.sum(axis=-1)) < 0.05:
        raise InputError(
            "The model's deaths do not follow from its log rates and these data as Poisson counts, "
            "or as negative binomial ones with alpha=dispersion**-2. Leave them out of the model. "
            "For pm.sample, add them with observe_deaths, with the options of the fit."
        )
