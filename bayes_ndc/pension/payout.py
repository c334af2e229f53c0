"""How a pension is paid: the terms that every valuation shares, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Literal, Self, get_args

import numpy as np

from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.options import Options
from bayes_ndc.pension.arguments import yearly_rates
from bayes_ndc.pension.survivor import Survivor

WithinYear = Literal["constant-force", "uniform-deaths"]
Timing = Literal["advance", "middle", "arrears"]
FurtherTerms = Mapping[str, Any] | None

_DELAYS = {"advance": 0.0, "middle": 0.5, "arrears": 1.0}  # in periods between payments


class PayoutKeys(Options):
    """The terms that are given in `payout`. A new term of a pension is added here and in `Payout`.

    Attributes
    ----------
    timing
        When in each period its payment falls: in "advance", in the "middle" or in "arrears".
    survivor
        A survivor's pension.
    """

    timing: Timing = "advance"
    survivor: Survivor | None = None


@dataclass(frozen=True)
class Payout:
    """When payments fall and how they grow, how deaths fall within a year, and who gets the rest.

    Public functions take the first five fields as keywords, and the others in `payout`.
    `counting_months` documents them.
    """

    payments_per_year: int = 12
    within_year: WithinYear = "constant-force"
    indexation: float = 0.0
    inheritance: bool = False
    credited_rate: float = 0.0
    timing: Timing = "advance"
    survivor: Survivor | None = None

    @classmethod
    def of(cls, *keywords: Any) -> Self:
        """From a public function's five keywords, in order, and then its `payout`."""
        *five, further = keywords
        if not isinstance(further, Mapping | None):
            raise InputError(
                f"payout must be a mapping such as {{'timing': 'arrears'}}, not {further!r}."
            )
        return cls(*five, **dict(PayoutKeys.checked(further or {}, "payout")))

    def __post_init__(self) -> None:
        count = self.payments_per_year
        if not isinstance(count, Integral) or not 1 <= count <= 365:
            raise InputError(f"payments_per_year must be a whole number, 1 to 365, not {count!r}.")
        if self.within_year not in (rules := get_args(WithinYear)):
            raise InputError(f"within_year must be one of {rules}, not {self.within_year!r}.")
        if not isinstance(self.inheritance, bool | np.bool_):
            raise InputError(f"inheritance must be True or False, not {self.inheritance!r}.")
        for name, rate in ("indexation", self.indexation), ("credited_rate", self.credited_rate):
            if yearly_rates(rate, name).ndim or isinstance(rate, str):
                raise InputError(f"{name} must be one number. Value each in a call of its own.")
        if self.inheritance:
            self.require_plain("An inherited account")

    def require_plain(self, what: str) -> None:
        """Refuse the terms of `payout`, for what is valued without them."""
        for name in self.further:
            raise InputError(
                f"{what} is valued only for one life, paid in advance. Leave out either that or "
                f"payout's {name}."
            )

    @property
    def further(self) -> dict[str, Any]:
        """The terms of `payout` that differ from their defaults."""
        keys = PayoutKeys(**{name: getattr(self, name) for name in PayoutKeys.model_fields})
        return keys.model_dump(exclude_defaults=True)

    @property
    def keywords(self) -> dict[str, Any]:
        """These terms as a public function takes them."""
        return {field.name: getattr(self, field.name) for field in KEYWORDS} | {
            "payout": self.further
        }

    @property
    def delay(self) -> float:
        """The years from retirement to the first payment."""
        return _DELAYS[self.timing] / self.payments_per_year

    @property
    def uniform(self) -> bool:
        return self.within_year == "uniform-deaths"

    @property
    def attrs(self) -> dict[str, int]:
        """The attribute that marks a result as counting the refund to heirs."""
        return {"inheritance": 1} if self.inheritance else {}

    def payments(self, times: np.ndarray) -> np.ndarray:
        """The payment due at each of `times` after retirement, in first monthly pensions."""
        return 12 / self.payments_per_year * (1 + self.indexation) ** (times - self.delay)

    def drawn(self, times: np.ndarray) -> np.ndarray:
        """The part of the opening balance that is used up by the payments up to each of `times`."""
        return np.cumsum(self.payments(times) / (1 + self.credited_rate) ** times)

    def for_life_only(self, function: str) -> Self:
        if self.inheritance:
            raise InputError(
                f"{function} values payments for life only. For inheritance, use counting_months "
                "or refund_months."
            )
        return self

    def no_fair_divisor(self, rate: float) -> str | None:
        """A sentence if no divisor is fair: an inherited account earns at least the `rate`."""
        if not self.inheritance or self.credited_rate < rate:
            return None
        return _(
            "No divisor is fair at a discount rate of {rate:g}%. The account earns {credited:g}%, "
            "so retirees and their heirs get back at least its worth, and every pension paid "
            "after it is empty is a subsidy.",
            rate=100 * rate,
            credited=100 * self.credited_rate,
        )


KEYWORDS = [field for field in fields(Payout) if field.name not in PayoutKeys.model_fields]
