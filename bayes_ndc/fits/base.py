"""What every fit offers: life tables for any year, their values, diagnostics and saving."""

from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

import bayes_ndc
from bayes_ndc import pension
from bayes_ndc.data.china import is_chinas
from bayes_ndc.display import Displayed
from bayes_ndc.errors import InputError
from bayes_ndc.fits.arviz_tree import Draws, arviz_tree, divisor_name, for_installed_arviz
from bayes_ndc.fits.settings import Settings
from bayes_ndc.inference.diagnostics import Diagnostics
from bayes_ndc.inference.storage import write_tree
from bayes_ndc.inference.threads import one_thread
from bayes_ndc.language import _
from bayes_ndc.mortality.random_streams import Stream
from bayes_ndc.pension.accounts import months_and_subsidy
from bayes_ndc.pension.arguments import Ages, Numbers, by_year_of_age, concatenated
from bayes_ndc.pension.divisors import Divisor, is_pooled, with_shares_by_age
from bayes_ndc.pension.legislation import CHINA
from bayes_ndc.pension.payout import FurtherTerms, Payout, WithinYear

if TYPE_CHECKING:
    import arviz as az
    import pymc as pm
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Years = int | Sequence[int] | np.ndarray | None
CHOSEN_FOR_SCATTER = "extra_scatter"  # an attribute of a fit whose likelihood a study chose
TABLES = ("period", "cohort")
# They are made again when needed.
_UNPICKLED = ("model", "curves", "_changes", "_reference_hazard", "_last_hazard")


