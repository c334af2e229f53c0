"""Whether the last national years lie far off the trend of those before."""

import numpy as np
from scipy import special

from bayes_ndc.data import bands
from bayes_ndc.language import _
from bayes_ndc.messages import Fix
from bayes_ndc.mortality.national_cells import NationalCells

_RECENT = 5  # the number of last years in which a shock is looked for
_HISTORY, _LEAST_HISTORY = 30, 3  # the most and the fewest earlier steps that set the trend
_USUAL_STEP, _ITS_WEIGHT = 0.015, 2  # steadies the scatter of a short or smoothed history
_LEAST_SIZE = 0.05  # smoothed tables have smaller blips that are unlikely, and harmless
_CHANCE, _CHANCE_AFTER = 0.002, 0.02  # p-values to start a shock, and to continue one


def shock_warning(cells: NationalCells) -> str | None:
    """A sentence that names the shock years and how to leave them out, if there are any."""
    if not (departures := off_trend(cells)):
        return None
    year = max(departures, key=lambda year: abs(departures[year]))
    return _(
        "Mortality in {source} leaves its trend in the last years: {year} differs from it by "
        "{size:+.0%}. Projections start from the last year and take their drift and spread from "
        "all years, so they carry this on. If it was a passing shock, leave it out with "
        "{fix}.",
        source=cells.source,
        year=year,
        size=np.expm1(departures[year]),
        fix=Fix(shock_years=sorted([*cells.shock_years, *departures])),
    )


def off_trend(cells: NationalCells) -> dict[int, float]:
    """Recent years that a random walk with drift would hardly reach, and their log distances.

    The walk is that of the standardised mortality ratio, so this holds for any national model.
    """
    deaths, exposure = cells.data.deaths.values, cells.data.exposure.values
    standard = deaths.sum(axis=1) / exposure.sum(axis=1)
    index = np.log((deaths.sum(axis=0) + 0.5) / (standard @ exposure + 0.5))
    first, last = bands.first_and_last(cells.data, "year")
    time = (first + last) / 2
    for start in np.flatnonzero(last > last[-1] - _RECENT):
        if start <= _LEAST_HISTORY:
            continue
        history = slice(max(start - 1 - _HISTORY, 0), start)
        steps, elapsed = np.diff(index[history]), np.diff(time[history])
        drift, freedom = steps.sum() / elapsed.sum(), len(steps) - 1 + _ITS_WEIGHT
        squares = ((steps - drift * elapsed) ** 2 / elapsed).sum() + _ITS_WEIGHT * _USUAL_STEP**2
        ahead = time[start:] - time[start - 1]
        distance = index[start:] - index[start - 1] - drift * ahead
        spread = np.sqrt(squares / freedom * (ahead + ahead**2 / elapsed.sum()))
        chance = 2 * special.stdtr(freedom, -np.abs(distance) / spread)
        # A fall that has lasted is progress, and no shock.
        size = abs(distance[0]) if len(ahead) == 1 else distance[0]
        if chance[0] < _CHANCE and size > _LEAST_SIZE:
            off = np.flatnonzero(chance < _CHANCE_AFTER)
            years = [range(first[start + i], last[start + i] + 1) for i in off]
            return {y: float(distance[i]) for i, span in zip(off, years, strict=True) for y in span}
    return {}
