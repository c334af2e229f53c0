"""Draws and densities of the prior, from the PyMC model alone."""

from typing import TYPE_CHECKING

import xarray as xr

from bayes_ndc.inference.sampling import evaluate_draws

if TYPE_CHECKING:
    import pymc as pm

DRAWS = 1000


def draw_prior(model: "pm.Model", seed: int) -> xr.Dataset:
    """Prior draws of the free variables and the deterministics, as one chain."""
    return evaluate_draws(model, {}, shape=(1, DRAWS), seed=seed)


def log_prior(model: "pm.Model", posterior: xr.Dataset) -> xr.Dataset:
    """On (chain, draw): each free variable's log density on its own scale, and each potential.

    `attrs["lower_level"]` marks those whose prior depends on another free variable.
    """
    from pytensor.graph.traversal import ancestors

    from bayes_ndc.inference.forward import forward, log_densities
    from bayes_ndc.mortality.variables import graph_work

    with graph_work():
        values = {rv: rv.type() for rv in model.free_RVs}
        terms = log_densities(model, values)
        draws = {value: posterior[rv.name].values for rv, value in values.items()}
        coords = {dim: posterior[dim].values for dim in ("chain", "draw")}
        sums = forward([term.sum() for term in terms.values()], draws, [*map(len, coords.values())])
    lower = {rv.name for rv in values if values.keys() & ancestors(rv.owner.inputs)}
    variables = {
        name: (tuple(coords), total, {"lower_level": int(name in lower)})
        for name, total in zip(terms, sums, strict=True)
    }
    return xr.Dataset(variables, coords)
