"""Find the log rates in a custom PyMC model, and attach the likelihood of the deaths."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from bayes_ndc.errors import InputError, warn
from bayes_ndc.mortality import hsm, lee_carter
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.distributions import FAMILY, as_table
from bayes_ndc.mortality.likelihoods import Likelihood
from bayes_ndc.mortality.national_cells import NationalCells
from bayes_ndc.mortality.variables import graph_work, new_model, observe

PROJECTION = "projected_log_rate"
_OURS = {"deaths", "observed_deaths", "at_risk"}  # the names that `observe` gives


def labels(model: Any, name: str, dims: Sequence[str]) -> list[np.ndarray]:
    """The labels of the variable `name` along `dims`, which must be its dimensions."""
    if not isinstance(model, pm.Model):
        raise InputError(f"model is a {type(model).__name__}. Give a pm.Model.")
    given = tuple(model.named_vars_to_dims.get(name, ()))
    if given != tuple(dims) or any(model.coords[dim] is None for dim in dims):
        raise InputError(
            f"The model needs pm.Deterministic({name!r}, ..., dims={tuple(dims)}), with labels for "
            f"both in its coords. {f'Its own has the dims {given}' if given else 'It has none'}."
        )
    return [np.array(model.coords[dim]) for dim in dims]


def _indices(have: np.ndarray, wanted: np.ndarray, dim: str) -> np.ndarray:
    """The indices of the data's ages or years among the model's."""
    if have.dtype.kind not in "iuf" or (have % 1).any() or (np.diff(have) <= 0).any():
        raise InputError(f"The model's {dim}s must be whole numbers that rise. Change its coords.")
    if missing := np.setdiff1d(wanted, have).tolist():
        cure = ", or list them in shock_years" if dim == "year" else ""
        raise InputError(
            f"The model has no rates for the {dim}s {missing}, which the data cover. Add them to "
            f"its coords, one for each single {dim}, or read the data without them{cure}."
        )
    return np.searchsorted(have, wanted)


def national(model: pm.Model, cells: NationalCells, name: str, *, rewire: bool) -> pm.Model:
    """A copy of `model` that observes national deaths, with its variable `name` as `log_rate`."""
    ages, years = labels(model, name, ("age", "year"))
    rows, columns = _indices(ages, cells.ages, "age"), _indices(years, cells.years, "year")
    if PROJECTION in model.named_vars:
        _, future = labels(model, PROJECTION, ("age", "future_year"))
        if not np.array_equal(future, years[-1] + 1 + np.arange(len(future))):
            raise InputError(
                f"The model's future_year must hold consecutive years from {years[-1] + 1}. "
                "Change its coords."
            )
    with graph_work(), _carried_over(model, name, "log_rate", [PROJECTION], rewire) as new:
        if "deaths" not in new.named_vars:
            new.add_coord("cell", np.arange(len(cells.deaths)))
            with pm.Model("cells"):  # so that our names cannot be the user's
                log_rate = model[name][pm.Data("ages", rows)][:, pm.Data("years", columns)]
                expected = lee_carter.expected_deaths(cells, log_rate)
            likelihood = Likelihood(overdispersed="dispersion" in new.named_vars)
            observe(cells.deaths, expected, np.zeros(len(cells.deaths)), likelihood, {})
    return new


def groups(model: pm.Model, spec: Baseline, name: str, *, rewire: bool) -> pm.Model:
    """A copy of `model` that observes the groups' deaths, with its variable `name` as `alpha`."""
    with graph_work():
        yearly = ancestors([term.weights(model, pt) for term in spec.yearly_terms])
        needed = [str(variable.name) for variable in yearly if variable in model.free_RVs]
    with graph_work(), _carried_over(model, name, "alpha", needed, rewire) as new:
        if "deaths" not in new.named_vars:
            new.add_coord("cell", spec.cells.labels)
            with pm.Model("cells"):
                cumhaz = hsm.cumulative_hazards(spec, model[name], model)
            observe(spec.cells.deaths, cumhaz, spec.cells.at_risk, spec.likelihood, {})
    return new


