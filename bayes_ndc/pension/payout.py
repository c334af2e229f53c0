"""How a pension is paid: the terms that every valuation shares, checked once."""

from dataclasses import dataclass
from numbers import Integral
from typing import Literal, Self, get_args

import numpy as np

from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.pension.arguments import yearly_rates

WithinYear = Literal["constant-force", "uniform-deaths"]


@dataclass(frozen=True)
class Payout:
    """When payments fall and how they grow, how deaths fall within a year, and who gets the rest.

    Public functions take these fields as keywords, which `counting_months` documents.
    """

    payments_per_year: int = 12
    within_year: WithinYear = "constant-force"
    indexation: float = 0.0
    inheritance: bool = False
    credited_rate: float = 0.0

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

    @property
    def uniform(self) -> bool:
        return self.within_year == "uniform-deaths"

    @property
    def attrs(self) -> dict[str, int]:
        """The attribute that marks a result as counting the refund to heirs."""
        return {"inheritance": 1} if self.inheritance else {}

    def payments(self, times: np.ndarray) -> np.ndarray:
        """The payment due at each of `times` after retirement, in first monthly pensions."""
        return 12 / self.payments_per_year * (1 + self.indexation) ** times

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
