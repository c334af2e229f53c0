"""The terms on which a posterior is valued: the `[valuation]` table of a study."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import (
    Field,
    PlainSerializer,
    PositiveFloat,
    PositiveInt,
    SkipValidation,
    StrictBool,
    create_model,
    field_validator,
    model_validator,
)

from bayes_ndc import pension
from bayes_ndc.data.numerals import to_number
from bayes_ndc.options import Listed, Options
from bayes_ndc.pension.accounts import months_and_subsidy
from bayes_ndc.pension.legislation import Category
from bayes_ndc.pension.payout import KEYWORDS, Payout
from bayes_ndc.results.data_error import DataError
from bayes_ndc.results.retirees import Retirees, Retiring
from bayes_ndc.results.rule_files import DivisorTable, Schedule

DEFAULT_HORIZON = 2040
Kind = Literal["official", "pooled", "national"]

_PAYOUT: dict[str, Any] = {
    field.name: (StrictBool if field.type is bool else field.type, field.default)
    for field in KEYWORDS
}
PayoutTerms: Any = create_model("PayoutTerms", __base__=Options, **_PAYOUT)


class Terms(PayoutTerms):
    """The validated keywords of `value`, which documents them."""

    retirement_age: Annotated[list[int | float | str], Listed, Field(max_length=500)] = [60, 63]
    statutory: StrictBool = False
    category: Category = "worker"
    rate: float = 0.07
    year: int | None = None
    horizon: int | None = None
    rates: Annotated[list[float], Listed, Field(max_length=1000)] = [
        step / 200 for step in range(2, 19)
    ]
    table: Literal["period", "cohort"] = "period"
    divisor: Kind | float | dict[str | int | float, float] | DivisorTable = "official"
    # Given as a mapping of the further terms, and kept with the five keywords as one whole.
    payout: Annotated[SkipValidation[Payout], PlainSerializer(lambda paid: paid.further)] = Payout()
    show_law: StrictBool = False
    probability: float = Field(default=0.95, gt=0, lt=1)
    phi: float = Field(default=2.4, gt=0)
    incomes: list[float] | None = None
    bounds: list[float] | None = None
    income_range: list[float] | None = None
    currency: str | None = None
    female_share: float = Field(default=0.5, gt=0, lt=1)
    career: pension.Career | None = None
    scheme: pension.Scheme = pension.Scheme()
    completeness: list[float] | None = None
    completeness_sd: float | list[float] | None = None
    data_error: DataError | None = None
    reliability: float | None = Field(default=None, gt=0, le=1)
    benchmark: Literal["paper", "rank", "measured"] = "paper"
    schedule: Schedule | None = None
    retirees: Annotated[dict[int, PositiveFloat], Field(min_length=1)] | Retirees | None = None
    revise_every: Annotated[list[PositiveInt], Listed] | None = None
    cautions: Annotated[list[str], Listed] = []

    @field_validator("rate", "rates", "indexation", "credited_rate")
    @classmethod
    def _fractions(cls, value: Any) -> Any:
        for number in np.atleast_1d(value):
            if not -0.5 < number < 1:
                raise ValueError(f"{number:g} is not a fraction. Write 7% as 0.07.")
        return value

    @field_validator("divisor", mode="before")
    @classmethod
    def _read_divisors(cls, given: Any) -> Any:
        if isinstance(given, str) and given not in get_args(Kind) and to_number(given) is None:
            if not Path(given).suffix:
                kinds = ", ".join(map(repr, get_args(Kind)))
                raise ValueError(f"{given!r} is not known. Give {kinds}, a number, or a file.")
            given = Path(given)
        by_column = isinstance(given, Mapping) and "age" in given
        return (
            DivisorTable.read(given)
            if by_column or isinstance(given, Path | pd.DataFrame)
            else given
        )

    @field_validator("schedule", mode="before")
    @classmethod
    def _read_schedule(cls, given: Any) -> Any:
        return given if given is None or isinstance(given, Schedule) else Schedule.read(given)

    @field_validator("retirees", mode="before")
    @classmethod
    def _read_retirees(cls, given: Any) -> Any:
        by_year = isinstance(given, Mapping) and all(str(key).isdecimal() for key in given)
        return given if by_year or isinstance(given, Retirees | None) else Retirees.read(given)

    @model_validator(mode="after")
    def _can_be_valued(self) -> Self:
        """Value a dummy life table, so that bad terms fail before any sampling."""
        object.__setattr__(self, "payout", self._whole_payout())
        if self.show_law or self.career:
            self.payout.require_plain("What show_law adds" if self.show_law else "A career")
        hazard = xr.DataArray(np.ones((2, 151)), {"group": [1, 2], "age": range(151)})
        paid = replace(self.payout, inheritance=False, survivor=None)
        divisor: Any = "pooled" if self.divisor_varies else self.divisor
        months_and_subsidy(hazard, self.retirement_age, self.rate, divisor, paid)
        if self.year and self.horizon and self.horizon < self.year:
            raise ValueError(f"horizon {self.horizon} is before year {self.year}. Raise it.")
        inherited = self.inheritance or self.show_law or self.career
        if inherited and self.divisor_is_fair and self.credited_rate >= self.rate:
            raise ValueError(
                f"with inheritance there is no {self.divisor} divisor unless credited_rate is "
                "below "
                "rate. Lower it, or give the divisor as a number."
            )
        if (self.schedule or self.retirees or self.revise_every) and not self.has_fair_divisor:
            raise ValueError(
                "schedule, retirees and revise_every need a fair divisor, and with inheritance "
                "there is none unless credited_rate is below rate. Lower it."
            )
        if self.career is None and self.scheme != pension.Scheme():
            raise ValueError("scheme applies only to a career. Add one, such as career.years = 30.")
        if self.career and not self.statutory:
            self.career.span(self.first_age)
        return self

    def changed(self, **changes: Any) -> Self:
        """These terms with `changes`, which are not checked."""
        terms = self.model_copy(update=changes)
        object.__setattr__(terms, "payout", terms._whole_payout())
        return terms

    def _whole_payout(self) -> Payout:
        further = self.payout.further if isinstance(self.payout, Payout) else self.payout
        return Payout.of(*(getattr(self, name) for name in _PAYOUT), further)

    def for_sex(self, sex: str) -> Self:
        """These terms for retirees of one `sex`, or else for both in their shares."""
        if (survivor := self.payout.survivor) is None:
            return self
        usual = self.female_share if survivor.female_share is None else survivor.female_share
        known = {"female": 1.0, "male": 0.0}.get(sex, usual)
        survivor = survivor.model_copy(update={"female_share": known})
        return self.changed(payout=replace(self.payout, survivor=survivor))

    def outside_china(self, divisor: Kind) -> Self:
        """These terms with `divisor`, unless one was chosen or they ask for a rule of China's."""
        chinese = self.statutory or self.inheritance or self.show_law or self.career
        if "divisor" in self.model_fields_set or chinese or self.currency == "yuan":
            return self
        return self.changed(divisor=divisor)

    @property
    def divisor_is_fair(self) -> bool:
        """Whether the divisor is worked out from death rates, and so follows the other terms."""
        return self.divisor in ("pooled", "national")

    @property
    def divisor_varies(self) -> bool:
        """Whether the divisor may differ from year to year."""
        return self.divisor_is_fair or isinstance(self.divisor, DivisorTable)

    @property
    def retiring(self) -> list[Retiring]:
        """The rows of `retirees`, in whichever form they were given."""
        if isinstance(self.retirees, Retirees):
            return self.retirees.rows
        return [Retiring(*row) for row in (self.retirees or {}).items()]

    @property
    def ages(self) -> list[float]:
        """The retirement ages, in years."""
        return pension.retirement_ages(self.retirement_age).values.tolist()

    @property
    def first_age(self) -> float:
        """The retirement age of the headline, in years."""
        return pension.retirement_ages(self.retirement_age[0]).item()

    @property
    def headline(self) -> dict[str, Any]:
        """The keywords of the fair months that are reported first.

        Where inheritance leaves no divisor fair, they are those of the annuity alone.
        """
        first = {"retirement_age": self.retirement_age[0]}
        paid = self.payment if self.inheritance and self.has_fair_divisor else self.annuity
        return first | self.model_dump(include={"rate", "year", "table"}) | paid

    @property
    def annuity(self) -> dict[str, Any]:
        """The keywords that every annuity takes."""
        return self.model_dump(include={"indexation", "payments_per_year", "within_year", "payout"})

    @property
    def payment(self) -> dict[str, Any]:
        """The keywords of `annuity`, with those of inheritance."""
        return self.payout.keywords

    @property
    def has_fair_divisor(self) -> bool:
        return self.payout.no_fair_divisor(self.rate) is None
