"""The warnings and notes that qualify a fit of groups."""

import numpy as np
import xarray as xr

from bayes_ndc.data import bands
from bayes_ndc.language import _
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.pension.arguments import age_text

_ROUNDING = 0.005  # months
_PLAIN_RISE, _PLAIN_Z = 0.1, 3  # in log mortality, and in standard errors


def coverage_warnings(groups: xr.Dataset, spec: Baseline, national_years: np.ndarray) -> list[str]:
    """Warn of cells outside the model's ages, and of years outside the national data."""
    source, ages = groups.attrs["source"], spec.cells.ages
    sentences: list[str] = []
    if left_out := spec.cells.left_out:
        sentence = _(
            "Left out {cells:,} cells of {source}, with {deaths:,.0f} deaths, at ages outside "
            "x0={x0} to x1={x1}. Change x0 or x1 to use them.",
            cells=left_out,
            source=source,
            deaths=float(groups.get("died", groups.deaths).sum()) - spec.cells.deaths.sum(),
            x0=int(ages[0]),
            x1=int(ages[-1]),
        )
        sentences.append(sentence)
    years, first, last = spec.cells.years, int(national_years[0]), int(national_years[-1])
    if outside := years[(years < first) | (years > last)].tolist():
        sentence = _(
            "{source} has years {years} outside the national data ({first}-{last}). The trend is "
            "continued to them along its random walk.",
            source=source,
            years=outside,
            first=first,
            last=last,
        )
        sentences.append(sentence)
    return sentences


def restart_warning(groups: xr.Dataset) -> str | None:
    """Warn if mortality falls, jumps back and falls again, as over income within each sex."""
    deaths, exposure = groups.deaths, groups.exposure
    at_pooled_rates = exposure * deaths.sum("group") / exposure.sum("group")
    actual, expected = (x.sum(["age", "year"]).values + 0.5 for x in (deaths, at_pooled_rates))

    def is_plainly_above(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        excess = np.log(actual[one] / expected[one] * expected[other] / actual[other])
        error = np.sqrt(1 / actual[one] + 1 / actual[other])
        return excess > np.maximum(_PLAIN_RISE, _PLAIN_Z * error)

    later = np.arange(1, len(actual))
    restarts = later[is_plainly_above(later, later - 1)]
    firsts, lasts = np.r_[0, restarts], np.r_[restarts, len(actual)] - 1
    if not (restarts.size and is_plainly_above(firsts, lasts).all()):
        return None
    return _(
        "The groups of {source!s} seem to be on more than one ranking: mortality falls up to "
        "{before!s}, jumps at {after!s}, and falls again. The gap between the first group and the "
        "last then mixes income with something else, such as sex. Fit each ranking by itself.",
        source=groups.attrs["source"],
        before=str(groups.group.values[restarts[0] - 1]),
        after=str(groups.group.values[restarts[0]]),
    )


def sex_warning(groups: xr.Dataset, national: xr.Dataset, borrows_rates: bool) -> str | None:
    """Warn if the groups and the nation were read for different sexes.

    `borrows_rates` is whether national rates, not only their trend, reach the groups' life tables.
    """
    if groups.attrs["sex"] == national.attrs["sex"]:
        return None
    names = {"all": _("both sexes"), "male": _("men"), "female": _("women")}
    values = {"groups": names[groups.attrs["sex"]], "nation": names[national.attrs["sex"]]}
    if borrows_rates:
        return _(
            "The groups are {groups}, but their level or their oldest ages come from national "
            "rates for {nation}, so their counting months are wrong. Read both with the same sex.",
            **values,
        )
    return _(
        "The groups are {groups}, but follow the national trend of {nation}. Read both with the "
        "same sex.",
        **values,
    )


def misfit_warning(
    fitted: xr.DataArray, observed: xr.DataArray, rate: float, cure: str
) -> str | None:
    """Warn if the gap on the observed rates lies outside the fitted curves' interval.

    `fitted` and `observed` are draws of the two gaps, in months.
    """
    lower, median, upper = np.quantile(fitted, [0.025, 0.5, 0.975])
    direct = float(np.median(observed))
    if lower <= direct <= upper or abs(direct - median) <= 3 * float((observed - fitted).std()):
        return None
    return _(
        "The curves do not follow these data closely. At {age} and {percent:g}% the observed rates "
        "give a gap of {direct:z.1f} months, outside the curves' interval of {lower:z.1f} to "
        "{upper:z.1f}. {cure}",
        age=age_text(fitted.retirement_age.item()),
        percent=100 * rate,
        direct=direct,
        lower=lower,
        upper=upper,
        cure=cure,
    )


def order_note(months: xr.DataArray) -> str | None:
    """Name the neighbours whose mean months, from draws on (chain, draw, group), are reversed."""
    mean = months.mean([dim for dim in months.dims if dim != "group"])
    groups, steps = mean.group.values, np.diff(mean)
    if not (reversed_at := np.flatnonzero(steps < -_ROUNDING)).size:
        return None
    return _(
        "The groups' months are out of order: a richer group's are lower than its poorer "
        "neighbour's, by up to {most:.2f} ({pairs!s}). Reforms give such groups the same divisor.",
        most=-steps.min(),
        pairs=", ".join(f"{groups[at + 1]} < {groups[at]}" for at in reversed_at),
    )


def band_notes(groups: xr.Dataset) -> list[str]:
    sentences: list[str] = []
    if bands.is_banded(groups, "age"):
        sentence = _(
            "Each age band's exposure is spread over its ages by the national age pattern, "
            "allowing for the group's own mortality. Its deaths are not split."
        )
        sentences.append(sentence)
    if bands.is_banded(groups, "year"):
        sentences.append(_("Each period's exposure is spread evenly over its years."))
    return sentences
