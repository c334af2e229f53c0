import gzip
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

from bayes_ndc import limits, read_national, read_survey
from bayes_ndc.data.flat_tables import open_records
from bayes_ndc.data.formats import file_format, load_sheets
from bayes_ndc.errors import InputError

CLASSES = {1: "Poor", 2: "Comfortable", 3: "Affluent"}
CODED = pd.DataFrame({"band": [3, 1, 2], "deaths": [5.0, 0.0, np.nan]})
FACTOR = CODED.assign(band=pd.Categorical(CODED["band"].map(CLASSES), CLASSES.values()))
LABELLED = {
    "Stata 10": lambda p: CODED.to_stata(p, write_index=False, value_labels={"band": CLASSES}),
    "Stata 14": lambda p: FACTOR.to_stata(p, write_index=False, version=118),
    "SPSS": lambda p: pyreadstat.write_sav(CODED, p, variable_value_labels={"band": CLASSES}),
    "R rds": lambda p: rdata.write_rds(p, FACTOR),
    "R xz": lambda p: rdata.write_rds(p, FACTOR, compression="xz"),
    "R rda": lambda p: rdata.write_rda(p, {"note": "x", "table": FACTOR}),
}


def read_labelled(path, encoding=None):
    (sheet,) = load_sheets(path, encoding=encoding)
    return sheet.cells.set_axis(sheet.names[0], axis=1)


@pytest.mark.parametrize("kind", LABELLED)
def test_labels_come_in_the_order_of_their_codes(kind, tmp_path):
    LABELLED[kind](path := tmp_path / "table")
    frame = read_labelled(path)
    assert file_format(path) == kind.split()[0]
    assert frame["band"].tolist() == ["Affluent", "Poor", "Comfortable"]
    assert frame["band"].cat.categories.tolist() == list(CLASSES.values())
    np.testing.assert_array_equal(frame["deaths"], CODED["deaths"])


def test_a_column_with_some_labels_keeps_its_other_values(tmp_path):
    ages = pd.DataFrame({"age": [89, 90]})
    ages.to_stata(tmp_path / "a.dta", write_index=False, value_labels={"age": {90: "90+"}})
    assert read_labelled(tmp_path / "a.dta")["age"].tolist() == [89, "90+"]


@pytest.mark.parametrize("size", [1, 2, 3, 4])
@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_xport])
def test_chunks_hold_each_row_once(write, size, tmp_path):
    write(CODED, tmp_path / "table")
    with open_records(tmp_path / "table") as file:
        chunks = list(file.read(["band"], chunk_rows=size))
    assert pd.concat(chunks)["band"].tolist() == [3, 1, 2]


@pytest.mark.parametrize("encoding", [None, "gbk"])
@pytest.mark.parametrize("version", [114, 117, 118])
def test_gbk_in_stata_files(version, encoding, tmp_path):
    path = tmp_path / "old.dta"
    frame = pd.DataFrame({"QQQQ": ["WWWW", "rich"], "status": [0, 1]})
    frame.to_stata(path, write_index=False, version=version, value_labels={"status": {1: "ZZZZ"}})
    raw = path.read_bytes()
    for stand_in, word in {b"QQQQ": "分组", b"WWWW": "贫困", b"ZZZZ": "死亡"}.items():
        raw = raw.replace(stand_in, word.encode("gbk"))
    path.write_bytes(raw)
    expected = {"分组": ["贫困", "rich"], "status": [0, "死亡"]}
    assert read_labelled(path, encoding).to_dict("list") == expected
    with pytest.raises(InputError, match="not valid utf-8"):
        read_labelled(path, "utf-8")


@pytest.mark.parametrize("version", [114, 118])
def test_accents_in_stata_files_are_kept(version, tmp_path):
    frame = pd.DataFrame({"group": ["aisé", "modeste"]})
    frame.to_stata(tmp_path / "a.dta", write_index=False, version=version)
    assert read_labelled(tmp_path / "a.dta")["group"].tolist() == ["aisé", "modeste"]


@dataclass
class InR:
    """A vector with attributes, which is how R holds dates, labels and data frames."""

    values: object
    attributes: dict

    def written(self, converter):
        vector = converter.convert_to_r_object(self.values)
        vector.attributes = converter.convert_to_r_attributes(self.attributes)
        vector.info.attributes, vector.info.object = True, "class" in self.attributes
        return vector


