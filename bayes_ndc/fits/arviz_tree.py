"""Arrange a fit's draws, valuations and simulated deaths as the groups that ArviZ expects."""

from importlib.metadata import version
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.pension.divisors import Divisor
from bayes_ndc.summary import SAMPLE_DIMS

# ArviZ's plots use a dimension called "group" to tell the prior from the posterior.
GROUP_DIM = "income_group"
# Large arrays that only serve to open a user's model without its code.
_STORAGE_ONLY = ("fitted_alpha", "surface_by_age", "surface_by_year")


class Draws(NamedTuple):
    """The draws of the prior or of the posterior, with what follows from each."""

    variables: xr.Dataset
    months: xr.DataArray
    subsidy: xr.DataArray | None
    deaths: np.ndarray  # simulated, on (chain, draw, cell)


def arviz_tree(
    idata: xr.DataTree,
    cells: pd.DataFrame,
    draws: dict[str, Draws],
    log_likelihood: xr.DataArray | None,
    attrs: dict[str, Any],
) -> xr.DataTree:
    """Build the tree of `Fit.to_arviz`, from `draws` of the "posterior" and perhaps the "prior"."""
    labels = {
        name: ("cell", cells[name].to_numpy()) for name in ("group", "age", "year") if name in cells
    }
    labels["cell"] = ("cell", idata.observed_data["cell"].values)
    observed = cells.deaths.to_numpy(float)
    # ArviZ chooses between its plots for counts and for continuous data by the type.
    whole = all(
        (deaths % 1 == 0).all() for deaths in (observed, *(d.deaths for d in draws.values()))
    )
    dtype = np.int64 if whole else float

    def by_cell(values: np.ndarray, variables: xr.Dataset) -> xr.Dataset:
        samples = {dim: variables[dim].values for dim in SAMPLE_DIMS}
        return xr.Dataset({"deaths": ((*SAMPLE_DIMS, "cell"), values)}, samples | labels)

    groups = {}
    for name, (variables, months, subsidy, deaths) in draws.items():
        groups[name] = _with_valuation(variables, months, subsidy)
        groups[f"{name}_predictive"] = by_cell(deaths.astype(dtype), variables)
    groups["observed_data"] = xr.Dataset({"deaths": ("cell", observed.astype(dtype))}, labels)
    if log_likelihood is not None:
        groups["log_likelihood"] = by_cell(log_likelihood.values, groups["posterior"])
    for name in {"log_prior", "sample_stats"} & set(idata.children):
        groups[name] = idata.children[name].to_dataset()
    if "depth" in (statistics := groups.get("sample_stats", xr.Dataset())):  # nutpie's name for it
        groups["sample_stats"] = statistics.assign(tree_depth=statistics["depth"])

    groups = {name: _renamed(group) for name, group in groups.items()}
    if "constant_data" in idata.children:  # PyMC looks here for the model's own names
        groups["constant_data"] = idata.children["constant_data"].to_dataset()
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = idata.attrs | attrs
    return tree.copy(deep=True)  # ArviZ's functions may change their input in place


def divisor_name(divisor: Divisor) -> str:
    if isinstance(divisor, Real):
        return f"{divisor:g} months"
    names = {"official": "China's official table", "pooled": "the groups' pooled fair divisor"}
    return names.get(divisor, divisor) if isinstance(divisor, str) else "the table given"


def for_installed_arviz(tree: xr.DataTree) -> Any:
    """Return the tree itself for ArviZ 1, and an `InferenceData` for earlier releases."""
    if not version("arviz").startswith("0."):
        return tree
    import arviz as az

    groups = {name: child.to_dataset() for name, child in tree.children.items()}
    return az.InferenceData(attrs=tree.attrs, **groups)


def _with_valuation(
    variables: xr.Dataset, months: xr.DataArray, subsidy: xr.DataArray | None
) -> xr.Dataset:
    """The counting months, the subsidy and their gaps, followed by the model's own variables."""
    valued = {}
    for name, gap, values in (
        ("counting_months", "gap", months),
        ("subsidy", "subsidy_gap", subsidy),
    ):
        if values is None:
            continue
        values = values.reset_coords(drop=True)
        if "year" in values.dims:  # the model's variables may be on the years of the data
            values = values.rename(year="retirement_year")
        valued[name] = values
        if "group" in values.dims:
            valued[gap] = pension.gap(values).assign_attrs(values.attrs)
    variables = variables.drop_vars(_STORAGE_ONLY, errors="ignore")
    variables = variables[list(variables.data_vars)]  # without the coordinates that are left over
    variables = variables.rename({name: f"model_{name}" for name in valued if name in variables})
    return xr.Dataset(valued).assign(variables).assign_attrs(variables.attrs)


def _renamed(group: xr.Dataset) -> xr.Dataset:
    return group.rename(group=GROUP_DIM) if "group" in group.coords else group
