"""The options of the table readers, checked once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, TypeAlias

import pandas as pd

from bayes_ndc.data.formats import Source
from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import check_decimal, clean
from bayes_ndc.data.tables.labels import NO_YEAR, parse_period, parse_sex
from bayes_ndc.errors import InputError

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


@dataclass
class Options:
    """The keywords of `read_groups`, which documents them."""

    ages: Sequence[int] | None = None
    years: Sequence[int] | None = None
    year: int | str | None = None
    sex: str | None = None
    order: Sequence[str | int] | None = None
    n_groups: int | None = None
    incomes: Source | Sequence[Source] | None = None
    unit: str | None = None
    header: int | Sequence[int] | None = None
    last_row: int | None = None
    columns: Columns | None = None
    figures: str | Mapping[str, str] | None = None
    sum_over: Column | Sequence[Column] | None = None
    totals: Sequence[str | int] | None = None
    where: Mapping[str, object] | None = None
    sheet: str | Sequence[str] | None = None
    encoding: str | None = None
    decimal: str | None = None
    rate_per: float | None = None
    exposure_type: str | None = None
    open_age: int | bool | str | None = None
    loaded: dict = field(default_factory=dict)  # each file's sheets, kept for trying the fixes

    def __post_init__(self) -> None:
        """Refuse an option of the wrong form, and normalise `sex`."""
        check_decimal(self.decimal)
        for name, example in (("ages", "(50, 99)"), ("years", "(2000, 2020)")):
            self._require(name, _is_range(getattr(self, name)), f"(first, last), as in {example}")
        self._require("year", bool(parse_period(str(self.year))), 'like 2015 or "2013-2017"')
        self._require("sex", parse_sex(clean(str(self.sex))) is not None, '"female" or "male"')
        self._require("order", _is_list(self.order), "a list of the groups, poorest first")
        self._require("n_groups", _is_whole(self.n_groups, 2), "a whole number from 2 up")
        self._require("unit", self.unit in ("places", "people"), '"places" or "people"')
        self._require("where", isinstance(self.where, Mapping), 'like {"province": "Anhui"}')
        self._require(
            "sheet",
            bool(self.tabs) and all(isinstance(tab, str) for tab in self.tabs),
            "the name of a sheet, as text, or a list of names",
        )
        self._require("encoding", isinstance(self.encoding, str), 'a name such as "gbk"')
        self._require(
            "columns",
            isinstance(self.columns, Mapping) and set(self.columns) <= set(ROLES),
            f'like {{"deaths": "D"}}, with keys from {listed(ROLES)}',
        )
        self._require(
            "columns",
            all(
                isinstance(given, str | Integral) or role in FIGURES
                for role, given in (self.columns or {}).items()
            ),
            f"one column for each of {listed(LABEL_ROLES)}",
        )
        self._require(
            "header",
            _is_whole(self.header, 0) or _is_range(self.header),
            "a row's number, (first, last), or 0 for no header",
        )
        self._require("last_row", _is_whole(self.last_row, 1), "a row's number")
        kinds = self.figures.values() if isinstance(self.figures, Mapping) else [self.figures]
        self._require(
            "figures",
            all(isinstance(kind, str) and kind in FIGURES for kind in kinds),
            f'one of {listed(FIGURES)}, or one for each label, like {{"Tote": "deaths"}}',
        )
        self._require("totals", _is_list(self.totals), "a list of labels")
        self._require(
            "rate_per",
            isinstance(self.rate_per, Real) and 1 <= float(self.rate_per) <= 1e6,
            "a number from 1 to 1000000, such as 1000",
        )
        self._require(
            "exposure_type",
            self.exposure_type in ("central", "initial", "january"),
            '"central", "initial" or "january"',
        )
        self._require(
            "open_age",
            self.open_age is False or self.open_age == "keep" or _is_whole(self.open_age, 2),
            'an age, "keep" or false',
        )
        self.sex = None if self.sex is None else parse_sex(clean(self.sex))

    @property
    def one_sex(self) -> str | None:
        """The sex that was chosen, or None for everyone."""
        return None if self.sex == "all" else self.sex

    @property
    def summed(self) -> list[Column]:
        """The columns to sum over."""
        return [] if self.sum_over is None else columns_in(self.sum_over)

    @property
    def named(self) -> list[tuple[str, Column]]:
        """Each column that `columns` names, with its role."""
        given = (self.columns or {}).items()
        return [(role, column) for role, own in given for column in columns_in(own)]

    @property
    def tabs(self) -> list[str]:
        """The sheets that were named."""
        if self.sheet is None:
            return []
        return list(self.sheet) if isinstance(self.sheet, list | tuple) else [self.sheet]  # type: ignore[list-item]

    def wants(self, rows: pd.DataFrame, axes: Sequence[str] = ("age", "year")) -> pd.Series:
        """Which rows may reach into the ages and years asked for. Unknown ones may."""
        outside = pd.Series(False, index=rows.index)
        for axis in axes:
            if (asked := getattr(self, f"{axis}s")) is not None and axis in rows:
                beyond = (rows[f"last_{axis}"] < asked[0]) | (rows[axis] > asked[1])
                outside |= beyond & (rows[axis] != NO_YEAR) if axis == "year" else beyond
        return ~outside

    def _require(self, name: str, valid: bool, expected: str) -> None:
        value = getattr(self, name)
        if value is not None and not valid:
            raise InputError(f"{name} must be {expected}, not {value!r}.")


def columns_in(given: Any) -> list[Column]:
    """One column, a list of them or one for each label, as a list."""
    if isinstance(given, Mapping):
        return list(given.values())
    return list(given) if _is_list(given) else [given]


def _is_list(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | Mapping | set)


def _is_whole(value: object, least: int) -> bool:
    return isinstance(value, Integral) and int(value) >= least


def _is_range(value: Any) -> bool:
    return (
        _is_list(value)
        and len(value) == 2
        and all(_is_whole(end, 0) for end in value)
        and value[0] <= value[1]
    )
