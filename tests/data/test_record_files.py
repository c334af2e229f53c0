import zipfile

import pandas as pd
import pyreadstat
import pytest
import rdata

from bayes_ndc.data.flat_tables import open_records
from bayes_ndc.errors import InputError

RECORDS = pd.DataFrame(
    {"ID": ["007", "010", "123"], "Income": [1234.5, None, 8.0], "sex": ["女", "男", "女"]}
)
SAVERS = {
    "csv": lambda path: RECORDS.to_csv(path, index=False),
    "gbk": lambda path: RECORDS.to_csv(path, index=False, encoding="gbk", sep="\t"),
    "decimal comma": lambda path: RECORDS.to_csv(
        path, index=False, sep=";", decimal=",", encoding="utf-16"
    ),
    "xlsx": lambda path: RECORDS.to_excel(path, index=False, startrow=2),
    "stata": lambda path: RECORDS.to_stata(path, write_index=False, version=118),
    "parquet": RECORDS.to_parquet,
    "spss": lambda path: pyreadstat.write_sav(RECORDS, path),
    "sas": lambda path: pyreadstat.write_xport(RECORDS, path),
    "r": lambda path: rdata.write_rds(path, RECORDS.astype({"ID": object, "sex": "category"})),
    "gzip": lambda path: RECORDS.to_csv(path, index=False, compression="gzip"),
    "zip": lambda path: RECORDS.to_stata(path, write_index=False, version=118, compression="zip"),
    "html": lambda path: RECORDS.to_html(path, index=False, encoding="utf-8"),
}


def read_records(path, columns=None, **options):
    with open_records(path) as file:
        yield from file.read(columns or file.columns, **options)


@pytest.mark.parametrize("kind", SAVERS)
def test_every_format_gives_the_same_chunks(tmp_path, kind):
    path = tmp_path / "records.xlsx"
    SAVERS[kind](path)
    chunks = list(read_records(path, ["sex", "id", "income"], text_columns=["id"], chunk_rows=2))
    whole = pd.concat(chunks)
    with open_records(path) as file:
        assert file.columns == ["ID", "Income", "sex"]
    assert [len(chunk) for chunk in chunks] == [2, 1]
    assert whole.index.is_unique
    assert whole.fillna({"income": -1}).to_dict("list") == {
        "sex": ["女", "男", "女"],
        "id": ["007", "010", "123"],
        "income": [1234.5, -1, 8],
    }


def test_the_index_is_the_line_and_stray_text_is_kept(tmp_path):
    path = tmp_path / "records.csv"
    path.write_text('Register\n\n id , pay \n1,"1,200.5"\n\n2,refused\n')
    (chunk,) = read_records(path)
    assert chunk["pay"].to_dict() == {4: 1200.5, 6: "refused"}


def test_value_labels_are_given_only_when_asked_for(tmp_path):
    labels = {"status": {1: "alive", 5: "5.NR, died"}}
    pd.DataFrame({"status": [1, 5, 9]}).to_stata(tmp_path / "a.dta", value_labels=labels)
    with open_records(tmp_path / "a.dta") as file:
        codes = next(file.read(["status"]))["status"]
        assert codes.tolist() == [1, 5, 9]
        assert file.labelled(codes).tolist() == ["1 alive", "5 NR, died", 9]


def test_an_archive_of_several_files_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for name in ("a.csv", "b.csv"):
            archive.writestr(name, RECORDS.to_csv())
    with pytest.raises(InputError, match=r"both.zip holds a.csv, b.csv. Unpack it"):
        next(read_records(tmp_path / "both.zip"))


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        (b"id,pay\n1,2\n", ["age"], "no column 'age'. It has: id, pay"),
        (b"id,pay,pay\n1,2,3\n", ["pay"], "2 columns named 'pay'"),
        (b"id,pay\n1,2\n2,1,200\n", None, "line 3: more cells"),
        (b"id,pay\n" + b"1,2\n" * 3000 + b"1,2,3,4\n", None, "line 3002"),
        (b"id,pay\n" + b"1,2\n" * 300_000 + b"1,\xff\n", None, "not valid utf-8"),
    ],
    ids=["absent", "twice", "spilt", "spilt late", "late byte"],
)
def test_refusals(tmp_path, content, columns, message):
    (tmp_path / "records.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        list(read_records(tmp_path / "records.csv", columns))
