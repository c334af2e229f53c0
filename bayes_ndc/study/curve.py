"""The curve in income on which a study judges reforms, if its data are finer than its groups."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bayes_ndc.errors import InputError, warn
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.fit_baseline import sample_group_fit
from bayes_ndc.mortality.shares import shares_at
from bayes_ndc.mortality.terms.rank import RANK
from bayes_ndc.study.reading import group_data
from bayes_ndc.study.schema import Study

_FINEST = 100
_DEATHS_FOR_PERCENTILES = 100_000  # a smaller survey is cut into twentieths
_MOST_FITTED = 20
_STRETCH = 0.25  # of the normal score, within which finer groups are merged


def finer_data(study: Study, groups: xr.Dataset) -> xr.Dataset | None:
    """The same people in finer groups, if the data have them and the reforms would use them."""
    terms = study.valuation
    has_reforms = (terms.incomes or "mean_income" in groups) and terms.has_fair_divisor
    if not has_reforms or terms.benchmark == "rank":
        return None
    if study.groups:
        table, counts = "groups", [min(groups.attrs.get("merged_from", 0), _FINEST)]
    elif "mean_income" in groups:
        many = groups["deaths"].sum() >= _DEATHS_FOR_PERCENTILES
        table, counts = "survey", [_FINEST, 20, 10] if many else [20, 10]
    else:  # classes cannot be cut finer
        return None
    for count in (count for count in counts if count > groups.sizes["group"]):
        with suppress(InputError):  # equal incomes can leave a fine group empty
            finer = group_data(study.changed(table, n_groups=count))
            if "mean_income" in finer and (np.diff(finer["mean_income"]) < 0).any():
                return finer.drop_vars("mean_income")  # the groups' own incomes then serve
            return finer
    return None


def fitted_curve(fit: BaselineFit, study: Study) -> BaselineFit | None:
    """Fit the finer groups as one surface in rank, on the other settings of `fit`."""
    if fit.config.variant == RANK or (finer := finer_data(study, fit.data)) is None:
        return None
    finer = merged_in_the_middle(finer)
    config = fit.companions.get("group_trends", fit).config
    settings = replace(config, variant=RANK, extra_terms={})
    try:
        return sample_group_fit(finer, fit.trend, settings)
    except InputError as error:  # finer groups can pass a limit of size that the study's do not
        warn(f"No curve in income was fitted, so the groups are joined by rank. {error}")
        return None


def merged_in_the_middle(finer: xr.Dataset) -> xr.Dataset:
    """Merge many groups into about 20 that are even in the normal score of rank.

    A fit's time grows with its cells. The curve is straight over such a stretch, and the outer
    percentiles, where balances and death rates are extreme, stay apart.
    """
    if finer.sizes["group"] <= _MOST_FITTED:
        return finer
    shares = shares_at(finer, None).values
    stretch = np.unique(ndtri(shares.cumsum() - shares / 2) // _STRETCH, return_inverse=True)[1]
    counts = [name for name in finer if "group" in finer[name].dims and name != "mean_income"]
    merged = finer[counts].assign_coords(group=stretch + 1).groupby("group").sum()
    merged = finer.drop_dims(["group", "boundary"], errors="ignore").assign(merged)
    merged.attrs = {k: v for k, v in finer.attrs.items() if k not in ("by_sex", "members")}
    if "mean_income" in finer:
        income = np.bincount(stretch, shares * finer["mean_income"].values)
        merged["mean_income"] = "group", income / np.bincount(stretch, shares)
    if "income_bound" in finer:
        merged["income_bound"] = finer["income_bound"][np.diff(stretch) > 0]
    return merged
