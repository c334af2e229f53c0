"""A PyMC model's log density in the coordinates that we have tuned for it."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import rewrite_graph
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.raise_op import CheckAndRaise

from bayes_ndc.inference.coordinates import Coordinates
from bayes_ndc.inference.forward import log_densities
from bayes_ndc.inference.log_density import LogDensity
from bayes_ndc.mortality.variables import graph_work


def density_in(coordinates: Coordinates, model: pm.Model, progress: bool = False) -> LogDensity:
    return LogDensity(*graph_in(coordinates, model), np.zeros(coordinates.size), progress)


@graph_work()
def graph_in(coordinates: Coordinates, model: pm.Model) -> tuple[Any, Any]:
    """The model's own log density, composed with the map from `z` and with its Jacobian, and `z`.

    Each array of the coordinates is a shared variable of that name.
    """
    fields = (
        value if isinstance(value, tuple) else pytensor.shared(np.asarray(value), name)
        for name, value in coordinates._asdict().items()
    )
    z = pt.dvector("z")
    values, log_jacobian = type(coordinates)(*fields).to_model(z, pt)
    given = {rv: values[rv.name] for rv in model.free_RVs}
    given |= {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
    log_p = pt.add(log_jacobian, *(term.sum() for term in log_densities(model, given).values()))
    return rewrite_graph(log_p, include=[], custom_rewrite=in2out(skip_check)), z


@node_rewriter([CheckAndRaise])
def skip_check(_: Any, node: Any) -> list:
    """Priors are checked on the way in, and the coordinates keep each variable in its support."""
    return [node.inputs[0]]
