import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayes_ndc import limits
from bayes_ndc.data import describe
from bayes_ndc.data.survey import looks_like_records, read_survey
from bayes_ndc.data.validate import check_groups
from bayes_ndc.errors import InputError
from tests.data.following import TOY_FIGURES

pytestmark = TOY_FIGURES


def with_title_and_footnote(records, path):
    path.write_text(f"People\n\n{records.to_csv(index=False)}\nSource: simulated\n")


def with_totals(records):
    return pd.concat([records, records.sum().to_frame("Total").T]).rename_axis("nr")


SAVERS = {
    "totals.csv": lambda r, path: with_totals(r).to_csv(path),
    "totals.xlsx": lambda r, path: with_totals(r).to_excel(path),
    "plain.csv": lambda r, path: r.to_csv(path, index=False),
    "german.csv": lambda r, path: r.to_csv(path, index=False, sep=";", decimal=","),
    "utf16.txt": lambda r, path: r.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "upper.csv": lambda r, path: (
        r.rename(columns=" {} ".format).rename(columns=str.upper).to_csv(path)
    ),
    "titled.csv": with_title_and_footnote,
    "book.xlsx": lambda r, path: r.to_excel(path, index=False),
    "stata.dta": lambda r, path: r.to_stata(path, write_index=False),
    "table.parquet": lambda r, path: r.to_parquet(path),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("layout", ["panel", "register"])
def test_the_format_and_the_order_of_rows_leave_no_trace(layout, name, tmp_path, request):
    records = request.getfixturevalue(layout)
    SAVERS[name](records.sample(frac=1, random_state=1), tmp_path / name)
    survey = read_survey(tmp_path / name)
    xr.testing.assert_allclose(survey.groups, read_survey(records).groups)
    assert survey.groups.attrs["source"] == name
    assert looks_like_records(tmp_path / name)


@pytest.mark.parametrize("seed", range(8))
def test_the_cells_and_the_account_agree_whatever_is_missing(panel, register, seed):
    rng = np.random.default_rng(seed)
    records = [panel, register][seed % 2]
    for name in ("age", "income", "died"):
        records[name] = records[name].mask(rng.random(len(records)) < rng.uniform(0, 0.3))
    options = {"n_groups": int(rng.integers(2, 9)), "min_age": int(rng.integers(45, 65))}
    survey = read_survey(records, trim=rng.uniform(0, 0.1), **options)
    groups, account = survey.groups, survey.account
    for name in ("people", "deaths"):
        assert (account[name][0] - account[f"{name}_removed"].cumsum() == account[name]).all()
    assert groups["deaths"].sum() == pytest.approx(account["deaths"].iloc[-1])
    assert ((groups["exposure"] > 0) | (groups["deaths"] == 0)).all()
    assert groups["age"].min() >= options["min_age"]
    assert (np.diff(groups["age"]) == 1).all()
    means, bounds = groups["mean_income"].values, groups["income_bound"].values
    assert np.all((means[:-1] <= bounds) & (bounds < means[1:]))


@pytest.mark.parametrize(
    ("name", "codes"),
    [("alive", (1, 0)), ("status", ("Alive", "dead")), ("deceased", (False, True))],
)
def test_vital_status_may_be_coded_in_other_ways(panel, name, codes):
    coded = panel.assign(**{name: panel["died"].map(dict(enumerate(codes)))}).drop(columns="died")
    xr.testing.assert_equal(read_survey(coded).groups, read_survey(panel).groups)


def test_a_status_of_one_or_zero_has_to_be_explained(panel):
    coded = panel.rename(columns={"died": "status"})
    with pytest.raises(InputError, match="whichever 1 means"):
        read_survey(coded)
    survey = read_survey(coded, columns={"died": "status"})
    xr.testing.assert_equal(survey.groups, read_survey(panel).groups)


def test_columns_can_be_mapped(panel):
    renamed = panel.rename(columns={"person": "nr", "income": "pay"}).assign(income=1, n=2)
    with pytest.raises(InputError, match="no column for: person"):
        read_survey(renamed)
    survey = read_survey(renamed, columns={"person": "nr", "income": "pay", "household_size": "n"})
    halved = read_survey(panel.assign(income=panel["income"] / 2))
    xr.testing.assert_equal(survey.groups, halved.groups)


def test_an_unclear_layout_is_asked_for(register):
    both = register.assign(id=range(len(register)), wave=1)
    with pytest.raises(InputError, match="the layout is not clear"):
        read_survey(both)
    xr.testing.assert_equal(
        read_survey(both, layout="follow-up").groups, read_survey(register).groups
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layout": "wide"}, "layout must be one of"),
        ({"columns": {"salary": "income"}}, "'salary' is no role"),
        ({"columns": {"income": "salary"}}, "has no column 'salary'"),
        ({"columns": ["income"]}, "columns must be a mapping"),
        ({"n_groups": 1}, "n_groups must be a whole number from 2"),
        ({"min_age": "50"}, "min_age must be a whole number"),
        ({"trim": 2.5}, "such as 0.025"),
        ({"prices": "us"}, "prices must be"),
        ({"prices": {2011: 0}}, "prices must be"),
        ({"rank": "mean"}, "which are for panels"),
        ({"deaths": "annualized"}, "'exact', 'annualised'"),
        ({"weights": "wt"}, "weights must be true or false"),
        ({"weights": True}, "no column for weight"),
        ({"sex": "female"}, "no column for sex"),
        ({"where": {"died": 7}}, "nobody is left after the step 'died is not 7'"),
        ({"wave_2020": "x.dta"}, "wave_2020 is for CHARLS"),
        ({"columns": {"sex": "gender"}}, "has no column 'gender'"),
        ({"columns": {"age": "age", "birth": "born"}}, "has no column 'born'"),
        ({"dates": "dmy"}, "'day-first', 'month-first'"),
        ({"missing": {"salary": [9]}}, "'salary' is no role"),
        ({"missing": [[9]]}, "missing must be codes"),
        ({"follow_up_end": "01/02/2019"}, "follow_up_end must be a date"),
        ({"follow_up_end": "2019-02-30"}, "follow_up_end must be a date"),
        ({"follow_up_end": 2019.12}, "follow_up_end must be a date"),
        ({"wave_years": {1: 2011}}, "wave_years is for"),
    ],
)
def test_bad_options_are_refused(register, options, message):
    with pytest.raises(InputError, match=message):
        read_survey(register, **options)


