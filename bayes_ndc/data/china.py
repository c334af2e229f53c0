"""The bundled China data: the UN's real national rates, and a simulated panel of income groups."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_ndc.data.notes import Notes, notes_of, with_notes
from bayes_ndc.data.options import SharedOptions
from bayes_ndc.data.published import census_population, china_price_index, un_death_rates
from bayes_ndc.data.sheets import Source
from bayes_ndc.data.simulate import simulate_panel
from bayes_ndc.data.survey import Survey, read_survey
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Text
from bayes_ndc.old_notes import OldNote

AGES, YEARS = (50, 99), (2000, 2023)  # The UN's age 100 is an open one.

# The design of CHARLS, which samples people aged 45 and over.
WAVES, PEOPLE, YOUNGEST = (2011, 2013, 2015, 2018, 2020), 17_700, 45
ATTRITION = 0.035  # Assumed. With it the panel has about as many deaths as CHARLS, 2,900.

# The paper's quintiles in 2020 yuan, after 2.5% is trimmed at each end.
QUINTILE_RANKS = np.linspace(0.025, 0.975, 6)
QUINTILE_EDGES = np.array([568.0, 3_847, 8_838, 17_651, 31_300, 122_534])
QUINTILE_MEANS = np.array([2_181.0, 6_131, 12_902, 23_897, 51_599])
# The multiples of the UN's 2020 rates that give the paper's counting months at age 60.
PAPER_MULTIPLES = np.array([0.178, 0.162, 0.150, 0.136, 0.122])


def china_rates(year: int = 2020) -> xr.DataArray:
    """Return the UN's death rates for China, with the sexes pooled by the 2020 census population.

    Parameters
    ----------
    year
        A calendar year from 2000 to 2023.

    Returns
    -------
    xarray.DataArray
        Central death rates, in deaths per person-year, on `age` from 50 to 100. The last stands
        for 100 and over.

    Examples
    --------
    >>> round(float(china_rates().sel(age=slice(60, 62)).mean()), 4)
    0.0095
    """
    _check_range("year", (year, year), YEARS, at_least=1)
    return _pooled("all")["rate"].sel(year=year, drop=True)


def china_national(
    *,
    ages: tuple[int, int] = (50, 99),
    years: tuple[int, int] = (2000, 2020),
    sex: str | None = None,
) -> xr.Dataset:
    """Return China's national mortality, as deaths and exposures that carry the UN's rates.

    The UN publishes smoothed rates, not counts. They are weighted by the 2020 census population,
    scaled down until Poisson noise matches their scatter about a Lee-Carter fit.

    Parameters
    ----------
    ages, years
        Inclusive ranges, within ages 50-99 and years 2000-2023.
    sex
        "female" or "male". By default the sexes are pooled.

    Returns
    -------
    xarray.Dataset
        `deaths`, and `exposure` in person-years, on (age, year), for `fit_lee_carter`. The
        attribute `notes` gives the scale.

    Examples
    --------
    >>> dict(china_national(years=(2010, 2020)).sizes)
    {'age': 50, 'year': 11}
    """
    _check_range("ages", ages, AGES, at_least=2)
    _check_range("years", years, YEARS, at_least=3)
    sex = SharedOptions(sex=sex).sex or "all"
    table = _pooled(sex).sel(age=slice(*ages), year=slice(*years))
    rate, population = table["rate"], table["population"].broadcast_like(table["rate"])

    deaths = (rate * population).to_numpy()
    fitted = _lee_carter_deaths(deaths, population.to_numpy())
    freedom = (len(table.age) - 1) * (len(table.year) - 2)
    # Chi-square is proportional to the scale, and the fitted rates do not depend on it.
    scale = min(1.0, freedom / np.sum((deaths - fitted) ** 2 / fitted))
    scatter = np.sqrt(np.mean((deaths / fitted - 1) ** 2))
    notes = Notes()
    notes.say(
        "The national rates are smoothed estimates, not counts: United Nations, World "
        "Population Prospects 2024 (CC BY 3.0 IGO)."
    )
    if scale < 1:
        notes.say(
            "They scatter by {scatter:.1%} (root mean square) about a Poisson Lee-Carter fit. "
            "Every year is weighted by {scale:.2%} of the 2020 census population, at which "
            "Poisson noise matches that scatter.",
            scatter=scatter,
            scale=scale,
        )
    else:
        notes.say(
            "They scatter by {scatter:.1%} (root mean square) about a Poisson Lee-Carter fit. "
            "Every year is weighted by the whole 2020 census population, the most allowed.",
            scatter=scatter,
        )
    counts = {"deaths": rate * population * scale, "exposure": population * scale}
    attrs = {"source": "china_wpp2024_death_rates.csv", "simulated": 0, "sex": sex}
    return xr.Dataset(counts, attrs=with_notes(attrs, notes))


def china_records(*, seed: int = 1, sex: str | None = None) -> pd.DataFrame:
    """Simulate a panel of CHARLS's design. It holds no CHARLS record.

    Mortality is the UN's, times the relative gradient that the paper's counting months imply.
    Incomes are in current prices, and in 2020 prices they follow the paper's quintiles.

    Parameters
    ----------
    seed
        The same seed gives the same panel.
    sex
        "female" or "male", whose death rates everyone then has. By default the sexes are pooled.

    Returns
    -------
    pandas.DataFrame
        A row for each person and wave, for `read_survey`: `person`, `wave` (a calendar year),
        `age` in whole years, `income` in yuan a year, `died`, and `true_group` (1 is poorest).

    Examples
    --------
    >>> china_records()["person"].nunique()
    17700
    """
    table = _pooled(SharedOptions(sex=sex).sex or "all")
    gradient = xr.DataArray(PAPER_MULTIPLES / PAPER_MULTIPLES.mean(), dims="group")
    # The bundled figures begin at 50, so that age stands in for the five below it.
    pyramid = table["population"].reindex(age=range(YOUNGEST, AGES[1] + 1), method="nearest")
    records = simulate_panel(
        gradient * table["rate"],
        people=PEOPLE,
        waves=WAVES,
        seed=seed,
        ages=pyramid.to_series().to_dict(),
        shares=np.diff([0, *QUINTILE_RANKS[1:-1], 1]).tolist(),
        incomes=_paper_incomes,
        attrition=ATTRITION,
    )
    records["income"] = (records["income"] * records["wave"].map(china_price_index())).round()
    return records


def china_groups(
    *,
    seed: int = 1,
    sex: str | None = None,
    min_age: int = 50,
    top_age: int | None = None,
    prices: str | Mapping | None = "china",
    rank: str = "first",
    trim: float = 0.025,
    n_groups: int = 5,
    deaths: str = "exact",
    where: Mapping[str, object] | None = None,
    columns: Mapping[str, str | int] | None = None,
    order: Sequence[str | int] | None = None,
    weights: bool = False,
    wave_years: Mapping | None = None,
    missing: Sequence | Mapping[str, Sequence] | None = None,
    layout: str | None = None,
    wave_2020: Source | None = None,
    follow_up_end: str | date | float | None = None,
    dates: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Survey:
    """Return simulated income groups for China: `china_records`, read by `read_survey`.

    They show how the method works, and are no evidence about China's real gradient.

    Parameters
    ----------
    seed
        The seed of the simulated panel.
    sex
        "female" or "male", to simulate a panel of that sex alone. By default the sexes are pooled.
    min_age, top_age, prices, rank, trim, n_groups, deaths
        As in `read_survey`. By default incomes are turned into 2020 yuan.
    where, columns, order, weights, wave_years, missing
        As in `read_survey`, for the columns of `china_records`.
    layout, wave_2020, follow_up_end, dates, sheet, encoding, decimal
        The other keywords of `read_survey`. The simulated panel needs none of them.

    Returns
    -------
    Survey
        Its `groups` has `deaths`, and `exposure` in person-years, on (group, age, year), poorest
        group first. Give it to `fit_baseline`.

    Examples
    --------
    >>> groups = china_groups(n_groups=3).groups
    >>> groups.sizes["group"], groups.attrs["simulated"]
    (3, 1)
    """
    options = {key: value for key, value in locals().items() if key not in ("seed", "sex")}
    sex = SharedOptions(sex=sex).sex or "all"
    survey = read_survey(china_records(seed=seed, sex=sex), **options)
    attrs = survey.groups.attrs | {"source": "simulated panel", "simulated": 1, "sex": sex}
    survey.groups.attrs = with_notes(attrs, [_simulation(seed), *notes_of(attrs)])
    return survey


def simulation_note(data: xr.Dataset) -> str | None:
    """Find the note that says how the data were simulated, if there is one."""
    for note in notes_of(data.attrs):
        if note.says_simulated if isinstance(note, OldNote) else _is_simulation(note):
            return note
    return None


def _is_simulation(note: str) -> bool:
    return isinstance(note, Text) and note.template == _simulation(0).template


def _simulation(seed: int) -> Text:
    return _(
        "The income groups are simulated (seed {seed}): a panel of CHARLS's design with the "
        "paper's incomes, at the UN's level of mortality, with the relative gradient that the "
        "paper's counting months imply. They are no evidence about the real gradient. For real "
        "groups, name your CHARLS files in a copy of models/charls.toml, or pass --groups FILE.",
        seed=seed,
    )


def is_chinas(groups: xr.Dataset, national: xr.Dataset | None) -> bool:
    """Whether the nation's rates are the bundled ones, or either table has a census's layout."""
    if national is not None and national.attrs["source"].startswith("china_wpp"):
        return True
    return any("China" in data.attrs.get("layout", "") for data in (groups, national) if data)


def _check_range(name: str, span: tuple[int, int], covered: tuple[int, int], at_least: int) -> None:
    first, last = span
    if first < covered[0] or last > covered[1]:
        raise InputError(
            f"The bundled China rates cover {covered[0]}-{covered[1]}. Choose {name} in that range."
        )
    if last - first + 1 < at_least:
        raise InputError(f"{name} = {first}-{last} is too short. Choose {at_least} or more.")


def _pooled(sex: str) -> xr.Dataset:
    """Return the UN's `rate` on (age, year) and the census `population` on age."""
    sexes = ["female", "male"] if sex == "all" else [sex]
    population = census_population().to_xarray().sel(sex=sexes).astype(float)
    rate = un_death_rates().to_xarray().sel(sex=sexes).weighted(population).mean("sex")
    return xr.Dataset({"rate": rate, "population": population.sum("sex")})