def test_dates_and_labels_of_r(tmp_path):
    labels = InR(np.array([0.0, 1.0]), {"names": np.array(["Alive", "Died"])})
    columns = [
        InR(np.array([15170.0, np.nan]), {"class": "Date"}),
        InR(np.array([1310659200.0, np.nan]), {"class": "POSIXct", "tzone": "Asia/Shanghai"}),
        InR(np.array([1.0, 0.0]), {"class": "haven_labelled", "labels": labels}),
    ]
    about = {"names": ["day", "time", "died"], "class": ["tbl_df", "tbl", "data.frame"]}
    tibble = InR(columns, {k: np.array(v) for k, v in (about | {"row.names": [1, 2]}).items()})
    rdata.write_rds(tmp_path / "a.rds", tibble, constructor_dict={InR: InR.written})
    frame = read_labelled(tmp_path / "a.rds")
    assert frame.iloc[0].tolist() == [*[pd.Timestamp("2011-07-15")] * 2, "1 Died"]
    assert frame.iloc[1].isna().tolist() == [True, True, False]


def test_other_files_are_not_taken_for_these(tmp_path):
    for content in (b"X\n1\n", gzip.compress(b"age,deaths\n"), b"\x1f\x8bdamaged", b"BZh,a\n"):
        (tmp_path / "file").write_bytes(content)
        assert file_format(tmp_path / "file") in ("text", "gzip")


def test_damaged_and_unclear_files_are_refused(tmp_path):
    for save in LABELLED.values():
        save(path := tmp_path / "table")
        path.write_bytes(path.read_bytes()[:120])
        with pytest.raises(InputError, match="table "):
            read_labelled(path)
    rdata.write_rda(path, {"men": CODED, "women": CODED})
    with pytest.raises(InputError, match="holds the data frames men, women"):
        read_survey(path)


def saved_in_r(path, **columns):
    rows = len(next(iter(columns.values())).values)
    about = {"names": list(columns), "class": ["data.frame"], "row.names": range(1, rows + 1)}
    frame = InR(list(columns.values()), {key: np.array(value) for key, value in about.items()})
    rdata.write_rds(path, frame, constructor_dict={InR: InR.written})
    return read_labelled(path)


def test_codes_that_r_declares_missing_are_empty(tmp_path):
    spss = {"class": np.array(["haven_labelled_spss", "haven_labelled"])}
    incomes = np.array([-7.0, 900.0, 9998.0, 1200.0])
    frame = saved_in_r(
        tmp_path / "a.rds",
        listed=InR(incomes, spss | {"na_values": np.array([-7.0])}),
        ranged=InR(incomes, spss | {"na_range": np.array([9990.0, np.inf])}),
    )
    np.testing.assert_array_equal(frame["listed"], [np.nan, 900, 9998, 1200])
    np.testing.assert_array_equal(frame["ranged"], [-7, 900, np.nan, 1200])


def test_64_bit_integers_of_r_keep_every_digit(tmp_path):
    def integer64(*values):
        return InR(np.array(values, dtype=np.int64).view(float), {"class": "integer64"})

    frame = saved_in_r(
        tmp_path / "a.rds", income=integer64(2500, -(2**63)), id=integer64(2**60 + 1, 2**60 + 2)
    )
    np.testing.assert_array_equal(frame["income"], [2500, np.nan])
    assert frame["id"].tolist() == [2**60 + 1, 2**60 + 2]


def test_a_frame_inside_lists_is_found(tmp_path):
    rdata.write_rda(tmp_path / "a.RData", {"study": {"note": "x", "tables": [CODED]}})
    assert read_labelled(tmp_path / "a.RData")["band"].tolist() == [3, 1, 2]


@pytest.mark.parametrize(("kind", "exposure"), [("central", 1000), ("initial", 995)])
def test_the_matrices_of_stmomo(tmp_path, kind, exposure):
    data = {"Dxt": np.full((2, 3), 10.0), "Ext": np.full((2, 3), 1000.0), "type": kind}
    data |= {"ages": np.array([60, 61]), "years": np.arange(2001, 2004), "series": "male"}
    rdata.write_rda(tmp_path / "a.RData", {"erewhon": data})
    national = read_national(tmp_path / "a.RData")
    assert national["year"].values.tolist() == [2001, 2002, 2003]
    assert (national["deaths"] == 10).all() and (national["exposure"] == exposure).all()
    assert national.attrs["sex"] == "male"


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz"])
def test_an_r_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, compression):
    zeros = pd.DataFrame({"age": np.zeros(50_000)})
    rdata.write_rds(tmp_path / "a.rds", zeros, compression=compression)
    for limit in "MAX_TABLE_BYTES", "MAX_R_BYTES":
        monkeypatch.setattr(limits, limit, 100_000)
    for read in read_national, read_survey:
        with pytest.raises(InputError, match="unpacks to more than the limit"):
            read(tmp_path / "a.rds")