def test_too_many_cells_are_refused(register, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="limit of 1,000 cells"):
        read_survey(register)


def test_tables_do_not_look_like_records(shared):
    tables = ["hmd/ISL.Deaths_1x1.txt", "us_income_percentile_2001_2014.dta", "no_such_file.csv"]
    assert not any(looks_like_records(shared / "data" / name) for name in tables)
    assert not looks_like_records(pd.DataFrame(columns=["year", "age", "income", "died", "n"]))


def test_the_result_can_be_saved_and_shown(panel, tmp_path):
    survey = read_survey(panel.assign(kind="<b>"), where={"kind": "<b>"})
    survey.groups.to_netcdf(tmp_path / "groups.nc", engine="h5netcdf")
    saved = xr.load_dataset(tmp_path / "groups.nc", engine="h5netcdf")
    xr.testing.assert_identical(saved, survey.groups)
    assert json.loads(saved.attrs["account"]) == survey.account.to_dict("records")
    for text in (repr(survey), survey._repr_html_()):
        assert "5 income groups" in text
        assert "income missing" in text
    assert "<b>" not in survey._repr_html_()


def test_the_result_stands_for_its_groups(panel):
    survey = read_survey(panel)
    xr.testing.assert_identical(check_groups(survey), check_groups(survey.groups))
    assert describe(survey) == describe(survey.groups)


def test_records_take_a_letter_for_the_sex_and_a_columns_position(dated):
    position = list(dated).index("income") + 1
    stated = read_survey(
        dated.rename(columns={"income": "x"}), sex="F", columns={"income": position}
    )
    xr.testing.assert_equal(stated.groups, read_survey(dated, sex="female").groups)
