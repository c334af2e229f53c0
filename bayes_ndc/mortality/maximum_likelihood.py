"""The groups' curves by maximum likelihood, as the paper estimates them."""

from typing import cast

import numpy as np
import xarray as xr

from bayes_ndc.errors import warn
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.terms.hermite import HermiteCurves


def maximum_likelihood(spec: Baseline) -> xr.Dataset:
    """`alpha` and each coefficient by group, with the information criteria in `attrs`."""
    design, nothing = cast(HermiteCurves, spec.terms[0]).design, np.zeros(spec.matrix.shape[1])
    with np.errstate(over="ignore"):  # with no prior, a curve may soar where there are no data
        peak, dispersion = spec.peak(nothing, nothing)
        height = float(spec.log_likelihood(spec.matrix @ peak.location, dispersion).sum())
    if not peak.converged:
        warn(
            f"The likelihood of {design.variant} has no clear maximum on these data. "
            "Use a simpler variant, or fit_baseline, whose priors keep it finite."
        )
    weights, count = (
        peak.location[: spec.terms[0].size],
        len(nothing) + spec.likelihood.overdispersed,
    )
    columns = zip(design.coefficients, design.group_coefficients(weights).T, strict=True)
    variables: dict = {name: ("group", values) for name, values in columns}
    variables["alpha"] = ("group", "age"), design.alpha(weights)
    if spec.likelihood.overdispersed:
        variables["dispersion"] = dispersion
    criteria = {
        "log_likelihood": height,
        "parameters": count,
        "aic": 2 * count - 2 * height,
        "bic": count * np.log(len(spec.cells.deaths)) - 2 * height,
    }
    return xr.Dataset(variables, {"group": list(design.groups), "age": design.ages}, criteria)
