"""Take draws that the user made with `pm.sample`, after checking that they are this model's."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.inference.sampling import evaluate_draws
from bayes_ndc.summary import SAMPLE_DIMS

if TYPE_CHECKING:
    import pymc as pm

_CURE = "Give what pm.sample returned for this model and these data."
_FEW = 20


def check_user_draws(model: "pm.Model", idata: Any) -> tuple[dict[str, np.ndarray], xr.Dataset]:
    """The draws of the free variables and the sampler's statistics, as `sample` returns them."""
    from bayes_ndc.inference.forward import forward

    posterior = _group(idata, "posterior")
    if missing := [rv.name for rv in model.free_RVs if rv.name not in posterior]:
        raise InputError(f"idata has no posterior draws of {', '.join(missing)}. {_CURE}")
    posterior = posterior.transpose(*SAMPLE_DIMS, ...)
    values = {rv.name: posterior[rv.name].values for rv in model.free_RVs}

    few = {name: draws[:1, :_FEW] for name, draws in values.items()}
    seen = _group(idata, "observed_data")
    try:
        again = evaluate_draws(model, few, names=[v.name for v in model.deterministics])
    except (TypeError, ValueError, AssertionError, IndexError) as error:
        raise InputError(f"The draws in idata do not have this model's shapes. {_CURE}") from error
    pairs = {name: (posterior[name][:1, :_FEW], again[name]) for name in again if name in posterior}
    for rv in (rv for rv in model.observed_RVs if rv.name in seen):
        pairs[rv.name] = seen[rv.name], forward([model.rvs_to_values[rv]], {}, (1, 1))[0][0, 0]
    for name, (theirs, ours) in pairs.items():
        if theirs.shape != ours.shape or not np.allclose(theirs, ours, 1e-4, 1e-4, equal_nan=True):
            raise InputError(f"The {name} in idata is not this model's. {_CURE}")

    shape = [posterior.sizes[dim] for dim in SAMPLE_DIMS]
    statistics = {"diverging": (SAMPLE_DIMS, np.zeros(shape, dtype=bool))} | {
        name: (SAMPLE_DIMS, statistic.values)
        for name, statistic in _group(idata, "sample_stats").items()
        if statistic.dims == SAMPLE_DIMS and statistic.dtype.kind in "biuf"
    }
    coords = dict(zip(SAMPLE_DIMS, map(np.arange, shape), strict=True))
    return values, xr.Dataset(statistics, coords)


def _group(idata: Any, name: str) -> xr.Dataset:
    """From ArviZ 0's InferenceData, or from a DataTree."""
    group = getattr(idata, name, xr.Dataset())
    return group.to_dataset() if isinstance(group, xr.DataTree) else group
