"""Draw from a model's posterior with nutpie."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_ndc import limits
from bayes_ndc.errors import InputError
from bayes_ndc.inference import cache
from bayes_ndc.inference.coordinates import Coordinates
from bayes_ndc.inference.storage import library_versions
from bayes_ndc.mortality.random_streams import Stream
from bayes_ndc.progress import say

if TYPE_CHECKING:
    import pymc as pm

    from bayes_ndc.inference.log_density import Density

cache.lend_folders()  # every fit imports this module before it imports PyMC

_STATISTICS = ["diverging", "energy", "n_steps", "step_size", "depth"]
_CAUTIOUS = 0.99
_DEPTH = 10
SAVED_OPTIONS = ("draws", "tune", "chains", "seed", "target_accept", "max_treedepth")
_LEAST = {"draws": 10, "tune": 10, "chains": 1, "seed": 0, "max_treedepth": 1, "cores": 1}
_KEYWORDS = ("target_accept", "random_seed", "max_treedepth", "cores", "progressbar")
UNSTORED = "log_rate"  # it is large, and follows from the rest


@dataclass(frozen=True)
class Sampling:
    draws: int
    tune: int
    chains: int
    seed: int
    target_accept: float | None = None  # None is the model's own default
    max_treedepth: int | None = None
    cores: int | None = None
    progressbar: bool | None = None
    thin: int = 1  # the draws that are made for each one kept

    @classmethod
    def checked(
        cls, draws: int, tune: int, chains: int, seed: int | None, **sampler: Any
    ) -> "Sampling":
        """`sampler` has keywords of `pm.sample`. A missing seed is picked, so that fits repeat."""
        if sampler.pop("nuts_sampler", "nutpie") != "nutpie":
            raise InputError(
                "Fits sample with nutpie. For another sampler, call pm.sample on the model and "
                "give the result to fit_model as idata=."
            )
        if unknown := [name for name in sampler if name not in _KEYWORDS]:
            raise InputError(
                f"Unknown keyword {unknown[0]!r}. Beside a fit's own, it takes {list(_KEYWORDS)}."
            )
        given = {name: value for name, value in sampler.items() if value is not None}
        seed = _one_seed(seed, given.pop("random_seed", None))
        given |= {"draws": draws, "tune": tune, "chains": chains, "seed": seed}
        for name in (name for name in _LEAST if name in given):
            if not isinstance(value := given[name], Integral) or value < _LEAST[name]:
                raise InputError(
                    f"{name} is {value!r}. Give a whole number of at least {_LEAST[name]}."
                )
            given[name] = int(value)
        if "target_accept" in given:
            if not isinstance(value := given["target_accept"], Real) or not 0 < float(value) < 1:
                raise InputError(f"target_accept is {value!r}. Give a fraction such as 0.95.")
            given["target_accept"] = float(value)
        if max(draws, tune) * chains > limits.MAX_DRAWS:
            raise InputError(
                f"{chains} chains of {max(draws, tune):,} draws pass the limit of "
                f"{limits.MAX_DRAWS:,} in all. A few thousand are enough for 95% intervals."
            )
        return cls(**given)

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Sampling":
        return cls(**{name: settings[name] for name in SAVED_OPTIONS if name in settings})

    @property
    def settings(self) -> dict[str, Any]:
        """What decides the draws, to be saved with them."""
        return {name: value for name in SAVED_OPTIONS if (value := getattr(self, name)) is not None}


class Sampled(NamedTuple):
    """A model with its draws. A prior that cannot be drawn from is None."""

    model: "pm.Model"
    prior: xr.Dataset | None
    posterior: xr.Dataset
    statistics: xr.Dataset

    def tree(self, settings: str, **others: xr.Dataset) -> xr.DataTree:
        """The draws and `others` as ArviZ's groups, less any that are empty."""
        groups = {"posterior": self.posterior, "sample_stats": self.statistics, "prior": self.prior}
        groups |= others
        groups["constant_data"] = _prior_data(self.model).assign(others.get("constant_data", {}))
        filled = {k: v for k, v in groups.items() if v is not None and v.variables}
        idata = xr.DataTree.from_dict(filled)
        idata.attrs = {"settings": settings, "versions": library_versions()}
        return idata


def _prior_data(model: "pm.Model") -> xr.Dataset:
    """The data and labels that the priors depend on.

    `pm.sample_posterior_predictive` takes any that a trace lacks to have changed since the fit.
    """
    from pytensor.graph.traversal import ancestors

    used = set(ancestors(model.free_RVs))
    shared = (v for v in model.data_vars if v in used and hasattr(v, "get_value"))
    values = {v.name: v.get_value() for v in shared}
    return xr.Dataset(
        {name: ([f"{name}_dim_{i}" for i in range(v.ndim)], v) for name, v in values.items()},
        {
            dim: np.array(at)
            for dim, at in model.coords.items()
            if at and model.dim_lengths[dim] in used
        },
    )


