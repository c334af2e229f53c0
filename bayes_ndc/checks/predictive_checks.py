"""The data against what the model would produce: predictive checks and residuals."""

from numbers import Integral

import numpy as np
import pandas as pd

from bayes_ndc.checks.common import findings, quantile_levels
from bayes_ndc.checks.observations import AnyFit, by_age_year_cohort, observations
from bayes_ndc.errors import InputError
from bayes_ndc.language import _

DRAWS = 1000
DIRECTIONS = ("age", "year", "cohort")
_FEWEST_EXPECTED = 5  # below this a residual is far from Normal


def predictive(
    fit: AnyFit, prior: bool = False, *, probability: float = 0.95, age_band: int = 5
) -> pd.DataFrame:
    """Compare observed death rates with those of data simulated from the model.

    Parameters
    ----------
    fit
        Any fit. Its seed fixes the simulation.
    prior
        Whether to simulate from the prior and not the posterior. A group model keeps its fitted
        national trend.
    probability
        The probability inside the predictive interval.
    age_band
        The number of ages pooled in a row. The data's own bands are never split. In a survey, ages
        are those at the start of an interval.

    Returns
    -------
    pandas.DataFrame
        Indexed by `group` and the band's first `age`, or for a national fit by that `age` and
        `year`. It has the `deaths`, the `exposure` in person-years, and as deaths per person-year
        the `observed` rate, the median `fitted` rate, and the `lower` and `upper` ends of the
        predictive interval. `inside` says whether the interval holds the observed rate, and
        `age_end` is one past the row's last age. ``attrs["verdict"]`` counts the rows inside.
    """
    levels = quantile_levels(probability)
    if not isinstance(age_band, Integral) or age_band < 1:
        raise InputError(f"age_band is {age_band!r}. Give a whole number of years, 1 or more.")
    seen = observations(fit, DRAWS, prior)
    rng = np.random.default_rng(fit.config.seed)
    cells = seen.cells.assign(age=lambda t: t.age - (t.age - t.age.min()) % age_band)
    keys = [cells.group, cells.age] if "group" in cells else [cells.age, cells.year]

    def pooled(by_cell: np.ndarray) -> np.ndarray:
        return pd.DataFrame(by_cell.T).groupby(keys, sort=False).sum().to_numpy()

    table = cells.groupby(keys, sort=False)[["deaths", "exposure"]].sum()
    cumhaz = np.minimum(seen.cumhaz, 1e15)
    expected = seen.likelihood.moments(cumhaz, cells.at_risk.to_numpy(), 1.0)[0]
    lower, upper = np.quantile(pooled(seen.simulate(rng)), levels[1:], axis=1)
    table = table.assign(
        observed=table.deaths / table.exposure,
        fitted=np.median(pooled(expected), axis=1) / table.exposure,
        lower=lower / table.exposure,
        upper=upper / table.exposure,
        inside=table.deaths.between(lower - 1e-9, upper + 1e-9),
        age_end=cells.age_end.groupby(keys, sort=False).max(),
    )
    verdict = _(
        "{inside:,} of {count:,} observed rates ({share:.0%}) lie in their {percent:g}% {kind} "
        "predictive intervals.",
        inside=int(table.inside.sum()),
        count=len(table),
        share=table.inside.mean(),
        percent=100 * probability,
        kind=_("prior") if prior else _("posterior"),
    )
    bands = {"age_band": int(age_band), "last_age": int(cells.age_end.max()) - 1}
    return findings(table, verdict, **fit.provenance, probability=probability, **bands)


def residuals(fit: AnyFit) -> pd.DataFrame:
    """Compare actual with expected deaths by age, by calendar year and by year of birth.

    A survey's deaths count at the age that starts their interval, and in the year of its middle.

    Parameters
    ----------
    fit
        Any fit, national or of groups.

    Returns
    -------
    pandas.DataFrame
        Indexed by `by` ("age", "year" or "cohort") and its `value`: `actual` and `expected` deaths,
        their `ratio`, and the Pearson `residual`, in standard deviations of the fit's likelihood.
        ``attrs["verdict"]`` counts the residuals beyond ±2.
    """
    seen = observations(fit, DRAWS)
    parts, dispersion = by_age_year_cohort(fit, seen), float(np.sqrt(np.mean(seen.dispersion**2)))

    def along(name: str) -> pd.DataFrame:
        # The parts of one cell share its overdispersion, so they are pooled first.
        cells = parts.groupby([name, "cell"])[["deaths", "cumhaz", "at_risk"]].sum()
        mean, variance = seen.likelihood.moments(cells.cumhaz, cells.at_risk, dispersion)
        sums = cells.assign(mean=mean, variance=variance).groupby(name).sum()
        return pd.DataFrame(
            {
                "actual": sums.deaths,
                "expected": sums["mean"],
                "ratio": sums.deaths / sums["mean"],
                "residual": (sums.deaths - sums["mean"]) / np.sqrt(sums.variance),
            }
        )

    table = pd.concat({name: along(name) for name in DIRECTIONS}, names=["by", "value"], sort=False)
    return findings(table, _residual_verdict(table), **fit.provenance)


def _residual_verdict(table: pd.DataFrame) -> str:
    judged = table.residual[table.expected >= _FEWEST_EXPECTED]
    if judged.empty:
        return _("Too few deaths are expected at any age, year or cohort to judge the residuals.")
    large = (judged.abs() > 2).groupby("by").agg(["sum", "size"]).reindex(DIRECTIONS, fill_value=0)
    name, value = worst = judged.abs().idxmax()
    return _(
        "Residuals pass ±2 in {ages} of {all_ages} ages, {years} of {all_years} years and "
        "{cohorts} of {all_cohorts} cohorts with at least {fewest} expected deaths; chance gives "
        "about 1 in 20. The largest is {largest:+.1f}, for {by} {value}.",
        **{f"{by}s": int(count) for by, count in large["sum"].items()},
        **{f"all_{by}s": int(count) for by, count in large["size"].items()},
        fewest=_FEWEST_EXPECTED,
        largest=judged[worst],
        by={"age": _("age"), "year": _("year"), "cohort": _("cohort")}[name],
        value=value,
    )
