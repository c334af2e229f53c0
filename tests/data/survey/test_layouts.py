import pandas as pd
import pyreadstat
import pytest

from bayes_ndc.data.survey import looks_like_records, read_survey
from bayes_ndc.data.survey.layouts import unrecognised_file
from bayes_ndc.errors import InputError


def test_a_chinese_register(dated, same_groups, tmp_path):
    names = ["人员编号", "出生日期", "参保日期", "终止日期", "性别", "年收入（元）", "生存状态"]
    words = dated.assign(
        sex=dated["sex"].map({"male": "男", "female": "女"}),
        died=dated["died"].map({0: "健在", 1: "已故"}),
    )
    words.set_axis(names, axis=1).to_csv(tmp_path / "名册.csv", index=False, encoding="gbk")
    assert looks_like_records(tmp_path / "名册.csv")
    same_groups(tmp_path / "名册.csv", dated.query("sex == 'female'"), sex="female")


def test_a_chinese_panel(panel, same_groups):
    words = panel.assign(died=panel["died"].map({0: "否", 1: "是"}))
    same_groups(words.set_axis(["个人编号", "年份", "年龄(岁)", "收入", "是否死亡"], axis=1), panel)


def test_value_labels_outrank_the_usual_codes(dated, same_groups, tmp_path):
    coded = dated.assign(sex=1 + (dated["sex"] == "male"), died=2 - dated["died"])
    labels = {"sex": {1: "Female", 2: "Male"}, "died": {1: "Yes", 2: "No"}}
    coded.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    pyreadstat.write_sav(coded, tmp_path / "a.sav", variable_value_labels=labels)
    for name in ("a.dta", "a.sav"):
        for options in ({"sex": "male"}, {"where": {"sex": "male"}}, {"where": {"sex": 2}}):
            same_groups(tmp_path / name, dated.query("sex == 'male'"), **options)


def test_a_heading_that_explains_its_codes_is_not_guessed(dated):
    with pytest.raises(InputError, match="no column for: died or alive"):
        read_survey(dated.rename(columns={"died": "Event (0 = died)"}))


def test_a_file_that_is_neither_gets_a_short_message():
    shopping = pd.DataFrame({f"item {number}": [1] for number in range(300)})
    assert not looks_like_records(shopping)
    with pytest.raises(InputError, match=r"(?s)A table needs.*Records need") as raised:
        read_survey(shopping)
    assert str(raised.value) == str(unrecognised_file(shopping))
    assert len(str(raised.value)) < 500


def test_a_table_is_not_read_as_records():
    with pytest.raises(InputError, match="is a table of counts"):
        read_survey(pd.DataFrame(columns=["year", "age", "group", "deaths", "exposure"]))