class Fit(Displayed):
    """Posterior draws of log death rates: their level in the reference year, and its change.

    This is the base class of `TrendFit` and `BaselineFit`.
    """

    config: Settings
    _last_hazard: tuple[int, xr.DataArray] | None = None

    def __init__(self, idata: xr.DataTree, data: xr.Dataset) -> None:
        self.idata = idata
        self.data = data

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _UNPICKLED}

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that repeat this fit, with the seed and every prior filled in."""
        return self.config.to_dict()

    @property
    def is_built_in(self) -> bool:
        """Whether the model is built in. A fit holds no custom code, so it cannot refit one."""
        return self.config.model is None

    @cached_property
    def model(self) -> "pm.Model":
        """The plain PyMC model. A group model has the national trend at its posterior mean."""
        if not self.is_built_in:  # fit_model sets it
            raise InputError(
                f"A saved fit holds no code, so it has no model. Build {self.config.model} again."
            )
        return self._build_model()

    @property
    def notes(self) -> list[str]:
        """What the fit assumed, as sentences."""
        if not (ratio := self.idata.attrs.get(CHOSEN_FOR_SCATTER)):
            return []
        sentence = _(
            "The deaths in {source} scatter with {ratio:.1f} times the variance of chance alone, "
            "so the study chose a likelihood that allows for extra scatter.",
            source=self.data.attrs["source"],
            ratio=ratio,
        )
        return [sentence]

    def _build_model(self) -> "pm.Model":
        raise NotImplementedError

    @property
    def reference_year(self) -> int:
        """The year that valuations use by default."""
        raise NotImplementedError

    @property
    def simulated(self) -> bool:
        """Whether any of the fitted data are simulated."""
        return bool(self.data.attrs["simulated"])

    @property
    def provenance(self) -> dict[str, Any]:
        """The `attrs` that results carry: whether data are simulated, and groups are places.

        :meta private:
        """
        unit = {"unit": self.data.attrs["unit"]} if "unit" in self.data.attrs else {}
        return {"simulated": int(self.simulated), **unit}

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Whether sampling converged."""
        raise NotImplementedError

    def hazard(self, year: Years = None) -> xr.DataArray:
        """Give the death rates of any calendar year, for every draw.

        Parameters
        ----------
        year
            One year or a list, by default the reference year. Years outside the data are projected,
            with the uncertainty of the projection.

        Returns
        -------
        xarray.DataArray
            The force of mortality per year, on `chain`, `draw` and `age`. It also has `group` in a
            fit of groups, and `year` if that is a list.
        """
        return self._hazard(self.ages, self._years(year))

    def life_table(
        self, year: Years = None, *, within_year: WithinYear = "constant-force"
    ) -> xr.Dataset:
        """Give the period life table of any calendar year, for every draw.

        Parameters
        ----------
        year
            As in `hazard`.
        within_year
            How deaths fall within a year of age: "constant-force" or "uniform-deaths".

        Returns
        -------
        xarray.Dataset
            On the dimensions of `hazard`: the hazard `mx`, the probability of death `qx`, the
            survivors `lx` of 100,000 at the first age, and the life expectancy `ex` in years.
        """
        return pension.life_table(self.hazard(year), within_year=within_year)

    def counting_months(
        self,
        retirement_age: Ages = 60,
        rate: Numbers = 0.07,
        *,
        year: Years = None,
        table: str = "period",
        payments_per_year: int = 12,
        within_year: WithinYear = "constant-force",
        indexation: float = 0.0,
        inheritance: bool = False,
        credited_rate: float = 0.0,
        payout: FurtherTerms = None,
    ) -> xr.DataArray:
        """Find the fair divisor, for every draw: the balance that pays a pension of 1 a month.

        Parameters
        ----------
        retirement_age : float, str or list of them
            The age at the first payment, such as ``60`` or ``"60y1m"``.
        rate : float or list of float
            The effective yearly discount rate, as a fraction.
        year : int or list of int, optional
            The year of retirement, by default the reference year.
        table : {"period", "cohort"}
            "period" applies that year's death rates for life. "cohort" follows the retirees through
            the projected rates of later years.
        payments_per_year, within_year, indexation, inheritance, credited_rate, payout
            How the pension is paid, as in `bayes_ndc.counting_months`.

        Returns
        -------
        xarray.DataArray
            Months, on (chain, draw, group, retirement_age, year, rate). A national fit has no
            `group`, and each of the last three is a dimension only if it was given as a list.
        """
        terms = Payout.of(
            payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        ).keywords
        return self.apply(pension.counting_months, retirement_age, year, table, rate=rate, **terms)

    def life_expectancy(
        self,
        age: Ages = 60,
        *,
        year: Years = None,
        table: str = "period",
        within_year: WithinYear = "constant-force",
    ) -> xr.DataArray:
        """Find the complete expectation of life, for every draw.

        Parameters
        ----------
        age : float, str or list of them
            The exact age.
        year, table, within_year
            As in `counting_months`.

        Returns
        -------
        xarray.DataArray
            Years of life left, on (chain, draw, group, age, year), less any dimension that does not
            apply.
        """

        def expectancy(hazard: xr.DataArray, retirement_age: Ages) -> xr.DataArray:
            values = pension.life_expectancy(hazard, retirement_age, within_year=within_year)
            return values.rename(age="retirement_age")

        return self.apply(expectancy, age, year, table).rename(retirement_age="age")

    def share_beyond_data(
        self,
        retirement_age: Ages = 60,
        rate: Numbers = 0.07,
        *,
        year: Years = None,
        table: str = "period",
        payments_per_year: int = 12,
        within_year: WithinYear = "constant-force",
        indexation: float = 0.0,
        inheritance: bool = False,
        credited_rate: float = 0.0,
        payout: FurtherTerms = None,
    ) -> xr.DataArray:
        """Find the share of the annuity's value that is paid above the last age with data.

        Parameters
        ----------
        retirement_age, rate, year, table, payments_per_year, within_year, indexation, payout
            As in `counting_months`.
        inheritance, credited_rate
            As in `bayes_ndc.annuity_due`, which refuses ``inheritance=True``.

        Returns
        -------
        xarray.DataArray
            A fraction, on the same dimensions as the result of `counting_months`.
        """
        terms = Payout.of(
            payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        ).keywords
        options = {"last_age": self.last_age, "rate": rate, **terms}
        return self.apply(pension.share_beyond, retirement_age, year, table, **options)

    def break_even_rate(
        self,
        retirement_age: Ages = 60,
        divisor: Divisor = "official",
        *,
        year: Years = None,
        table: str = "period",
        pool_groups: bool = False,
        payments_per_year: int = 12,
        within_year: WithinYear = "constant-force",
        indexation: float = 0.0,
        inheritance: bool = False,
        credited_rate: float = 0.0,
        payout: FurtherTerms = None,
    ) -> xr.DataArray:
        """Find the discount rate at which a divisor is fair, for every draw.

        Parameters
        ----------
        retirement_age, year, table
            As in `counting_months`.
        divisor : "official", float, mapping, Series or DataArray
            China's table, one number of months, or your own table from retirement age to months.
        pool_groups
            Whether to find the one rate at which the divisor is fair for all groups together.
        payments_per_year, within_year, indexation, inheritance, credited_rate, payout
            As in `counting_months`.

        Returns
        -------
        xarray.DataArray
            The yearly rate as a fraction, on (chain, draw, group, retirement_age, year), less any
            dimension that does not apply. At lower rates the pension is subsidised.
        """
        terms = Payout.of(
            payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        ).keywords
        options = {"divisor": divisor, "pool_groups": pool_groups, **terms}
        return self.apply(pension.break_even_rate, retirement_age, year, table, **options)

    def log_likelihood(self) -> xr.DataArray:
        """The pointwise log likelihood, on (chain, draw, cell)."""
        raise NotImplementedError

    def to_arviz(
        self,
        retirement_age: Ages = 60,
        rate: Numbers = 0.07,
        *,
        year: Years = None,
        table: str = "period",
        divisor: Divisor | None = None,
        payments_per_year: int = 12,
        within_year: WithinYear = "constant-force",
        indexation: float = 0.0,
        inheritance: bool = False,
        credited_rate: float = 0.0,
        payout: FurtherTerms = None,
    ) -> "xr.DataTree | az.InferenceData":
        """Gather the draws, their counting months and subsidies, and simulated deaths for ArviZ.

        Parameters
        ----------
        retirement_age, rate, year, table
            The terms of the valuation, as in `counting_months`. A list adds the dimension
            `retirement_age`, `rate` or `retirement_year`.
        divisor : {"official", "pooled"}, float, mapping, Series or DataArray, optional
            The divisor that the subsidy is measured against, as in `bayes_ndc.subsidy`. By default
            it is China's for China's data, and otherwise the groups' pooled fair divisor. Another
            country's national fit has a subsidy only if you give one.
        payments_per_year, within_year, indexation, inheritance, credited_rate, payout
            As in `counting_months`.

        Returns
        -------
        xarray.DataTree
            With ArviZ 0.23, which Python 3.11 gets and which refuses a DataTree, it is an
            `InferenceData` with the same groups.

            `posterior` and `prior` hold `counting_months` and the `subsidy` as a fraction, for
            groups their `gap` and `subsidy_gap` (richest less poorest), and then the model's
            variables. ``attrs["divisor"]`` names the divisor. The groups' dimension is
            `income_group`, because ArviZ reserves the name `group`. `observed_data`,
            `posterior_predictive`, `prior_predictive` and `log_likelihood` hold `deaths` by
            `cell`. `log_prior` and `sample_stats` are those of `idata`, with `tree_depth`. A part
            that the fit lacks is left out, such as the prior of a model with a flat prior.

        Notes
        -----
        The fit's seed fixes the simulated deaths. The prior of a group fit is that of the groups,
        given the fitted national trend. The months hold no errors in the data: `bayes_ndc.value`
        adds those. ``arviz.loo(tree, reff=1)`` equals `bayes_ndc.checks.loo` without its refits.

        Examples
        --------
        >>> import bayes_ndc as bn
        >>> trend = bn.fit_lee_carter(bn.china_national(), seed=1, progress=False)
        >>> fit = bn.fit_baseline(bn.china_groups(), trend, seed=1, progress=False)  # simulated
        >>> tree = fit.to_arviz(retirement_age=60, rate=0.07)
        >>> tree.posterior["counting_months"].dims
        ('chain', 'draw', 'income_group')
        """
        paid = Payout.of(
            payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        )
        divisor = self._usual_divisor(retirement_age) if divisor is None else divisor
        named = {} if divisor is None else {"divisor": divisor_name(divisor)}
        rng = Stream.PREDICTIVE.generator(self.config.seed)

        def subsidy_of(hazard: xr.DataArray, retirement_age: Ages, divisor: Divisor) -> xr.Dataset:
            values = months_and_subsidy(hazard, retirement_age, rate, divisor, paid)
            # A value without groups makes `apply` mix them in each age's own shares.
            return (
                values.assign(all=pension.pooled(values.months)) if is_pooled(divisor) else values
            )

        def valued(fit: Fit, sampled: xr.Dataset) -> Draws:
            terms = {"year": year, "table": table, **paid.keywords}
            months, subsidy = fit.counting_months(retirement_age, rate, **terms), None
            if named:
                values = fit.apply(subsidy_of, retirement_age, year, table, divisor=divisor)
                subsidy = values["subsidy"].assign_attrs(named)
            deaths = self._simulate_deaths(sampled, rng)
            return Draws(fit.idata.posterior.to_dataset(), months, subsidy, deaths)

        draws = {"posterior": valued(self, self._fitted_draws)}
        if "prior" in self.idata.children:
            draws["prior"] = valued(self.with_draws(prior := self._prior_draws()), prior)
        log_likelihood = self.log_likelihood() if self._has_log_likelihood else None
        attrs = self.provenance | named
        tree = arviz_tree(self.idata, self._cell_table, draws, log_likelihood, attrs)
        return for_installed_arviz(tree)

    def _usual_divisor(self, retirement_age: Ages) -> str | None:
        ages, covered = pension.retirement_ages(retirement_age), CHINA.divisors.index
        if self._is_of_china and covered.min() <= ages.min() and ages.max() <= covered.max():
            return "official"
        return "pooled" if "group" in self.data.dims else None

    @property
    def _is_of_china(self) -> bool:
        return is_chinas(self.data, self.data)

    def with_draws(self, draws: xr.Dataset, /) -> Self:
        """Copy this fit with other draws of its model's variables, such as the prior's.

        :meta private:
        """
        raise NotImplementedError

    def _simulate_deaths(self, draws: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
        """One set of deaths for each draw of the model's variables, on (chain, draw, cell)."""
        raise NotImplementedError

    @property
    def _fitted_draws(self) -> xr.Dataset:
        """The posterior as the likelihood sees it, without what is assumed after sampling."""
        return self.idata.posterior.to_dataset()

    def _prior_draws(self) -> xr.Dataset:
        """The saved draws from the prior, with every variable that the posterior has."""
        return self.idata.children["prior"].to_dataset()

    @property
    def _cell_table(self) -> pd.DataFrame:
        """A row for each cell of the likelihood, with its deaths and what labels it."""
        raise NotImplementedError

    @property
    def _has_log_likelihood(self) -> bool:
        return True

    def summary(self) -> pd.DataFrame:
        """Summarise the fit's main quantities, as it displays them.

        Returns
        -------
        pandas.DataFrame
            The `mean`, `median` and 95% interval (`lower`, `upper`). A fit of groups shows each
            group's fair counting months at 60 and 7%, and their gap. A Lee-Carter fit shows the
            yearly drift and volatility of log mortality.
        """
        return self._display()[1]

    def plot(
        self,
        *,
        probability: float | None = None,
        horizon: int | None = None,
        ax: "Axes | None" = None,
        fig: "Figure | None" = None,
        language: str | None = None,
    ) -> Any:
        """Draw the fit: the national trend, or the groups' death rates.

        Parameters
        ----------
        probability, horizon, ax, fig, language
            As in `plots.default`.

        Returns
        -------
        matplotlib.axes.Axes or matplotlib.figure.Figure
            Axes for a fit of groups, and a figure for a national fit.
        """
        return bayes_ndc.plots.default(
            self,  # type: ignore[arg-type]
            probability=probability,
            horizon=horizon,
            ax=ax,
            fig=fig,
            language=language,
        )

    def save(self, path: str | Path) -> None:
        """Write the draws, data and settings to one netCDF file, which `bayes_ndc.load` opens.

        Parameters
        ----------
        path
            The file to write, such as "posterior.nc". It is replaced only once it is complete.
        """
        write_tree(self._tree(), path)

    def _tree(self) -> xr.DataTree:
        return self.idata.assign(data=xr.DataTree(self.data))

    @property
    def last_age(self) -> int:
        """The last age with data."""
        raise NotImplementedError

    @property
    def ages(self) -> np.ndarray:
        """The ages of the life table."""
        raise NotImplementedError

    @cached_property
    def _level(self) -> xr.DataArray:
        """Log rates in the reference year, on every age of the life table."""
        raise NotImplementedError

    def _change(self, ages: np.ndarray, years: xr.DataArray) -> xr.DataArray:
        raise NotImplementedError

    @cached_property
    def _reference_hazard(self) -> xr.DataArray:
        return age_first(self._level, np.exp)

    def _hazard(self, ages: np.ndarray, years: xr.DataArray) -> xr.DataArray:
        # The groups often share one change, whose exp then costs a fraction of all of theirs.
        hazard = self._reference_hazard.sel(age=slice(ages[0], None))
        hazard = hazard * age_first(self._change(ages, years), np.exp)
        hazard = hazard.transpose(*self._level.dims, ...)
        return hazard.rename("hazard").assign_attrs(self.provenance)

    def _years(self, year: Years) -> xr.DataArray:
        years = np.asarray(self.reference_year if year is None else year)
        whole = years.dtype.kind in "iuf" and years.size and (years % 1 == 0).all()
        if not whole or years.ndim > 1 or len(np.unique(years)) < years.size:
            raise InputError(f"year is {year!r}. Give a whole year, or a list of different ones.")
        return xr.DataArray(years.astype(int), dims=["year"] * years.ndim)

    def apply(
        self,
        value: Callable,
        retirement_age: Ages,
        year: Years = None,
        table: str = "period",
        **options: Any,
    ) -> xr.DataArray:
        """Call ``value(hazard, retirement_age=..., **options)`` on one year's life table at a time.

        :meta private:
        """
        ages, years = pension.retirement_ages(retirement_age), self._years(year)

        def at(ages: xr.DataArray, year: int) -> xr.DataArray:
            return value(self.hazard_from(ages, year, table), retirement_age=ages, **options)

        def each_age(year: int) -> xr.DataArray:
            return concatenated([at(some, year) for some in by_year_of_age(ages)], "retirement_age")

        def in_year(year: int) -> xr.DataArray:
            if not ages.ndim:
                return at(ages, year)
            if table == "cohort":
                return each_age(year)
            # One pass serves all ages, unless the groups are mixed in shares that differ by age.
            together = at(ages, year)
            return together if shares is None or _is_by_group(together) else each_age(year)

        shares = self._shares_by_age(ages)
        with one_thread():  # the products are small, so further threads only spin
            by_year = [in_year(year) for year in years.values.ravel().tolist()]
        values = concatenated(by_year, "year") if years.ndim else by_year[0]
        if shares is not None and {"share", "retirement_age"} <= set(values.coords):
            values = with_shares_by_age(values.assign_coords(share=shares))
        order = ("chain", "draw", "group", "retirement_age", "year", ...)
        return values.transpose(*order, missing_dims="ignore")

    def _shares(self, age: int) -> xr.DataArray | None:
        """Each group's share of those who retire at `age`, if there are groups."""
        return None

    def _shares_by_age(self, ages: xr.DataArray) -> xr.DataArray | None:
        """The groups' shares on (group, retirement_age), or None if all `ages` have the same."""
        each = (self._shares(int(age)) for age in np.ravel(ages))
        shares = [at_age for at_age in each if at_age is not None]
        if all(np.array_equal(shares[0].values, other.values) for other in shares):
            return None
        table = np.column_stack([one.values for one in shares])
        return xr.DataArray(table, [shares[0]["group"], ages], name="share")

    def hazard_from(self, retirement_age: xr.DataArray, year: int, table: str) -> xr.DataArray:
        """The death rates of those who retire in `year`: that year's, or their cohort's.

        Of several ages, the first sets the cohort and the groups' shares.

        :meta private:
        """
        if table not in TABLES:
            raise InputError(f"Unknown table {table!r}. Use one of {list(TABLES)}.")
        self._require_ages(retirement_age.values)
        first = int(retirement_age.values.flat[0])
        shares = self._shares(first)
        weights = {} if shares is None else {"share": shares}
        if table == "period":
            return self._period_hazard(year).assign_coords(weights)
        ages = self.ages[self.ages >= first]
        years = xr.DataArray(year + ages - ages[0], {"age": ages})
        return self._hazard(ages, years).assign_coords({"year": year, **weights})

    def _period_hazard(self, year: int) -> xr.DataArray:
        """`hazard`, of which the last year's is kept: one year is valued on many terms in turn."""
        if (kept := self._last_hazard) is None or kept[0] != year:
            kept = self._last_hazard = year, self.hazard(year)
        return kept[1]

    def _require_ages(self, ages: np.ndarray) -> None:
        first, last = self.ages[[0, -1]]
        if ages.min() < first or ages.max() >= last + 1:
            outside = ages.min() if ages.min() < first else ages.max()
            raise InputError(
                f"This fit covers ages {first}-{last}, so it cannot value age {outside:g}. "
                "Choose an age in that range, or fit again with wider ages and x0."
            )


def age_first(values: xr.DataArray, function: np.ufunc = np.positive) -> xr.DataArray:
    """A `function` of `values` with age first, also in memory: annuities read one age at a time."""
    by_age = values.transpose("age", ...)
    return by_age.copy(deep=False, data=function(by_age.values, order="C"))


def _is_by_group(values: xr.DataArray | xr.Dataset) -> bool:
    arrays = values.values() if isinstance(values, xr.Dataset) else [values]
    return all("group" in array.dims for array in arrays)