def _one_seed(seed: Any, random_seed: Any) -> Any:
    if seed is not None and random_seed is not None:
        raise InputError("seed and random_seed are the same thing. Give only one.")
    if isinstance(random_seed, np.random.Generator):
        return int(random_seed.integers(2**32))
    return next(s for s in (seed, random_seed, secrets.randbits(32)) if s is not None)


def sample(
    model: "pm.Model",
    coordinates: Coordinates | None,
    sampling: Sampling,
    stream: Stream,
    *,
    form: str,
    target_accept: float,
    progress: bool,
) -> tuple[dict[str, np.ndarray], xr.Dataset]:
    """Draws of the free variables as (chain, draw, ...), and the sampler's statistics.

    `form` names the model, with its likelihood. `target_accept` is the default for `sampling`.
    After a divergence the run is repeated once with smaller steps, and `attrs` says so.
    """
    density, to_model = _prepared(model, coordinates, progress)
    say(f"Sampling the {form}: {sampling.chains} chains of {sampling.draws:,} draws.", progress)
    seed = int(stream.generator(sampling.seed).integers(2**32))
    target_accept = sampling.target_accept or target_accept
    z, statistics = _run(density, sampling, seed, target_accept, progress)
    if (divergences := int(statistics.diverging.sum())) and target_accept < _CAUTIOUS:
        say(f"Sampling again with smaller steps, after {divergences} divergent draws.", progress)
        z, statistics = _run(density, sampling, seed, _CAUTIOUS, progress)
        statistics.attrs["divergences_in_first_run"] = divergences
    return to_model(z), statistics


def can_map(coordinates: Coordinates, model: "pm.Model") -> bool:
    """Whether they give every free variable, and over the whole range of its prior."""
    mapped = coordinates.to_model(np.zeros(coordinates.size))[0]
    return all(rv.name in mapped and not getattr(rv.tag, "bounded", 0) for rv in model.free_RVs)


def _prepared(
    model: "pm.Model", coordinates: Coordinates | None, progress: bool
) -> tuple["Density", Callable[[np.ndarray], dict[str, np.ndarray]]]:
    """The log density for nutpie, in generic coordinates if those given do not fit the model."""
    # ArviZ inspects the stack as it loads, which takes half a second from deep inside nutpie.
    import arviz_stats  # noqa: F401

    from bayes_ndc.inference import generic, model_density

    if coordinates is not None and can_map(coordinates, model):

        def to_model(z: np.ndarray) -> dict[str, np.ndarray]:
            values, _ = coordinates.to_model(z)
            return {rv.name: values[rv.name] for rv in model.free_RVs}

        return model_density.density_in(coordinates, model, progress), to_model
    whitened = generic.Whitened(model, progress)
    return whitened.density, whitened.to_model


def _run(
    density: "Density", sampling: Sampling, seed: int, target_accept: float, progress: bool
) -> tuple[np.ndarray, xr.Dataset]:
    trace = density.sample(
        draws=sampling.draws * sampling.thin,
        tune=sampling.tune,
        chains=sampling.chains,
        seed=seed,
        target_accept=target_accept,
        save_warmup=False,
        cores=sampling.cores,
        maxdepth=sampling.max_treedepth or _DEPTH,
        progress_bar=progress if sampling.progressbar is None else sampling.progressbar,
    )
    kept = np.s_[:, :: sampling.thin]
    statistics = {name: trace.sample_stats[name].values[kept] for name in _STATISTICS}
    statistics["lp"] = trace.sample_stats["logp"].values[kept]
    diverging = trace.sample_stats["diverging"].values  # thinning must hide none
    statistics["diverging"] = diverging.reshape(sampling.chains, sampling.draws, -1).any(axis=-1)
    coords = {"chain": np.arange(sampling.chains), "draw": np.arange(sampling.draws)}
    labelled = {name: (tuple(coords), values) for name, values in statistics.items()}
    attrs = {"target_accept": target_accept}
    return trace.posterior["z"].values[kept], xr.Dataset(labelled, coords, attrs)


def evaluate_draws(
    model: "pm.Model",
    draws: Mapping[str, Any],
    *,
    names: Sequence[str] | None = None,
    shape: Sequence[int] | None = None,
    seed: Any = 0,
) -> xr.Dataset:
    """The model's free variables and deterministics, or those in `names`, with their labels.

    Those in `draws` are taken as they are. The others follow from them, drawn if they are random.
    """
    from bayes_ndc.inference.forward import forward

    known = [*model.free_RVs, *model.deterministics]
    if names is None:
        names = [variable.name for variable in known if variable.name != UNSTORED]
    given = {
        variable: np.asarray(draws[variable.name]) for variable in known if variable.name in draws
    }
    shape = shape or next(iter(given.values())).shape[:2]
    variables = {}
    for name, values in zip(
        names, forward([model[n] for n in names], given, shape, seed), strict=True
    ):
        dims = model.named_vars_to_dims.get(name) or [None] * (values.ndim - 2)
        dims = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(dims)]
        variables[name] = ("chain", "draw", *dims), values
    posterior = xr.Dataset(variables)
    labels = {dim: model.coords.get(dim) or range(size) for dim, size in posterior.sizes.items()}
    return posterior.assign_coords({dim: np.array(values) for dim, values in labels.items()})
