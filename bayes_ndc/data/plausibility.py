"""Whether a table could be true: a few checks from demography, which every read passes.

Deaths at 50 to 89 are held against those of a Gompertz standard, with a rate of 1% at 60 that rises
by 9% a year. Sweden in the 1750s has four times as many, and the paper's richest about a tenth.
Each check allows for chance, so a small table passes unless it is far out.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_ndc.data import bands
from bayes_ndc.data.notes import counted, spans, with_doubts
from bayes_ndc.errors import InputError, warn
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

PENSION_AGES = 50, 89
_AGEING = 0.09
# Deaths as a multiple of the standard's, and the rise in the log rate for each year of age.
_POSSIBLE_LEVELS, _USUAL_LEVELS = (0.02, 30), (0.05, 7)
_LEAST_RISE, _USUAL_RISES = -0.03, (0.03, 0.2)
_YEARS_APART = 8  # between the younger and the older half, for a rise to be judged
_LEAST_SHARE = 0.15  # the least that a group has of the deaths at the other groups' rates
_NOMINAL_EXPOSURE = 1e9  # the exposure that stands behind a life table's rate


class Finding(NamedTuple):
    sentence: str
    impossible: bool = False


@dataclass(frozen=True)
class Cells:
    """Deaths and exposures, each at the middle of its ages."""

    age: NDArray
    deaths: NDArray
    exposure: NDArray
    of_records: bool = False  # which have no units to mistake

    def at_pension_ages(self) -> Self:
        within = (self.age >= PENSION_AGES[0]) & (self.age <= PENSION_AGES[1])
        return self[within & (self.exposure > 0) & (self.deaths >= 0)]

    def __getitem__(self, which: NDArray) -> Self:
        arrays = self.age[which], self.deaths[which], self.exposure[which]
        return type(self)(*arrays, self.of_records)

    @property
    def expected(self) -> NDArray:
        return self.exposure * standard_rate(self.age)

    @property
    def level(self) -> float:
        return self.deaths.sum() / self.expected.sum()

    def lies_outside(self, levels: tuple[float, float]) -> bool:
        least, most = _chance_range(self.deaths.sum())
        return most < levels[0] * self.expected.sum() or least > levels[1] * self.expected.sum()

    @property
    def are_usual(self) -> bool:
        """Whether nothing is odd. That is so of any cells that hold no pension age."""
        return not any(_level_and_rise(self.at_pension_ages(), ""))


def standard_rate(age: NDArray) -> NDArray:
    return 0.01 * np.exp(_AGEING * (age - 60))


def checked(data: xr.Dataset) -> xr.Dataset:
    """Refuse counts or life tables that cannot be true, and warn of what is only odd."""
    findings = list(_findings(data))
    for finding in findings:
        if finding.impossible:
            raise InputError(finding.sentence, id="impossible table")
    return doubted(data, [finding.sentence for finding in findings])


def doubted(data: xr.Dataset, doubts: list[str]) -> xr.Dataset:
    """Warn of each doubt, and keep it for the first page of a report."""
    for doubt in doubts:
        warn(doubt)
    return data.assign_attrs(with_doubts(data.attrs, doubts)) if doubts else data


def _findings(data: xr.Dataset) -> Iterator[Finding]:
    source, is_counts = data.attrs["source"], "hazard" not in data
    exposure = data["exposure"] if is_counts else xr.full_like(data["hazard"], _NOMINAL_EXPOSURE)
    deaths = data["deaths"] if is_counts else data["hazard"] * _NOMINAL_EXPOSURE
    middle = data["age"] + (bands.widths(data, "age") - 1) / 2

    def cells(**position: int) -> Cells:
        arrays = (array.broadcast_like(deaths) for array in (middle, deaths, exposure))
        age, dead, lived = (array.isel(position).values.ravel() for array in arrays)
        return Cells(age, dead, lived, "account" in data.attrs).at_pension_ages()

    everyone = cells()
    if is_counts and not everyone.of_records and (kind := _not_exposures(everyone, exposure)):
        sentence = _(
            "{source!s}: the exposures look like {kind}. Name the column of person-years or of "
            "population with {example}, or read rates alone with read_life_tables.",
            source=source,
            kind=kind,
            example=Fix(columns={"exposure": ...}),
        )
        yield Finding(sentence, impossible=True)
    yield from (overall_findings := list(_level_and_rise(everyone, source)))
    if not len(everyone.age) or any(finding.impossible for finding in overall_findings):
        return
    for i, label in enumerate(data["group"].values if "group" in data.dims else ()):
        group, name = cells(group=i), _("{source!s}, group {group!s}", source=source, group=label)
        others_deaths = everyone.deaths.sum() - group.deaths.sum()
        others_expected = everyone.expected.sum() - group.expected.sum()
        at_their_rates = 0
        if others_expected > 0:
            at_their_rates = group.expected.sum() * others_deaths / others_expected
        if is_counts and _chance_range(group.deaths.sum())[1] < _LEAST_SHARE * at_their_rates:
            sentence = _(
                "{source!s} has {deaths} at pension ages, where the other groups' rates give "
                "{expected:,.0f}. Its deaths seem to be missing, or in other units.",
                source=name,
                deaths=counted(group.deaths.sum(), "death"),
                expected=at_their_rates,
            )
            yield Finding(sentence, group.lies_outside(_POSSIBLE_LEVELS))
        elif group.lies_outside(_POSSIBLE_LEVELS if overall_findings else _USUAL_LEVELS):
            yield _level_finding(group, name)
    if is_counts and not everyone.of_records and data.sizes["year"] > 1:
        years = data["year"].values
        if odd := [y for i, y in enumerate(years) if cells(year=i).lies_outside(_POSSIBLE_LEVELS)]:
            yield Finding(
                _(
                    "{source!s}: no population has the death rates of {years}. The deaths seem "
                    "to be missing, or in other units. Correct them, or leave those years out.",
                    source=source,
                    years=spans(odd),
                )
            )


def _level_and_rise(cells: Cells, source: str) -> Iterator[Finding]:
    if not len(cells.age):
        return
    if cells.lies_outside(_USUAL_LEVELS):
        yield _level_finding(cells, source)
    is_older = cells.age > (cells.age.min() + cells.age.max()) / 2
    young, old = cells[~is_older], cells[is_older]
    if not (young.deaths.sum() and old.deaths.sum()):
        return
    apart = np.subtract(*(np.average(half.age, weights=half.expected) for half in (old, young)))
    rise = _AGEING + np.log(old.level / young.level) / apart
    chance = 3 * np.sqrt(1 / young.deaths.sum() + 1 / old.deaths.sum()) / apart
    if apart >= _YEARS_APART and not _USUAL_RISES[0] - chance < rise < _USUAL_RISES[1] + chance:
        sentence = _(
            "{source!s}: at pension ages the death rates change by {rise:+z.0%} with each year of "
            "age, and those of real populations rise by 5% to 15%. Check that the figures are "
            "deaths and exposures, and that the ages are ages.",
            source=source,
            rise=np.expm1(rise),
        )
        yield Finding(sentence, impossible=rise + chance < _LEAST_RISE)


def _level_finding(cells: Cells, source: str) -> Finding:
    impossible = cells.lies_outside(_POSSIBLE_LEVELS)
    if cells.of_records:  # they may be of the very ill
        cause = _("Check the vital status and the unit of time, and that nobody is left out.")
        impossible &= cells.level < 1
    elif cells.level < 1:
        cause = _("The deaths may be in thousands or of one cause, or the rates for fewer people.")
    else:
        cause = _(
            "The exposures may be in thousands or for one of several years, or the rates for "
            "more people."
        )
    sentence = _(
        "{source!s}: the death rates at pension ages amount to {rate:,g} in 1,000 at age 60, and "
        "those of real populations to between 1 and 50. {cause}",
        source=source,
        rate=float(f"{10 * cells.level:.2g}"),
        cause=cause,
    )
    return Finding(sentence, impossible)


def _not_exposures(cells: Cells, exposure: xr.DataArray) -> str | None:
    """Name what the exposures are instead, if they follow the rates or the life expectancies."""
    if len(np.unique(cells.age)) < 5 or not cells.deaths.all():
        return None
    rates = np.log(cells.deaths / cells.exposure)
    follows_rates = np.std(np.log(cells.exposure) - rates) < 0.1 * np.std(rates) - 1e-9
    if cells.exposure.max() <= 1 or follows_rates:
        return _("rates or shares")
    # A close bound on the standard's life expectancy.
    expectancy = np.log1p(_AGEING / standard_rate(cells.age)) / _AGEING
    near = np.abs(np.log(cells.exposure / expectancy)) < np.log(2.5)
    steps = exposure.where(exposure > 0).sel(age=slice(*PENSION_AGES)).diff("age")
    falling = np.ptp(cells.age) >= 2 * _YEARS_APART and not (steps >= 0).any()
    return _("life expectancies") if near.all() and falling and (cells.exposure % 1).any() else None


def _chance_range(deaths: float) -> tuple[float, float]:
    """The least and the most deaths that could have been expected, given those seen."""
    margin = 3 * np.sqrt(deaths) + 3
    return deaths - margin, deaths + margin
