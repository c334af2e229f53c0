"""People written in the layouts of NHANES's downloads. No file of NCHS itself is read."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xarray as xr

from bayes_ndc.data.survey import looks_like_records, read_survey
from bayes_ndc.errors import AnalysisWarning, InputError
from tests.data.following import TOY_FIGURES

DEMOGRAPHIC = {"seqn": "SEQN", "age": "RIDAGEYR", "income_poverty_ratio": "INDFMPIR"}


def mortality_line(person):
    if np.isnan(person.died):
        return f"{person.seqn:<14d}2.{'':3}..{'':21}.  .  "
    cause = "00100" if person.died else "   .."
    months = f"{person.months_from_interview:<3.0f}{person.months_from_interview // 2:<3.0f}"
    return f"{person.seqn:<14d}1{person.died:.0f}{cause}{'':21}{months}"


def download(people, folder):
    for cycle, sample in people.groupby("cycle"):
        number = (int(cycle[:4]) - 1997) // 2
        table = sample[list(DEMOGRAPHIC)].rename(columns=DEMOGRAPHIC)
        table = table.assign(
            SDDSRVYR=number,
            RIAGENDR=1 + (sample["sex"] == "female"),
            WTMEC2YR=sample["exam_weight"],
        )
        name = "DEMO.XPT" if number == 1 else f"DEMO_{chr(64 + number)}.xpt"
        pyreadstat.write_xport(table, folder / name, file_format_version=5)
        lines = "".join(f"{mortality_line(person)}\r\n" for person in sample.itertuples())
        name = f"NHANES_{cycle.replace('-', '_')}_MORT_2019_PUBLIC.dat"
        (folder / name).write_bytes(lines.encode())
    return folder


@pytest.fixture
def people():
    rng, size = np.random.default_rng(8), 600
    cycle = np.repeat(["1999-2000", "2005-2006", "2007-2008"], size // 3)
    top = np.where(cycle < "2007", 85, 80)
    age = np.minimum(rng.integers(10, 95, size), top)
    columns = {
        "seqn": np.arange(size) + 99_700,
        "cycle": cycle,
        "sex": rng.choice(["male", "female"], size),
        "age": age,
        "age_topcoded": (age == top).astype(int),
        "income_poverty_ratio": rng.uniform(0, 5, size).round(2),
        "died": np.where(age < 18, np.nan, rng.integers(0, 2, size)),
        "months_from_interview": np.where(age < 18, np.nan, rng.integers(1, 140, size)),
        "exam_weight": rng.uniform(1000, 90_000, size).round(3),
    }
    return pd.DataFrame(columns)


@pytest.mark.parametrize("options", [{}, {"sex": "female", "weights": True}])
@TOY_FIGURES
def test_the_downloads_equal_the_same_people_joined(people, options, tmp_path):
    folder = download(people, tmp_path)
    files = list(folder.iterdir())
    (folder / "notes.txt").write_text("Downloaded in May.")
    for source in (folder, files):
        assert looks_like_records(source)
        groups = read_survey(source, **options).groups
        xr.testing.assert_allclose(groups, read_survey(people, **options).groups)
    assert groups.attrs["source"] == "NHANES 1999-2008"
    assert f"{people['died'].isna().sum()} people, mostly children" in groups.attrs["notes"]


def test_real_records_in_these_layouts(shared, tmp_path):
    path = shared / "data/nhanes_1999_2014_mortality_2019.csv"
    folder = download(pd.read_csv(path), tmp_path)
    xr.testing.assert_allclose(
        *(read_survey(files, weights=True).groups for files in (folder, path))
    )


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("*2005*", "DEMO_D.xpt needs NHANES_2005_2006_MORT_2019_PUBLIC.dat"),
        ("DEMO_E*", "2007_2008_MORT_2019_PUBLIC.dat needs the DEMO file"),
        ("*.dat", "DEMO files need NHANES_1999_2000"),
        ("DEMO*", "mortality files need its DEMO files"),
        ("*", "none was found"),
    ],
)
def test_a_lacking_file_is_named(people, pattern, message, tmp_path):
    for path in list(download(people, tmp_path).glob(pattern)):
        path.unlink()
    with pytest.raises(InputError, match=message):
        read_survey(tmp_path)


def test_damaged_and_doubled_downloads(people, tmp_path):
    path = next(download(people, tmp_path).glob("*1999*"))
    with pytest.raises(InputError, match="same people are twice"):
        read_survey([*tmp_path.iterdir(), path])
    lines = path.read_text().splitlines()
    path.write_text("\n".join(lines[:150]))
    with pytest.warns(AnalysisWarning, match="50 people of DEMO.XPT"):
        read_survey(tmp_path)
    path.write_text("\n".join([*lines[:150], lines[150][:9]]))
    with pytest.raises(InputError, match="line 151 is damaged"):
        read_survey(tmp_path)
    path.write_text("<html>Page not found</html>")
    with pytest.raises(InputError, match="Download it again"):
        read_survey(tmp_path)


def test_the_interview_weight_is_used_and_that_for_four_years_where_there_is_one():
    people = pd.DataFrame({"entry": 2000, "age": 70, "years": 5, "died": [1, 0, 0, 0] * 2})
    people = people.assign(income=range(8), WTMEC2YR=[0, 3] * 4, WTINT2YR=6.0)
    people["WTINT4YR"] = [3.0, 3, None, None] * 2
    groups = read_survey(people, weights=True, trim=0, n_groups=2).groups
    assert groups["exposure"].sum() == pytest.approx(40)  # everyone counts, and counts alike
    by_position = read_survey(people, weights=True, trim=0, n_groups=2, columns={"weight": 7})
    assert by_position.groups.equals(groups)
