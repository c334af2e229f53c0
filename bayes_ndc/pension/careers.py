"""A career, and the rules of the scheme that it is spent in, as plain data."""

from typing import Self

from pydantic import Field, model_validator

from bayes_ndc.errors import InputError
from bayes_ndc.options import Options
from bayes_ndc.pension.arguments import (
    HIGHEST_RATE,
    LOWEST_RATE,
    SAME_TIME,
    age_text,
)


class Scheme(Options):
    """A pension scheme's rules, for `whole_scheme`. The defaults are China's for urban employees.

    Parameters
    ----------
    account_rate, pool_rate : float, default 0.08 and 0.16
        Contributions to the account and to the pooled fund, as fractions of the base.
    floor, cap : float, default 0.6 and 3
        The contribution base is the wage, held between these multiples of the average wage.
    accrual, flat_share : float, default 0.01 and 0.5
        Each year of contributions earns a basic pension of ``accrual * (flat_share + (1 -
        flat_share) * base)`` times the average wage.
    """

    account_rate: float = Field(default=0.08, ge=0, lt=1)
    pool_rate: float = Field(default=0.16, ge=0, lt=1)
    floor: float = Field(default=0.6, ge=0)
    cap: float = Field(default=3.0, gt=0)
    accrual: float = Field(default=0.01, ge=0, lt=0.2)
    flat_share: float = Field(default=0.5, ge=0, le=1)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.floor > self.cap:
            raise ValueError(f"the floor {self.floor:g} is above the cap {self.cap:g}. Lower it.")
        if not (self.account_rate or (self.pool_rate and self.accrual)):
            raise ValueError("nothing is paid in, or nothing out. Raise account_rate.")
        return self


class Career(Options):
    """A working life, for `whole_scheme`. It is the same in every group but for the wage.

    Parameters
    ----------
    wages : list of float
        Each group's wage as a multiple of the average wage, poorest first.
    entry_age, years : float, optional
        The age at which contributions start, and how many years they last. By default they end at
        retirement, and last 30 years unless `entry_age` is given.
    wage_growth : float, default 0.04
        The yearly growth of the average wage.
    credited_rate : float, optional
        The yearly interest on the account before retirement. By default, the same as after.
    """

    wages: list[float] | None = None
    entry_age: float | None = Field(default=None, ge=0)
    years: float | None = Field(default=None, ge=1)
    wage_growth: float = Field(default=0.04, gt=LOWEST_RATE, lt=HIGHEST_RATE)
    credited_rate: float | None = Field(default=None, gt=LOWEST_RATE, lt=HIGHEST_RATE)

    @model_validator(mode="after")
    def _relative_wages(self) -> Self:
        if not all(0 < wage < 100 for wage in self.wages or ()):
            raise ValueError("wages are multiples of the average wage, such as [0.6, 1, 2.5].")
        return self

    def span(self, retirement_age: float) -> tuple[float, float]:
        """The age at the first contribution, and the years of contributions.

        :meta private:
        """
        entry = retirement_age - (self.years or 30) if self.entry_age is None else self.entry_age
        years = self.years or retirement_age - entry
        if entry < 0 or years < 1 or entry + years > retirement_age + SAME_TIME:
            raise InputError(
                f"A career of {years:g} years from age {entry:g} does not fit before retirement "
                f"at {age_text(retirement_age)}. Change its entry_age or years."
            )
        return entry, years
