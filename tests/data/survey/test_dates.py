import datetime

import numpy as np
import pandas as pd
import pytest

from bayes_ndc.data import flat_tables
from bayes_ndc.data.cells import Column
from bayes_ndc.data.survey import read_survey
from bayes_ndc.data.survey.dates import DateReader
from bayes_ndc.errors import InputError

DATES = ["birth_date", "entry_date", "exit_date"]
JULY, MID_JULY = 2011 + 195 / 365, 2011 + 6.5 / 12


def years(*cells, form=None, **others):
    columns = {
        role: Column("people.csv", pd.Series(dates, name="x").rename_axis("line"))
        for role, dates in {"entry": cells, **others}.items()
    }
    return DateReader(form).read(columns)["entry"][0].tolist()


def written(records, form):
    return records.assign(**{name: records[name].dt.strftime(form) for name in DATES})


@pytest.mark.parametrize(
    "cell",
    [
        *["2011-07-15", "2011-07-15 09:30:00", "2011/7/15", "2011年7月15日", "15.07.2011"],
        *["15/07/2011", "7/15/2011", "15jul2011", "15-Jul-2011", "July 15, 2011", 20110715],
        *["2011.7.15", "7/15/2011 9:30 AM", "2011-07-15T00:00:00+08:00", 40739, 40739.9],
        *[datetime.date(2011, 7, 15), pd.Timestamp("2011-07-15")],
    ],
)
def test_dates_are_read_as_people_write_them(cell):
    np.testing.assert_allclose(years(cell, None), [JULY, np.nan], rtol=1e-12)


@pytest.mark.parametrize("cell", [201107, "2011-07", "2011/7", "2011年7月", "07/2011", "Jul 2011"])
def test_a_month_stands_for_its_middle(cell):
    assert years(cell) == [MID_JULY]


def test_a_span_of_years_stands_for_its_middle():
    assert years("1999-2000", "2001–2003", "2011年") == [2000, 2002.5, 2011.5]


def test_other_dates_or_a_setting_settle_whether_the_day_comes_first():
    february, january = 2011 + 31 / 365, 2011 + 1 / 365
    assert years("01/02/2011", "13/02/2011")[0] == february
    assert years("01/02/2011", "02/13/2011")[0] == january
    assert years("01/02/2011", birth=["02/13/1950"]) == [january]
    assert years("01/02/2011", form="day-first") == years("01.02.2011") == [february]
    assert years("01/02/2011", "01.02.2011", form="month-first") == [january] * 2


def test_a_point_is_decimal_unless_the_values_are_clearly_months():
    assert years(2011.5, 2011.12, 2011.25) == [2011.5, 2011.12, 2011.25]
    assert years(2011.07, birth=[1950.01, 1951.03, 1940.1, 1944.11, 1948.12]) == [MID_JULY]
    assert years(2011.07, 2011.7, form="year.month") == [MID_JULY] * 2
    assert years(2011.07, form="decimal-year") == [2011.07]


@pytest.mark.parametrize(
    ("cells", "form", "message"),
    [
        (["01/02/2011"], None, "could have the day or the month first"),
        (["13/02/2011"], "month-first", "is no date with the month first"),
        (["02/13/2011", "13/02/2011", "14/02/2011"], None, "is no date with the day first"),
        (["2011-02-30"], None, "is not a date"),
        ([20110230], None, "is not a date"),
        (["7/15/11"], None, "is not a date"),
        ([201113], None, "is no year and month"),
        ([2011.25], "year.month", "is no year and month"),
        ([2019.12], None, "could be a year and a month, or a decimal year"),
        ([2011.7, 2011.11], None, "could be a year and a month"),
        ([2011.1, 2011.7], "year.month", "could be January or October"),
        ([18823], None, "is neither a calendar year nor a date"),  # Stata's 2011-07-15
        ([40739, "2011-07-15"], None, "is neither a calendar year nor a date"),
        ([99999, 40739, 40740], None, r"is neither .* use missing=\[99999\]"),
    ],
)
def test_a_doubtful_date_is_refused_by_its_place(cells, form, message):
    with pytest.raises(InputError, match=f"people.csv, line 1, column 'x': '{cells[0]}' {message}"):
        years(None, *cells, form=form)


@pytest.mark.parametrize("form", ["%Y.%m", "%Y%m", "%Y年%m月"])
def test_a_register_in_months(dated, form, same_groups, tmp_path):
    written(dated, form).to_csv(tmp_path / "register.csv", index=False)
    middles = {name: dated[name].dt.year + (dated[name].dt.month - 0.5) / 12 for name in DATES}
    groups = same_groups(tmp_path / "register.csv", dated.assign(**middles))
    assert "known only to the month" in groups.attrs["notes"]


def test_a_register_in_excels_days(dated, same_groups):
    dated.loc[0, "birth_date"] = pd.Timestamp("1905-07-03")  # Day 2011, which looks like a year.
    serials = {name: (dated[name] - pd.Timestamp("1900-03-01")).dt.days + 61 for name in DATES}
    assert "Excel's" in same_groups(dated.assign(**serials), dated).attrs["notes"]


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_what_one_chunk_proves_holds_for_the_next(dated, form, same_groups, tmp_path, monkeypatch):
    dated.loc[100:, DATES] = dated.loc[100:, DATES].map(lambda day: day.replace(day=1))
    written(dated, form).to_csv(tmp_path / "register.csv", index=False)
    monkeypatch.setattr(flat_tables, "VALUES_PER_CHUNK", 80)
    same_groups(tmp_path / "register.csv", dated)


def test_a_death_in_the_month_of_entry_is_not_before_it(dated):
    dated.loc[0, ["entry_date", "exit_date", "died"]] = *pd.to_datetime(["2011-07-30"] * 2), 1
    coarse = dated.assign(exit_date=dated["exit_date"].dt.strftime("%Y%m"))
    assert read_survey(coarse, trim=0).groups["deaths"].sum() == dated["died"].sum()
