"""The posterior of the groups' baselines, paired with the national trend."""

import json
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.data.validate import reversal_warning
from bayes_ndc.errors import InputError
from bayes_ndc.fits import cautions
from bayes_ndc.fits.base import Fit, Years
from bayes_ndc.fits.curves import (
    completed,
    departure,
    mean_curves,
    observed_curves,
    with_assumptions,
)
from bayes_ndc.fits.specify import MODEL_OPTIONS, specify
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.inference.baseline_coordinates import flattened
from bayes_ndc.inference.diagnostics import Diagnostics, diagnose, overdispersion_warning
from bayes_ndc.inference.pairing import paired_draws
from bayes_ndc.language import _
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.level import actual_and_expected, level_warning
from bayes_ndc.mortality.shares import shares_at
from bayes_ndc.mortality.trend_test import TrendTest, shared_trend_test
from bayes_ndc.pension.arguments import Ages, Numbers
from bayes_ndc.summary import caveats, summarise

if TYPE_CHECKING:
    import pymc as pm

_FOR_CHECKS = ("log_likelihood", "prior", "log_prior")  # large, so companions go without
# What a fit means by a setting that it was saved without.
_PAPER = {"tail": "spline", "group_trends": False, "pool_years": None, "weights": "all ages"}


class BaselineFit(Fit):
    """Mortality by group. `idata.posterior` holds alpha(group, age) and its coefficients.

    `companions` holds other fits of the same study by name, and is saved with this one.
    """

    GAP_VARIABLES = (
        *("total_gap", "increments", "shares", "concentration", "step_shares", "kind_shares"),
        *("group_drift", "group_wander"),
    )

    def __init__(
        self, idata: xr.DataTree, data: xr.Dataset, trend: TrendFit, spec: Baseline | None = None
    ) -> None:
        super().__init__(idata, data)
        self.trend = trend
        self.companions: dict[str, BaselineFit] = {}
        self._shares_found: dict[float, xr.DataArray] = {}  # each year's valuation asks again
        if spec is not None:
            self.spec = spec

    @property
    def settings(self) -> dict[str, Any]:
        return _PAPER | super().settings

    @property
    def reference_year(self) -> int:
        return self.trend.reference_year

    @property
    def simulated(self) -> bool:
        return super().simulated or self.trend.simulated

    @cached_property
    def model(self) -> "pm.Model":
        """The plain PyMC model, with the trend at its posterior mean."""
        from bayes_ndc.mortality import group_model

        return group_model.baseline(self.spec)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        months = self._usual_months
        quantities = self.idata.posterior.to_dataset().drop_vars(
            ["curve", "slope"], errors="ignore"
        )
        # Neighbouring ages move together, so every fifth speaks for the curve.
        quantities = quantities.isel(age=slice(None, None, 5))
        quantities = quantities.assign(months=months, gap=pension.gap(months))
        return diagnose(quantities, self.idata.sample_stats.to_dataset())

    @cached_property
    def level_check(self) -> pd.DataFrame:
        """Each group's actual deaths, those expected at national rates, and their ratio."""
        surface = self.trend.surface
        alpha = surface.level(surface.ages).mean(["chain", "draw"]).to_series()
        return actual_and_expected(self.spec, alpha)

    @cached_property
    def trend_test(self) -> TrendTest | None:
        """Whether the data allow one shared trend. None with one period, or with group trends."""
        if self.settings["group_trends"]:
            return None
        return shared_trend_test(self.spec_by_year, self._centre)

    @cached_property
    def warnings(self) -> list[str]:
        """What qualifies this fit, as sentences. Each was also raised as a warning."""
        spec, settings, test = self.spec, self.settings, self.trend_test
        failed = _("Group model: {verdict}", verdict=self.diagnostics.verdict)
        borrows_rates = "national" in (settings["level"], settings["tail"])
        observed = self.with_draws(observed_curves(self.curves, spec, settings["seed"]))
        gaps = [pension.gap(fit._usual_months) for fit in (self, observed)]
        found: list[str | None] = [
            None if self.diagnostics.ok else failed,
            reversal_warning(self.data) if spec.ordered else None,
            cautions.sex_warning(self.data, self.trend.data, borrows_rates),
            test.verdict if test and test.rejected else None,
            cautions.misfit_warning(self._usual_age, *gaps, outlasts=self._is_outlasted(observed)),
            cautions.drift_warning(spec, self.idata),
            level_warning(self.level_check) if settings["level"] == "groups" else None,
            *cautions.coverage_warnings(self.data, spec, self.trend.surface.years),
        ]
        if not spec.likelihood.overdispersed:
            load = mean_curves(self.curves, spec)[1]
            moments = spec.likelihood.moments(load, spec.cells.at_risk, 0.0)
            source, fitted = self.data.attrs["source"], spec.matrix.shape[1]
            found.append(overdispersion_warning(source, spec.cells.deaths, *moments, fitted))
        return [sentence for sentence in found if sentence]

    @property
    def notes(self) -> list[str]:
        """What the fit assumed about ages and years that the data do not tell apart or reach."""
        found = cautions.band_notes(self.data)
        shared = self.companions.get("shared_trend")
        if shared and (test := shared.trend_test) and test.rejected:
            found.append(test.reason_for_group_trends)
        if self.settings["tail"] == "national":
            lower, upper = self.idata.posterior["convergence_age"].quantile([0.025, 0.975]).values
            sentence = _(
                "Above age {age} the groups are taken to converge on the national rates, at an age "
                "between about {lower:.0f} and {upper:.0f}.",
                age=self.spec.cells.last_age,
                lower=lower,
                upper=upper,
            )
            found.append(sentence)
        return found

    def with_draws(self, posterior: xr.Dataset, **changes: str) -> Self:
        """This fit with other draws in the form of `curves`, and perhaps another tail or level."""
        settings: dict[str, Any] = self.settings | changes
        posterior = with_assumptions(
            posterior, self.curves, self.spec, settings["tail"], settings["seed"]
        )
        shares = self._mix(settings["level"])
        posterior = completed(posterior, self.spec.cells.last_age, self.trend.surface, shares)
        idata = self.idata.assign(posterior=xr.DataTree(posterior))
        sizes = {"chains": posterior.sizes["chain"], "draws": posterior.sizes["draw"]}
        idata.attrs = self.idata.attrs | {"settings": json.dumps(settings | sizes)}
        return type(self)(idata, self.data, self.trend, self.spec)

    @property
    def curves(self) -> xr.Dataset:
        """The posterior with `alpha` as it was fitted, before the tail and the level."""
        posterior = self.idata.posterior.to_dataset().drop_vars("level_shift", errors="ignore")
        alpha = self.spec.design.alpha(self.parameters)
        return posterior.assign(alpha=posterior.alpha.copy(data=alpha))

    def log_likelihood(self) -> xr.DataArray:
        if "log_likelihood" in self.idata.children:
            return self.idata.log_likelihood["deaths"]
        raise InputError("This fit was saved without its log likelihood. Fit it again.")

    def gap_share_beyond_data(
        self,
        retirement_age: Ages = 60,
        rate: Numbers = 0.07,
        *,
        year: Years = None,
        table: str = "period",
        **terms: Any,
    ) -> xr.DataArray:
        """The share of the gap in counting months that is paid above the last age with data."""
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
        **options: Any,
    ) -> pension.Reforms:
        """Hold the official rule, an age-only rule and Methods 1 to 4 against every draw.

        Incomes and their bounds come from the data unless given. `options` are those of
        `bayes_ndc.pension.evaluate_reforms`, such as `incomes`, `bounds`, `divisor` and `phi`.
        """
        if "incomes" not in options:
            if "mean_income" not in self.data:
                raise InputError(
                    f"{self.data.attrs['source']} has no incomes, and reforms need them. Add a "
                    "mean_income column, or give incomes=[...], one for each group."
                )
            names = {
                "incomes": "mean_income",
                "bounds": "income_bound",
                "income_range": "income_range",
            }
            options = {k: self.data[v].values for k, v in names.items() if v in self.data} | options
        ages, years = pension.retirement_ages(retirement_age), self._years(year)
        if ages.ndim or years.ndim:
            raise InputError(
                "Reforms are judged at one retirement age in one year. Give one of each."
            )
        hazard = self.hazard_from(ages, years.item(), table)
        return pension.evaluate_reforms(hazard, retirement_age=retirement_age, rate=rate, **options)

    @cached_property
    def spec(self) -> Baseline:
        return self._specified()

    @cached_property
    def spec_by_year(self) -> Baseline:
        """`spec` on cells that keep their years."""
        return self._specified(pool_years=False) if self.spec.cells.pooled else self.spec

    def _specified(self, **changes: Any) -> Baseline:
        options = {key: value for key, value in self.settings.items() if key in MODEL_OPTIONS}
        return specify(self.data, self.trend, **options | changes)

    @property
    def _centre(self) -> np.ndarray:
        return self.parameters.mean(axis=(0, 1))

    @property
    def parameters(self) -> np.ndarray:
        """(chain, draw, parameter), in the order of `spec.matrix`."""
        return flattened(self.idata.posterior.to_dataset())

    @property
    def _usual_age(self) -> int:
        return int(np.clip(60, self.settings["x0"], self.settings["x1"] - 1))

    def _is_outlasted(self, observed: Self) -> bool:
        """Whether the groups must meet at x1, and end closer together than `observed` has them."""
        seen, fitted = (fit._level.sel(age=self.spec.cells.last_age) for fit in (observed, self))
        return self.spec.design.closes and bool(pension.gap(seen - fitted).median() < 0)

    @cached_property
    def _usual_months(self) -> xr.DataArray:
        return self.counting_months(self._usual_age)

    @property
    def last_age(self) -> int:
        """The last age at which data bear on the groups' rates."""
        own = self.spec.cells.last_age
        return min(own, self.trend.last_age) if self.settings["level"] == "national" else own

    @property
    def ages(self) -> np.ndarray:
        return self.idata.posterior["age"].values

    @cached_property
    def _level(self) -> xr.DataArray:
        return self.idata.posterior["alpha"].assign_coords(share=self._shares(self._usual_age))

    def _shares(self, age: float) -> xr.DataArray:
        if age not in self._shares_found:
            weighted_at = None if self.settings["weights"] == "all ages" else age
            self._shares_found[age] = shares_at(self.data, weighted_at)
        return self._shares_found[age]

    def _change(self, ages: np.ndarray, years: xr.DataArray) -> xr.DataArray:
        national, settings = self._paired(self.trend.surface.change(ages, years)), self.settings
        if not settings["group_trends"]:
            return national
        mix = self._mix(settings["level"])
        return national + departure(self.idata, self.spec, ages, years, mix, settings["seed"])

    def _mix(self, level: str) -> xr.DataArray | None:
        """The shares in which the groups must add up to the nation, if they must."""
        return self._shares(self._usual_age) if level == "national" else None

    def _paired(self, national: xr.DataArray) -> xr.DataArray:
        return paired_draws(national, self.settings["chains"], self.settings["draws"])

    def _tree(self) -> xr.DataTree:
        tree = super()._tree().assign(trend=self.trend._tree())
        for name, companion in self.companions.items():
            own = companion._tree().drop_nodes(_FOR_CHECKS, errors="ignore")
            shares_trend = companion.trend is self.trend
            tree[f"companions/{name}"] = own.drop_nodes("trend") if shares_trend else own
        return tree

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        settings, months = self.settings, self._usual_months
        table = pd.concat([summarise(months), summarise(pension.gap(months).rename("gap"))])
        title = (
            f"{settings['variant']} ({'ordered' if settings['ordered'] else 'unordered'}, "
            f"{self.spec.likelihood}) on {self.data.attrs['source']}: fair counting months at "
            f"{self._usual_age} and 7% in {self.reference_year}"
        )
        level = (
            f"Deaths are {self.level_check.ratio.iloc[-1]:.0%} of those expected at national rates."
        )
        verdict = [self.diagnostics.verdict] if self.diagnostics.ok else []
        return title, table, [*caveats(table.attrs), level, *self.notes, *verdict, *self.warnings]