def sampled_part(model: pm.Model) -> pm.Model:
    """The model without the variables that only a projection needs, which are drawn afterwards."""
    return _copy(model, [*model.observed_RVs, *model.potentials], without=set())


def statement(model: pm.Model) -> list[str]:
    """Each free variable's prior, as a line of text."""
    return [_stated(rv) for rv in model.free_RVs]


def _stated(rv: Any) -> str:
    if table := getattr(rv.tag, "table", None):  # as given to us, so before any scaling
        return f"{rv.name} ~ {_written(table)}"
    try:
        return f"{rv.name} ~ {_written(as_table(rv.name, rv))}"
    except ValueError:  # it depends on other variables, or its family has no table
        return pm.printing.str_for_dist(rv).replace("<constant>", "…")


def _written(value: Any) -> str:
    if isinstance(value, dict):
        arguments = (f"{key}={_written(part)}" for key, part in value.items() if key != FAMILY)
        return f"{value[FAMILY]}({', '.join(arguments)})"
    if isinstance(value, list):
        return f"[{', '.join([*map(_written, value[:4]), *'…' * (len(value) > 4)])}]"
    return f"{value:.4g}"


def _carried_over(
    model: pm.Model, name: str, role: str, others: Sequence[str], rewire: bool
) -> pm.Model:
    """Copy `model` with `name` renamed to `role`. With `rewire`, drop the built-in likelihood."""
    observed = [rv.name for rv in model.observed_RVs]
    if "deaths" not in observed and (observed or not rewire):
        raise InputError(
            f"The model observes {observed or 'nothing'}. Name its likelihood deaths, or leave it "
            "out. For pm.sample, add it with observe_deaths."
        )
    without = _OURS if rewire and "observed_deaths" in model.named_vars else set()
    wanted = [name, *others, "dispersion", *(n for n in observed if n not in without)]
    outputs = [*(model[n] for n in wanted if n in model.named_vars), *model.potentials]
    new = _copy(model, outputs, without | ({name, role} if name != role else set()))
    if unused := [rv.name for rv in model.free_RVs if rv.name not in new.named_vars]:
        warn(f"Left {', '.join(unused)} out of the model, because {name} does not depend on them.")
    if name != role:
        pm.Deterministic(role, model[name], model=new, dims=model.named_vars_to_dims[name])
    return new


def _copy(model: pm.Model, outputs: list, without: set[str]) -> pm.Model:
    """The part of `model` that `outputs` depend on, with all that follows from that part."""
    used = set(ancestors(outputs))
    left_out = {*model.basic_RVs, *model.data_vars} - used
    left_out -= {model.rvs_to_values[rv] for rv in model.observed_RVs if rv in used}
    with new_model({}) as new:
        for dim, values in model.coords.items():
            if dim != "cell" or "deaths" not in without:
                new.add_coord(dim, values, length=model.dim_lengths[dim])
        for name, variable in model.named_vars.items():
            random = set(ancestors([variable])).intersection(model.basic_RVs)
            if name in without or variable in left_out or random & left_out:
                continue
            dims = model.named_vars_to_dims.get(name)
            if variable in model.free_RVs:
                transform = model.rvs_to_transforms[variable]
                start = model.rvs_to_initial_values[variable]
                new.register_rv(
                    variable, name, default_transform=transform, initval=start, dims=dims
                )
            elif variable in model.observed_RVs:
                new.register_rv(variable, name, observed=model.rvs_to_values[variable], dims=dims)
            else:
                for kind in ("data_vars", "deterministics", "potentials"):
                    if variable in getattr(model, kind):
                        getattr(new, kind).append(variable)
                new.add_named_variable(variable, dims)
    return new
