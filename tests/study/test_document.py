import inspect

import pandas as pd
import pytest

import bayes_ndc as bn
from bayes_ndc.study import schema
from bayes_ndc.study.document import Document, bundled_studies
from bayes_ndc.study.reading import group_data, national_data


@pytest.mark.parametrize("name", [path.stem for path in bundled_studies().glob("*.toml")])
def test_every_bundled_study_is_valid_and_opens_by_name(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for spelling in name, f"{name}.toml", f"models/{name}.toml":
        study = Document.open(spelling).study()
        assert study.title and study.data_folder == "."


def test_a_file_is_found_one_folder_down_unless_there_are_two(study):
    for name in "a", "b":
        (study.parent / name).mkdir()
    moved = (study.parent / "groups.csv").rename(study.parent / "a/groups.csv")
    assert group_data(Document.open(study).study()).sizes["group"] == 3
    (study.parent / "b/groups.csv").write_bytes(moved.read_bytes())
    with pytest.raises(bn.InputError, match="no such file, but 2 in the folders"):
        group_data(Document.open(study).study())


def test_groups_may_come_as_deaths_and_exposures_apart(study):
    table = pd.read_csv(study.parent / "groups.csv", index_col=["group", "age", "year"])
    files = [study.parent / f"{name}.csv" for name in table]
    for name, file in zip(table, files, strict=True):
        table[name].to_csv(file)
    groups = group_data(Document.open(None).with_files([], files).study())
    assert groups.deaths.sum() == table.deaths.sum()


def test_an_open_age_can_be_kept(study):
    table = pd.read_csv(study.parent / "groups.csv", dtype=str).replace({"age": {"89": "89+"}})
    table.to_csv(study.parent / "groups.csv", index=False)
    groups = group_data(Document.open(study).changed({"groups.open_age": "keep"}).study())
    assert groups.deaths.sum() == table.deaths.astype(float).sum()


@pytest.mark.parametrize(
    ("table", "function"),
    [
        (schema.National, bn.read_national),
        (schema.Groups, bn.read_groups),
        (schema.Survey, bn.read_survey),
        (schema.Trend, bn.fit_lee_carter),
        (schema.Baseline, bn.fit_baseline),
    ],
)
def test_every_keyword_of_the_library_is_a_study_key(table, function):
    parameters = inspect.signature(function).parameters.values()
    keywords = {p.name for p in parameters if p.kind is p.KEYWORD_ONLY} - {*schema.NOT_KEYS}
    assert keywords <= {*table.model_fields, *schema.Sampler.model_fields}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"baseline.varient": "HSM-I"},
            "baseline.varient is not a known key. Did you mean variant",
        ),
        ({"baseline.variant": "HSM-V"}, "baseline.variant has 'HSM-V'. It should be 'HSM-I'"),
        ({"baseline.priors.gap.sigma": 1}, "baseline.priors: .*unknown parameter 'gap'"),
        ({"sex": ["male"]}, "sex is one sex, or"),
        ({"groups.sex": ["female", "male"]}, "groups: .*move sex = .* to the top"),
        ({"groups": None, "national": None}, "exactly one of `groups` and `survey`"),
        ({"national.ages": [50]}, "national.ages has \\[50\\]"),
        ({"sampling.draws": 10**7}, "sampling: .*pass the limit"),
        ({"valuation.rate": 7}, "valuation.rate: 7 is not a fraction"),
    ],
)
def test_a_bad_key_is_named_with_its_file(study, changes, message):
    with pytest.raises(bn.InputError, match=f"study.toml: .*{message}"):
        Document.open(study).changed(changes).study()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows_reads_the_same(study, encoding):
    clean = Document.open(study).study()
    study.write_text(study.read_text(), encoding, newline="\r\n")
    assert Document.open(study).study() == clean


def test_broken_toml_names_the_line(study):
    study.write_text("title = 'a'\nsex = female\n")
    with pytest.raises(bn.InputError, match=r"study\.toml is not valid TOML.*line 2"):
        Document.open(study)


def test_own_files_replace_the_bundled_data_and_its_title(study):
    files = [study.parent / "national.csv"], [study.parent / "groups.csv"]
    plan = Document.open(None).with_files(*files).study()
    assert plan.title is None
    assert plan.baseline.variant is None  # so the curves are smooth
    assert national_data(plan).attrs["source"] == "national.csv"
    assert group_data(plan).sizes["group"] == 3


def test_a_missing_file_says_how_to_name_the_folder():
    with pytest.raises(bn.InputError, match=r"2014\.dta: no such file.*--data"):
        bn.run_study(bundled_studies() / "us.toml")