def _lee_carter_deaths(deaths: NDArray, exposure: NDArray) -> NDArray:
    """Fit a Poisson Lee-Carter model by Newton steps, and return its expected deaths."""
    log_rate = np.log(deaths / exposure)
    alpha = log_rate.mean(axis=1)
    left, size, right = np.linalg.svd(log_rate - alpha[:, None], full_matrices=False)
    beta, kappa = left[:, 0], size[0] * right[0]

    def expected() -> NDArray:
        return exposure * np.exp(alpha[:, None] + np.outer(beta, kappa))

    for _step in range(200):
        alpha += np.log(deaths.sum(axis=1) / expected().sum(axis=1))
        kappa += beta @ (deaths - expected()) / (beta**2 @ expected())
        beta += (deaths - expected()) @ kappa / (expected() @ kappa**2)
    return expected()


def _paper_incomes(rank: NDArray) -> NDArray:
    """Map ranks in (0, 1) to incomes that have the edges and means of the paper's quintiles."""
    width = np.diff(QUINTILE_EDGES)
    power = width / (QUINTILE_MEANS - QUINTILE_EDGES[:-1]) - 1  # u**p averages 1 / (p + 1).
    position = np.interp(rank, QUINTILE_RANKS, np.arange(6))
    j = np.minimum(position.astype(int), 4)
    income = QUINTILE_EDGES[j] + width[j] * (position - j) ** power[j]
    # The tails that get trimmed: down to zero at the bottom, and Pareto at the top.
    tail = QUINTILE_RANKS[0]
    return income * np.minimum(rank / tail, 1) * np.sqrt(np.maximum(tail / (1 - rank), 1))
