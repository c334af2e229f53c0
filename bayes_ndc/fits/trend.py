"""Step one: the national Lee-Carter model."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Never, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.data import bands
from bayes_ndc.errors import warn
from bayes_ndc.fits.base import Fit
from bayes_ndc.fits.resampling import resampled_after_a_near_miss
from bayes_ndc.fits.settings import NationalSettings
from bayes_ndc.inference.diagnostics import (
    Diagnostics,
    diagnose,
    excess_scatter,
    overdispersion_warning,
)
from bayes_ndc.inference.national_design import NationalDesign
from bayes_ndc.inference.prior import draw_prior
from bayes_ndc.inference.sampling import Sampled, Sampling, evaluate_draws, sample
from bayes_ndc.inference.threads import one_thread
from bayes_ndc.inference.trend_coordinates import trend_coordinates
from bayes_ndc.language import _
from bayes_ndc.mortality.lee_carter import LeeCarter, national_model, national_priors
from bayes_ndc.mortality.likelihoods import Likelihood
from bayes_ndc.mortality.national_cells import National, NationalCells, as_national
from bayes_ndc.mortality.priors import PriorOverrides
from bayes_ndc.mortality.random_streams import Stream
from bayes_ndc.mortality.shocks import shock_warning
from bayes_ndc.mortality.surface import LeeCarterSurface, Surface
from bayes_ndc.summary import caveats, summarise

if TYPE_CHECKING:
    import pymc as pm

CLOSING_AGE = 120
_MODEL_OPTIONS = ("reference_year", "shock_years", "residual", "cohort", "likelihood", "priors")
_DRAWS_FOR_SCATTER = 200


class TrendFit(Fit):
    """The posterior of national mortality, from `fit_lee_carter`, `fit_model` or `load`.

    Its methods give national life tables and their values for every draw, in any year.

    Attributes
    ----------
    idata : xarray.DataTree
        The draws in ArviZ's groups. `posterior` holds `alpha` and `beta` by age, `kappa` by year,
        and the `drift` and `volatility` of κ. The residual term adds `residual` and
        `residual_scale`, and the cohort term `gamma` and `cohort_scale`.
    data : xarray.Dataset
        The `deaths` and `exposure` that were fitted, on (age, year).
    """

    config: NationalSettings

    def __init__(self, idata: xr.DataTree, data: xr.Dataset) -> None:
        super().__init__(idata, data)
        self.config = NationalSettings.from_json(idata.attrs["settings"])

    @classmethod
    def build(
        cls,
        sampled: Sampled,
        data: xr.Dataset,
        cells: NationalCells,
        settings: NationalSettings,
        **constants: Any,
    ) -> Self:
        """Make a fit from the draws of the built-in model or of a custom one.

        :meta private:
        """
        observed = xr.Dataset({"deaths": ("cell", cells.deaths)}, {"cell": cells.table.index})
        others = {"observed_data": observed, "constant_data": xr.Dataset(constants)}
        return cls(sampled.tree(settings.to_json(), **others), data)

    @property
    def reference_year(self) -> int:
        """The year in which κ is zero, and that valuations use by default."""
        return self.config.reference_year

    @cached_property
    def cells(self) -> NationalCells:
        """The cells of the likelihood: those with exposure, outside the shock years.

        :meta private:
        """
        return NationalCells(self.data, self.reference_year, self.config.shock_years)

    @property
    def likelihood(self) -> Likelihood:
        """The distribution of a cell's deaths.

        :meta private:
        """
        return Likelihood.named(self.config.likelihood)

    def _build_model(self) -> "pm.Model":
        options = {key: value for key, value in self.settings.items() if key in _MODEL_OPTIONS}
        return lee_carter_model(self.data, **options)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Whether sampling converged: `ok`, `verdict`, `rhat`, `ess`, `divergences` and `table`."""
        repeats = ["beta_departure", "beta_weight", "alpha_band", "residual_step", "cohort_step"]
        posterior = self.idata.posterior.to_dataset().drop_vars(repeats, errors="ignore")
        if "residual" in posterior:  # neighbouring years of a random walk are strongly correlated
            posterior["residual"] = posterior.residual[..., ::3].rename(year="third_year")
        return diagnose(posterior, self.idata.sample_stats.to_dataset())

    @cached_property
    def warnings(self) -> list[str]:
        """What qualifies this fit, as sentences. Fitting raised each as an `AnalysisWarning`."""
        failed = _("National model: {verdict}", verdict=self.diagnostics.verdict)
        sentences = [None if self.diagnostics.ok else failed, shock_warning(self.cells)]
        sentences.append(self.cells.open_band_warning())
        if ratio := self.extra_scatter:
            sentences.append(overdispersion_warning(self.cells.source, ratio))
        return [sentence for sentence in sentences if sentence]

    @cached_property
    def extra_scatter(self) -> float | None:
        """The deaths' variance over the Poisson variance. None unless it is clearly too high."""
        if self.likelihood.overdispersed:
            return None
        total = self.idata.posterior.sizes["chain"] * self.idata.posterior.sizes["draw"]
        expected = self.expected_deaths(np.arange(0, total, total // _DRAWS_FOR_SCATTER or 1))
        mean = expected.mean(axis=0)
        fitted = (expected.var(axis=0) / mean).sum()  # the effective parameters
        return excess_scatter(self.cells.deaths, mean, mean, fitted)

    def kappa(self, years: Sequence[int] | np.ndarray) -> xr.DataArray:
        """Give the period index κ: as fitted in years with data, and projected in others.

        Parameters
        ----------
        years
            Calendar years. Outside the data, κ follows its random walk with drift.

        Returns
        -------
        xarray.DataArray
            κ on (chain, draw, year). It is zero in the reference year.
        """
        surface = LeeCarterSurface(self.idata.posterior.to_dataset(), self.config.seed)
        return surface.kappa(xr.DataArray(self._years(years).values.ravel(), dims="year"))

    @cached_property
    def surface(self) -> Surface:
        """The national log death rates, in the form that the group model takes.

        :meta private:
        """
        constants = self.idata.children.get("constant_data", xr.DataTree()).to_dataset()
        posterior = self.idata.posterior.to_dataset()
        return LeeCarterSurface(posterior.assign(constants), self.config.seed)

    def with_draws(self, posterior: xr.Dataset) -> Self:
        """Copy this fit with other draws of its variables, such as those from the prior.

        :meta private:
        """
        return type(self)(self.idata.assign(posterior=xr.DataTree(posterior)), self.data)

    def expected_deaths(self, draws: np.ndarray | None = None) -> np.ndarray:
        """Expected deaths on (draw, cell), with the chains end to end. `draws` selects rows.

        :meta private:
        """
        posterior = self.idata.posterior.to_dataset().drop_vars(["chain", "draw"])
        chosen = np.arange(posterior.sizes["chain"] * posterior.sizes["draw"])
        chosen = chosen if draws is None else chosen[draws]
        ages, years = self.cells.ages, xr.DataArray(self.cells.years, dims="year")

        def expected(batch: np.ndarray) -> np.ndarray:
            dims = "chain", "draw"
            chain, draw = np.divmod(batch[None], posterior.sizes["draw"])
            some = posterior.isel(chain=xr.Variable(dims, chain), draw=xr.Variable(dims, draw))
            surface = self.with_draws(some).surface
            log_rate = surface.level(ages) + surface.change(ages, years)
            return self.cells.expected(log_rate.transpose(*dims, "age", "year").values[0])

        batches = 1 + len(chosen) * len(ages) * len(years) // 4_000_000  # to bound the memory
        return np.concatenate([expected(batch) for batch in np.array_split(chosen, batches)])

    def log_likelihood(self) -> xr.DataArray:
        """Compute the pointwise log likelihood, which is too large to save with a national fit.

        Returns
        -------
        xarray.DataArray
            On (chain, draw, cell), with each cell's `age`, `year` and `deaths` as coordinates.
        """
        posterior, table = self.idata.posterior, self.cells.table
        dispersion = np.reshape(np.asarray(posterior.get("dispersion", 0.0)), (-1, 1))
        values = self.likelihood.log_density(
            self.cells.deaths, self.expected_deaths(), 0, dispersion
        )
        coords = {name: ("cell", table[name].to_numpy()) for name in ("age", "year", "deaths")}
        return xr.DataArray(
            values.reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1),
            {"chain": posterior["chain"], "draw": posterior["draw"], "cell": table.index, **coords},
            ("chain", "draw", "cell"),
            name="deaths",
        )

    def _simulate_deaths(self, draws: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
        dispersion = np.reshape(np.asarray(draws.get("dispersion", 0.0)), (-1, 1))
        deaths = self.likelihood.simulate(
            rng, self.with_draws(draws).expected_deaths(), 0, dispersion
        )
        return deaths.reshape(draws.sizes["chain"], draws.sizes["draw"], -1)

    @property
    def _cell_table(self) -> pd.DataFrame:
        return self.cells.table

    @property
    def last_age(self) -> int:
        """The last age with data."""
        return int(self.surface.ages[-1])

    @property
    def ages(self) -> np.ndarray:
        """The ages of the life table: from the first with data to at least 120."""
        return np.arange(self.surface.ages[0], max(CLOSING_AGE, self.last_age) + 1)

    @cached_property
    def _level(self) -> xr.DataArray:
        return self.surface.level(self.ages)

    def _change(self, ages: np.ndarray, years: xr.DataArray) -> xr.DataArray:
        return self.surface.change(ages, years)

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        posterior = self.idata.posterior.to_dataset()
        shown = posterior[["drift", "volatility"]] / posterior.sizes["age"]
        shown = shown.rename(drift="yearly change in log mortality", volatility="its volatility")
        terms = [term for term in ("residual", "cohort") if getattr(self.config, term)]
        shown = shown.assign({f"{term} step": posterior[f"{term}_scale"] for term in terms})
        table = summarise(shown.assign_attrs(simulated=int(self.simulated)))
        title = (
            f"Lee-Carter fit ({', '.join([self.config.likelihood, *terms])}) to "
            f"{self.data.attrs['source']}, ages {bands.extent(self.cells.data, 'age')}, "
            f"{bands.extent(self.cells.data, 'year')}"
        )
        if shocks := self.cells.shock_years:
            title += f", without {', '.join(map(str, shocks))}"
        verdict = [self.diagnostics.verdict] if self.diagnostics.ok else []
        spread = _(
            "Exposure is spread within bands by the table's own age pattern, and evenly within "
            "periods."
        )
        notes = [*caveats(table.attrs), *([spread] if self.cells.banded else []), *self.notes]
        return title, table, [*notes, *verdict, *self.warnings]


def lee_carter_model(
    national: National,
    *,
    reference_year: int | None = None,
    shock_years: Sequence[int] = (),
    residual: bool = False,
    cohort: bool = False,
    likelihood: str = NationalSettings.likelihood,
    priors: PriorOverrides | None = None,
) -> "pm.Model":
    """Build the national PyMC model without sampling it.

    Parameters
    ----------
    national, reference_year, shock_years, residual, cohort, likelihood, priors
        As in `fit_lee_carter`.

    Returns
    -------
    pymc.Model
        Its Deterministic `log_rate`, on (age, year), holds the log death rates. It observes
        `deaths`, on (cell,).
    """
    cells = NationalCells(as_national(national), reference_year, shock_years)
    family, priors = Likelihood.named(likelihood), national_priors(residual, cohort, priors)
    return national_model(LeeCarter.of(cells, priors), family, priors)


def fit_lee_carter(
    national: National,
    *,
    reference_year: int | None = None,
    shock_years: Sequence[int] = (),
    residual: bool = False,
    cohort: bool = False,
    likelihood: str = NationalSettings.likelihood,
    priors: PriorOverrides | None = None,
    draws: int = NationalSettings.draws,
    tune: int = 150,
    chains: int = NationalSettings.chains,
    seed: int | None = None,
    progress: bool = True,
    target_accept: float | None = None,
    max_treedepth: int | None = None,
    cores: int | None = None,
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool | None = None,
    nuts_sampler: str = "nutpie",
    **unknown: Never,
) -> TrendFit:
    """Fit the Lee-Carter model of national mortality.

    At age x in year t, the model is ``log m(x, t) = α(x) + β(x) κ(t)``, where β sums to 1 over ages
    and κ is a random walk with drift. The first fit on a machine compiles the sampler, which takes
    a few seconds.

    Parameters
    ----------
    national
        Deaths and exposure by age and year, from `read_national`; or a file or DataFrame that it
        reads with no options. Age bands and pooled periods still give rates for single ages and
        years.
    reference_year
        The year in which κ is zero, and that valuations use by default. The last year by default.
    shock_years
        Years to leave out, such as those of a pandemic, so that they move neither the drift nor the
        point from which projections start.
    residual
        Whether to add a random walk that is smooth over age, so that ages can move apart. Forecasts
        of single ages' rates need it.
    cohort
        Whether to add a term γ(t - x) for the year of birth.
    likelihood
        "poisson", or "negative-binomial" for deaths that are overdispersed.
    priors
        Changes to the priors by name: numbers, such as ``{"drift": {"sigma": 0.02}}``, or PyMC
        distributions made with `.dist`. ``fit.settings["priors"]`` lists them all.
    draws, tune, chains
        The draws kept and the warm-up draws in each chain, and the number of chains.
    seed
        The same seed gives the same draws. Without one, ``fit.settings["seed"]`` has the one
        chosen.
    progress
        Whether to say what is being done, and show a progress bar.
    target_accept, max_treedepth, cores, progressbar
        As in `pm.sample`. After a divergence, sampling is repeated once with a `target_accept` of
        0.99.
    random_seed
        PyMC's name for `seed`. Give only one of them.
    nuts_sampler
        Only "nutpie". For another sampler, give the result of `pm.sample` to `fit_model`.
    **unknown
        Any other keyword raises an `InputError` that lists the known ones.

    Returns
    -------
    TrendFit
        The posterior. Give it to `fit_baseline`, or use its methods for national life tables.

    Warns
    -----
    AnalysisWarning
        If sampling fails its checks, a Poisson fit meets overdispersed deaths, the last years lie
        far off the trend, or an open age band starts below 90.

    Examples
    --------
    >>> import bayes_ndc as bn
    >>> trend = bn.fit_lee_carter(bn.china_national(), seed=1, progress=False)
    >>> trend.diagnostics.ok
    True
    >>> dict(trend.life_expectancy(60, year=[2020, 2040]).sizes)
    {'chain': 4, 'draw': 1000, 'year': 2}
    """
    national = as_national(national)
    sampling = Sampling.checked(
        draws,
        tune,
        chains,
        seed,
        target_accept=target_accept,
        max_treedepth=max_treedepth,
        cores=cores,
        random_seed=random_seed,
        progressbar=progressbar,
        nuts_sampler=nuts_sampler,
        **unknown,
    )
    family, priors = Likelihood.named(likelihood), national_priors(residual, cohort, priors)
    cells = NationalCells(national, reference_year, shock_years)
    design = NationalDesign.of(cells, priors)
    options: dict[str, Any] = {
        "reference_year": cells.reference_year,
        "shock_years": cells.shock_years,
        "residual": design.residual,
        "cohort": design.cohort,
        "likelihood": likelihood,
        "priors": priors,
    }
    model = lee_carter_model(national, **options)
    settings = NationalSettings(**options, **sampling.settings)

    def fit_with(sampling: Sampling) -> TrendFit:
        prior = draw_prior(model, sampling.seed)
        values, statistics = sample(
            model,
            trend_coordinates(design, family, prior),
            sampling,
            Stream.NATIONAL_SAMPLER,
            form=f"national model ({family})",
            target_accept=0.93 if design.smoothness else 0.8,  # several scales need shorter steps
            progress=progress,
        )
        posterior = evaluate_draws(model, values)
        constants: dict[str, Any] = {}
        if design.smoothness:
            modes = xr.DataArray(design.beta_basis, [posterior.age, posterior["mode"]])
            constants = {"modes": modes, "persistence": design.persistence}
        sampled = Sampled(model, prior, posterior, statistics)
        return TrendFit.build(sampled, national, cells, settings, **constants)

    with one_thread():
        fit = resampled_after_a_near_miss(fit_with, sampling, progress)
    for sentence in fit.warnings:
        warn(sentence)
    return fit
