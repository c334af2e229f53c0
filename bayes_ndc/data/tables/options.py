"""The options of the table readers, checked once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, TypeAlias

import pandas as pd

from bayes_ndc.data.labels import NO_YEAR, parse_period
from bayes_ndc.data.notes import listed
from bayes_ndc.data.options import SharedOptions, as_many, is_list, is_whole
from bayes_ndc.data.sheets import Source

LABEL_ROLES = ("year", "age", "sex", "group", "mean_income", "cause")
# What users call each kind of figure, and its role in a heading.
FIGURES = {
    "deaths": "deaths",
    "exposure": "exposure",
    "rate": "rate",
    "qx": "probability",
    "mx": "central_rate",
    "lx": "survivors",
}
ROLES = (*LABEL_ROLES, *FIGURES)

Column: TypeAlias = str | int  # a name, or a position counted from 1
Columns: TypeAlias = Mapping[str, Column | Sequence[Column] | Mapping[str, Column]]


@dataclass(kw_only=True)
class Options(SharedOptions):
    """The keywords of `read_groups`, which documents them."""

    ages: Sequence[int] | None = None
    years: Sequence[int] | None = None
    year: int | str | None = None
    n_groups: int | None = None
    incomes: Source | Sequence[Source] | None = None
    unit: str | None = None
    header: int | Sequence[int] | None = None
    last_row: int | None = None
    columns: Columns | None = None
    figures: str | Mapping[str, str] | None = None
    sum_over: Column | Sequence[Column] | None = None
    totals: Sequence[str | int] | None = None
    rate_per: float | None = None
    exposure_type: str | None = None
    open_age: int | bool | str | None = None
    loaded: dict = field(default_factory=dict)  # each file's sheets, kept for trying the fixes

    def __post_init__(self) -> None:
        """Refuse an option of the wrong form."""
        super().__post_init__()
        for name, example in (("ages", "(50, 99)"), ("years", "(2000, 2020)")):
            self.require(name, _is_range(getattr(self, name)), f"(first, last), as in {example}")
        self.require("year", bool(parse_period(str(self.year))), 'like 2015 or "2013-2017"')
        self.require("n_groups", is_whole(self.n_groups, 2), "a whole number from 2 up")
        self.require("unit", self.unit in ("places", "people"), '"places" or "people"')
        self.require(
            "columns",
            isinstance(self.columns, Mapping) and set(self.columns) <= set(ROLES),
            f'like {{"deaths": "D"}}, with keys from {listed(ROLES)}',
        )
        self.require(
            "columns",
            all(
                isinstance(given, str | Integral) or role in FIGURES
                for role, given in (self.columns or {}).items()
            ),
            f"one column for each of {listed(LABEL_ROLES)}",
        )
        self.require(
            "header",
            is_whole(self.header, 0) or _is_range(self.header),
            "a row's number, (first, last), or 0 for no header",
        )
        self.require("last_row", is_whole(self.last_row, 1), "a row's number")
        kinds = self.figures.values() if isinstance(self.figures, Mapping) else [self.figures]
        self.require(
            "figures",
            all(isinstance(kind, str) and kind in FIGURES for kind in kinds),
            f'one of {listed(FIGURES)}, or one for each label, like {{"Tote": "deaths"}}',
        )
        self.require("totals", is_list(self.totals), "a list of labels")
        self.require(
            "rate_per",
            isinstance(self.rate_per, Real) and 1 <= float(self.rate_per) <= 1e6,
            "a number from 1 to 1000000, such as 1000",
        )
        self.require(
            "exposure_type",
            self.exposure_type in ("central", "initial", "january"),
            '"central", "initial" or "january"',
        )
        self.require(
            "open_age",
            self.open_age is False or self.open_age == "keep" or is_whole(self.open_age, 2),
            'an age, "keep" or false',
        )

    @property
    def summed(self) -> list[Column]:
        """The columns to sum over."""
        return [] if self.sum_over is None else as_many(self.sum_over)

    @property
    def named(self) -> list[tuple[str, Column]]:
        """Each column that `columns` names, with its role."""
        given = (self.columns or {}).items()
        return [(role, column) for role, columns in given for column in as_many(columns)]

    def wants(self, rows: pd.DataFrame, axes: Sequence[str] = ("age", "year")) -> pd.Series:
        """Which rows may reach into the ages and years asked for. Unknown ones may."""
        outside = pd.Series(False, index=rows.index)
        for axis in axes:
            if (asked := getattr(self, f"{axis}s")) is not None and axis in rows:
                beyond = (rows[f"last_{axis}"] < asked[0]) | (rows[axis] > asked[1])
                outside |= beyond & (rows[axis] != NO_YEAR) if axis == "year" else beyond
        return ~outside


def _is_range(value: Any) -> bool:
    return (
        is_list(value)
        and len(value) == 2
        and all(is_whole(end, 0) for end in value)
        and value[0] <= value[1]
    )
