"""The national trend in years and at ages that the data do not cover."""

import numpy as np
import xarray as xr

from bayes_ndc import limits
from bayes_ndc.errors import InputError

_LAST_AGES = 5  # one age's β is noisy, so the taper starts from the mean of this many


class Path:
    """A time series that was fitted in some years and is simulated in others, for each draw.

    ``y(t + 1) = persistence * y(t) + drift + scale * z(t + 1)``, with standard Normal z.

    Paths run forwards from the last fitted year and backwards from the first, and a Brownian bridge
    fills gaps between fitted years. Each year has its own z, seeded by `seed` and `stream`, so a
    path does not depend on which years are asked for. Saved fits rely on these random numbers.
    """

    def __init__(
        self,
        fitted: xr.DataArray,
        scale: xr.DataArray,
        seed: int,
        *,
        stream: tuple[int, ...] = (),
        drift: xr.DataArray | float = 0.0,
        persistence: float = 1.0,
    ) -> None:
        self._dim = next(dim for dim in fitted.dims if str(dim).endswith("year"))
        fitted = fitted.transpose(..., self._dim)
        self._years, self._like = fitted[self._dim].values, fitted[..., 0].drop_vars([self._dim])
        self._known = dict(zip(self._years, np.moveaxis(fitted.values, -1, 0), strict=True))
        self._scale, self._drift = ((xr.zeros_like(self._like) + v).values for v in (scale, drift))
        self._seed, self._stream, self._persistence = seed, stream, persistence

    def at(self, years: xr.DataArray) -> xr.DataArray:
        """The draws in `years`, which may lie on any dimensions."""
        wanted = np.unique(years)
        self._reach(wanted[0], wanted[-1])
        paths = np.stack([self._known[year] for year in wanted], axis=-1)
        coords = {**self._like.coords, self._dim: wanted}
        return xr.DataArray(paths, coords, (*self._like.dims, self._dim)).sel({self._dim: years})

    def _reach(self, first: int, last: int) -> None:
        fitted, known, kept = self._years, self._known, self._persistence
        for year in range(fitted[0] - 1, first - 1, -1):
            if year not in known:
                known[year] = kept * known[year + 1] - self._drift + self._shock(year)
        for year in range(fitted[0], last + 1):
            if year in known:
                continue
            if year > fitted[-1]:
                known[year] = kept * known[year - 1] + self._drift + self._shock(year)
            else:
                end = fitted[fitted > year][0]
                left = end - year + 1
                step = (known[end] - known[year - 1]) / left
                known[year] = known[year - 1] + step + np.sqrt(1 - 1 / left) * self._shock(year)

    def _shock(self, year: int) -> np.ndarray:
        rng = np.random.default_rng([self._seed, abs(year), *self._stream])
        return self._scale * rng.standard_normal(self._scale.shape)


def require_reach(fitted: np.ndarray, years: np.ndarray) -> None:
    if max(fitted[0] - years.min(), years.max() - fitted[-1]) > limits.MAX_YEARS_AHEAD:
        raise InputError(
            f"The years {years.min()}-{years.max()} reach more than {limits.MAX_YEARS_AHEAD} years "
            f"from the national data ({fitted[0]}-{fitted[-1]}). Give calendar years, such as 2040."
        )


def extend_beta(beta: xr.DataArray, ages: np.ndarray) -> xr.DataArray:
    """β on `ages`. Above the national data it falls in a straight line to zero at the last age."""
    return _extend(beta, ages, beta.isel(age=slice(-_LAST_AGES, None)).mean("age"), 0.0)


def extend_alpha(alpha: xr.DataArray, ages: np.ndarray) -> xr.DataArray:
    """National α on `ages`. Above the data it rises in a straight line to a hazard of 1."""
    last = alpha.isel(age=-1, drop=True)
    return _extend(alpha, ages, last, last.clip(min=0))


def _extend(
    values: xr.DataArray, ages: np.ndarray, start: xr.DataArray, end: xr.DataArray | float
) -> xr.DataArray:
    last = values.age.values[-1]
    if ages[-1] <= last:
        return values.sel(age=ages)
    above = xr.DataArray(ages[ages > last], dims="age")
    progress = ((above - last) / (ages[-1] - last)).assign_coords(age=above)
    return xr.concat([values.sel(age=ages[ages <= last]), start + (end - start) * progress], "age")
