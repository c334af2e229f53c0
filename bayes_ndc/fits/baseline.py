"""The posterior of the groups' baselines, paired with the national trend."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.data.china import is_chinas
from bayes_ndc.data.validate import reversal_warning
from bayes_ndc.errors import InputError
from bayes_ndc.fits import group_warnings
from bayes_ndc.fits.base import Fit, Years, age_first
from bayes_ndc.fits.observed_rates import actual_and_expected, level_warning, observed_curves
from bayes_ndc.fits.overdispersion import scatter_about, scatter_warnings, smooth_advice
from bayes_ndc.fits.settings import GroupSettings
from bayes_ndc.fits.specification import build_spec
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.inference.diagnostics import Diagnostics, diagnose
from bayes_ndc.inference.trend_test import TrendTest, shared_trend_test
from bayes_ndc.inference.trend_uncertainty import paired_draws, paired_trends
from bayes_ndc.language import _
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.hsm import group_model
from bayes_ndc.mortality.shares import shares_at
from bayes_ndc.mortality.terms.base import Change, Term
from bayes_ndc.mortality.terms.rank import RANK
from bayes_ndc.pension.arguments import Ages, Numbers
from bayes_ndc.pension.benchmark import finer_groups, require_same_people
from bayes_ndc.pension.divisors import Divisor
from bayes_ndc.pension.payout import FurtherTerms, Payout, WithinYear
from bayes_ndc.summary import SAMPLE_DIMS, caveats, summarise

if TYPE_CHECKING:
    import pymc as pm

_FOR_CHECKS = ("log_likelihood", "prior", "log_prior")  # large, so companions go without


class BaselineFit(Fit):
    """The posterior of mortality by group, from `fit_baseline`, `fit_model` or `load`.

    Its methods give each group's life tables and their values for every draw, in any year.

    Attributes
    ----------
    idata : xarray.DataTree
        The draws in ArviZ's groups. `posterior` holds `alpha`, the log death rates in the reference
        year on (chain, draw, group, age), and the coefficients of the curves.
    data : xarray.Dataset
        The `deaths` and `exposure` that were fitted, on (group, age, year).
    trend : TrendFit
        The national fit that the groups follow.
    companions : dict of BaselineFit
        Further fits to the same study's data, by name. They are saved with this fit, and `value`
        uses them.
    """

    config: GroupSettings

    def __init__(
        self, idata: xr.DataTree, data: xr.Dataset, trend: TrendFit, spec: Baseline | None = None
    ) -> None:
        super().__init__(idata, data)
        self.config = GroupSettings.from_json(idata.attrs["settings"])
        self.trend = trend
        self.companions: dict[str, BaselineFit] = {}
        self._shares_found: dict[int, xr.DataArray] = {}  # each year's valuation asks again
        if spec is not None:
            self.spec = spec

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The model as a list: the terms in the likelihood, and then those that are assumed.

        :meta private:
        """
        shares = self._shares(self._usual_age)
        return (*self.spec.terms, *self.config.assumed_terms(self.spec, shares))

    @property
    def reference_year(self) -> int:
        """The year of `alpha`, and that valuations use by default. It is the trend's."""
        return self.trend.reference_year

    @property
    def simulated(self) -> bool:
        """Whether the groups' data or the national data are simulated."""
        return super().simulated or self.trend.simulated

    @property
    def _is_of_china(self) -> bool:
        return is_chinas(self.data, self.trend.data)

    def _build_model(self) -> "pm.Model":
        return group_model(self.spec)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Whether sampling converged: `ok`, `verdict`, `rhat`, `ess`, `divergences` and `table`."""
        months = self._usual_months
        repeats = [name for term in self.terms for name in term.undiagnosed]
        quantities = self.idata.posterior.to_dataset().drop_vars(repeats)
        quantities = quantities.assign(months=months, gap=pension.gap(months))
        # Neighbours are strongly correlated, so every fifth age is enough, and a few groups.
        quantities = quantities.isel(age=slice(None, None, 5), group=self._some_groups)
        return diagnose(quantities, self.idata.sample_stats.to_dataset())

    @cached_property
    def level_check(self) -> pd.DataFrame:
        """Each group's `actual` deaths, those `expected` at national rates, and their `ratio`."""
        surface = self.trend.surface
        alpha = surface.level(surface.ages).mean(["chain", "draw"]).to_series()
        return actual_and_expected(self.spec, alpha)

    @cached_property
    def trend_test(self) -> TrendTest | None:
        """The test of one shared trend. None if the data have one period, or with group trends."""
        if self.config.group_trends:
            return None
        spec = self.spec_by_year
        return shared_trend_test(spec, spec.posterior_mean(self.curves)[0])

    @cached_property
    def warnings(self) -> list[str]:
        """What qualifies this fit, as sentences. Fitting raised each as an `AnalysisWarning`."""
        return self.warnings_on(self._usual_age)

    def warnings_on(
        self, retirement_age: float | str, rate: float = 0.07, **terms: Any
    ) -> list[str]:
        """`warnings`, with the misfit to the observed rates judged on these valuation terms.

        :meta private:
        """
        if self.config.variant == RANK:  # the observed rates of two fine groups are mostly noise
            return self._warnings_on_any_terms
        fits = self, self.at_observed_rates
        gaps = [pension.gap(fit.counting_months(retirement_age, rate, **terms)) for fit in fits]
        misfit = group_warnings.misfit_warning(gaps[0], gaps[1], rate, smooth_advice(self.config))
        return [*self._warnings_on_any_terms, *filter(None, [misfit])]

    @property
    def at_observed_rates(self) -> Self:
        """The fit with its curves moved to the observed rates, so that no form is imposed.

        :meta private:
        """
        return self.with_draws(observed_curves(self.curves, self.spec, self.config.seed))

    @cached_property
    def _warnings_on_any_terms(self) -> list[str]:
        spec, settings, test = self.spec, self.config, self.trend_test
        failed = _("Group model: {verdict}", verdict=self.diagnostics.verdict)
        borrows_rates = "national" in (settings.level, settings.tail)
        sentences: list[str | None] = [
            None if self.diagnostics.ok else failed,
            reversal_warning(self.data) if settings.ordered else None,
            group_warnings.restart_warning(self.data),
            group_warnings.sex_warning(self.data, self.trend.data, borrows_rates),
            test.verdict if test and test.rejected else None,
            *(warning for term in self.terms for warning in term.warnings(self.idata)),
            level_warning(self.level_check) if settings.level == "groups" else None,
            *group_warnings.coverage_warnings(self.data, spec, self.trend.surface.years),
        ]
        log_rates = spec.posterior_mean(self.curves)[0]
        if not spec.likelihood.overdispersed and (ratio := scatter_about(spec, log_rates)):
            sentences += scatter_warnings(ratio, self.data, self.trend, settings)
        return [sentence for sentence in sentences if sentence]

    @property
    def notes(self) -> list[str]:
        """What the fit assumed about ages and years that the data pool or do not reach."""
        sentences = [*self.trend.notes, *super().notes, *group_warnings.band_notes(self.data)]
        shared = self.companions.get("shared_trend")
        if shared and (test := shared.trend_test) and test.rejected:
            sentences.append(test.reason_for_group_trends)
        posterior = self.idata.posterior.to_dataset()
        return [*sentences, *(note for term in self.terms for note in term.notes(posterior))]

    def with_draws(self, posterior: xr.Dataset, **changes: Any) -> Self:
        """Copy this fit with other draws in the form of `curves`, or another tail or level.

        :meta private:
        """
        config = replace(self.config, **changes)
        terms = *self.spec.terms, *config.assumed_terms(self.spec, self._shares(self._usual_age))
        before, after = ({n for term in each for n in term.assumed} for each in (self.terms, terms))
        draws = posterior.drop_vars(before - after, errors="ignore")
        national = paired_draws(self.trend.surface.level(self.ages), *draws.alpha.shape[:2])
        log_rates = national.transpose(*SAMPLE_DIMS, "age").values
        for term in terms:
            draws = term.completed(draws, self.curves, log_rates, config.seed)
        idata = self.idata.assign(posterior=xr.DataTree(draws))
        idata.attrs = self.idata.attrs | {"settings": config.to_json()}
        return type(self)(idata, self.data, self.trend, self.spec)

    @property
    def parameters(self) -> np.ndarray:
        """The terms' weights on (chain, draw, parameter), end to end.

        :meta private:
        """
        return self.spec.parameters(self.idata.posterior.to_dataset())

    @property
    def GAP_VARIABLES(self) -> tuple[str, ...]:
        """The variables whose priors bear on the gap.

        :meta private:
        """
        return tuple(name for term in self.spec.terms for name in term.gap_variables or ())

    @cached_property
    def curves(self) -> xr.Dataset:
        """The posterior with `alpha` as it was fitted, before the tail and the level are applied.

        :meta private:
        """
        posterior = self.idata.posterior.to_dataset()
        return posterior.assign(alpha=posterior.alpha.copy(data=self.spec.alpha(posterior)))

    def log_likelihood(self) -> xr.DataArray:
        """Give the pointwise log likelihood, with the national trend at its posterior mean.

        Returns
        -------
        xarray.DataArray
            On (chain, draw, cell).
        """
        if self._has_log_likelihood:
            return self.idata.log_likelihood["deaths"]
        raise InputError("This fit was saved without its log likelihood. Fit it again.")

    @property
    def _has_log_likelihood(self) -> bool:
        return "log_likelihood" in self.idata.children

    @property
    def _fitted_draws(self) -> xr.Dataset:
        return self.curves

    def _prior_draws(self) -> xr.Dataset:
        prior = super()._prior_draws()
        for term in self.spec.terms:
            prior = prior.assign(term.derived(prior))
        return prior

    @property
    def _cell_table(self) -> pd.DataFrame:
        return self.spec.cells.table

    def _simulate_deaths(self, draws: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
        cumhaz = self.cumulative_hazards(draws).reshape(*draws.alpha.shape[:2], -1)
        dispersion = np.asarray(draws.get("dispersion", 0.0))[..., None]
        return self.spec.likelihood.simulate(rng, cumhaz, self.spec.cells.at_risk, dispersion)

    def cumulative_hazards(self, draws: xr.Dataset, rows: Any = slice(None)) -> np.ndarray:
        """The cells' cumulative hazards on (draw, cell), for `rows` of the chains end to end.

        Each curve was moved to suit one draw of the national trend, and so is seen under that draw.

        :meta private:
        """
        by_draw = self.spec.log_rates(draws), paired_trends(self.spec, draws, self.trend.surface)
        log_rates, trends = (values.reshape(-1, *values.shape[2:])[rows] for values in by_draw)
        return self.spec.cumulative_hazard_by_draw(log_rates, trends)

    def gap_share_beyond_data(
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
        """Find the share of the gap in counting months that is paid above the last age with data.

        Parameters
        ----------
        retirement_age, rate, year, table
            As in `counting_months`.
        payments_per_year, within_year, indexation, inheritance, credited_rate, payout
            As in `share_beyond_data`.

        Returns
        -------
        xarray.DataArray
            A fraction, on the dimensions of `counting_months` without `group`.
        """
        terms = Payout.of(
            payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        ).keywords
        basis = {"year": year, "table": table, **terms}
        months = self.counting_months(retirement_age, rate, **basis)
        beyond = months * self.share_beyond_data(retirement_age, rate, **basis)
        share = pension.gap(beyond) / pension.gap(months)
        return share.rename("gap_share_beyond").assign_attrs(self.provenance)

    def reforms(
        self,
        retirement_age: float | str = 60,
        rate: float = 0.07,
        *,
        year: int | None = None,
        table: str = "period",
        incomes: Numbers | None = None,
        bounds: Numbers | None = None,
        income_range: Numbers | None = None,
        divisor: Divisor = "official",
        phi: float = 2.4,
        schedule: pension.Rule | None = None,
        benchmark: "str | BaselineFit" = "paper",
        payments_per_year: int = 12,
        within_year: WithinYear = "constant-force",
        indexation: float = 0.0,
        inheritance: bool = False,
        credited_rate: float = 0.0,
        payout: FurtherTerms = None,
    ) -> pension.Reforms:
        """Score the official rule, an age-only rule, Methods 1 to 4 and a fitted rule on all draws.

        Parameters
        ----------
        retirement_age, rate, year, table
            As in `counting_months`, with one value each.
        incomes, bounds, income_range
            Each group's mean yearly income, the incomes between groups, and the lowest and highest
            incomes. Unless `incomes` is given, any that are left out come from the data.
        divisor, phi, schedule
            As in `pension.evaluate_reforms`.
        benchmark : {"paper", "rank"} or BaselineFit
            The death rates at each income. Best is a fit of the same people in finer groups, with
            ``variant="rank"``. "rank" joins this fit's groups in the normal score of income rank.
            "paper" joins them in income, which flatters Method 2.
        payments_per_year, within_year, indexation, inheritance, credited_rate, payout
            As in `counting_months`.

        Returns
        -------
        pension.Reforms
            The rules, the subsidy that each leaves at every income, and a `scorecard`.
        """
        terms = Payout.of(
            payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        ).keywords
        own_incomes = incomes is None
        if incomes is None:
            if "mean_income" not in self.data:
                raise InputError(
                    f"{self.data.attrs['source']} has no incomes, and reforms need them. Add a "
                    "mean_income column, or give incomes=[...], one for each group."
                )
            incomes = self.data["mean_income"].values
            if bounds is None and "income_bound" in self.data:
                bounds = self.data["income_bound"].values
            if income_range is None and "income_range" in self.data:
                income_range = self.data["income_range"].values
        ages, years = pension.retirement_ages(retirement_age), self._years(year)
        if ages.ndim or years.ndim:
            raise InputError(
                "Reforms are judged at one retirement age in one year. Give one of each."
            )
        hazard = self.hazard_from(ages, years.item(), table)
        judged_on: Any = benchmark
        if isinstance(benchmark, BaselineFit):
            require_same_people(self.data, benchmark.data)
            finer = benchmark.hazard_from(ages, years.item(), table)
            judged_on = finer_groups(finer, benchmark.data, own_incomes)
        return pension.evaluate_reforms(
            hazard,
            retirement_age=retirement_age,
            rate=rate,
            incomes=incomes,
            bounds=bounds,
            income_range=income_range,
            divisor=divisor,
            phi=phi,
            schedule=schedule,
            benchmark=judged_on,
            trim=self.data.attrs.get("trim", 0.0),
            **terms,
        )

    @cached_property
    def spec(self) -> Baseline:
        """The model's cells, terms and likelihood.

        :meta private:
        """
        return build_spec(self.data, self.trend, self.config)

    @cached_property
    def spec_by_year(self) -> Baseline:
        """`spec` on cells that keep their years.

        :meta private:
        """
        if not self.spec.cells.pooled:
            return self.spec
        return build_spec(self.data, self.trend, replace(self.config, pool_years=False))

    @property
    def _usual_age(self) -> int:
        return int(np.clip(60, self.config.x0, self.config.x1 - 1))

    @property
    def _some_groups(self) -> Any:
        """The positions of all groups, or on a rank surface of a few that stand for the rest."""
        if self.config.variant != RANK:
            return slice(None)
        return np.unique(np.linspace(0, self.data.sizes["group"] - 1, 11).round().astype(int))

    @cached_property
    def _usual_months(self) -> xr.DataArray:
        return self.counting_months(self._usual_age)

    @property
    def last_age(self) -> int:
        """The last age at which data bear on the groups' rates."""
        of_groups = self.spec.cells.last_age
        return min(of_groups, self.trend.last_age) if self.config.level == "national" else of_groups

    @property
    def ages(self) -> np.ndarray:
        """The ages of the life table, from `x0` to `x1`."""
        return self.idata.posterior["age"].values

    @cached_property
    def _level(self) -> xr.DataArray:
        return self.idata.posterior["alpha"].assign_coords(share=self._shares(self._usual_age))

    def _shares(self, age: int) -> xr.DataArray:
        if age not in self._shares_found:
            weighted_at = None if self.config.weights == "all ages" else age
            self._shares_found[age] = shares_at(self.data, weighted_at)
        return self._shares_found[age]

    def _change(self, ages: np.ndarray, years: xr.DataArray) -> xr.DataArray:
        change = paired_draws(self.trend.surface.change(ages, years), *self._level.shape[:2])
        for by_age, by_year in self._changes:
            by_age = by_age.sel(age=slice(ages[0], None))
            change = by_age * by_year(np.unique(years)).sel(year=years) + change
        return change

    @cached_property
    def _changes(self) -> list[Change]:
        changes: list[Change] = []
        for term in self.terms:
            changes = term.changes(changes, self.idata, self.config.seed)
        return [change._replace(by_age=age_first(change.by_age)) for change in changes]

    def _tree(self) -> xr.DataTree:
        tree = super()._tree().assign(trend=self.trend._tree())
        for name, companion in self.companions.items():
            branch = companion._tree().drop_nodes(_FOR_CHECKS, errors="ignore")
            shares_trend = companion.trend is self.trend
            tree[f"companions/{name}"] = branch.drop_nodes("trend") if shares_trend else branch
        return tree

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        settings, months = self.config, self._usual_months.isel(group=self._some_groups)
        table = pd.concat([summarise(months), summarise(pension.gap(months).rename("gap"))])
        order = "ordered" if settings.ordered else "unordered"
        if settings.smooth:
            order += ", smooth"
        title = (
            f"{settings.variant or settings.model} ({order}, "
            f"{self.spec.likelihood}) on {self.data.attrs['source']}: fair counting months at "
            f"{self._usual_age} and 7% in {self.reference_year}"
        )
        level = (
            f"Deaths are {self.level_check.ratio.iloc[-1]:.0%} of those expected at national rates."
        )
        notes = [*self.notes, *filter(None, [group_warnings.order_note(months)])]
        verdict = [self.diagnostics.verdict] if self.diagnostics.ok else []
        return title, table, [*caveats(table.attrs), level, *notes, *verdict, *self.warnings]
