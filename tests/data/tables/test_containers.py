"""Archives, pages and spreadsheets that are read whole, or else refused."""

import bz2
import zipfile

import pytest

from bayes_ndc import InputError, read_groups, read_national
from tests.data.following import TOY_FIGURES


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_of_any_level(tidy, same, tmp_path, level):
    (tmp_path / "a.bz2").write_bytes(bz2.compress(tidy.to_csv().encode(), level))
    same(read_national(tmp_path / "a.bz2"))


@pytest.mark.parametrize("encoding", ["gbk", "utf-8"])
def test_names_in_a_zip_that_does_not_give_their_encoding(tidy, tmp_path, encoding):
    names = {word: word.encode(encoding) for word in ("城镇", "农村")}
    stand_ins = [letter * len(raw) for letter, raw in zip("QW", names.values(), strict=True)]
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        for name in stand_ins:
            archive.writestr(f"{name}.csv", tidy.to_csv(index=False))
    for stand_in, raw in zip(stand_ins, names.values(), strict=True):
        path.write_bytes(path.read_bytes().replace(stand_in.encode(), raw))
    assert read_groups(path)["group"].values.tolist() == ["rural", "urban"]


def page(opener):
    cells = ((year, age, 5, 900) for year in range(2000, 2010) for age in range(50, 90))
    rows = [("year", "age", "deaths", "exposure"), *cells]
    lines = (
        opener + "<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows
    )
    return f"<html><table>{''.join(lines)}</table></html>"


@TOY_FIGURES
def test_a_page_with_tags_left_open_is_read_whole_or_refused(write):
    assert read_national(write(page("<font color=red>")))["deaths"].sum() == 5 * 400
    with pytest.raises(InputError, match="cannot be read beyond this"):
        read_national(write(page("<div>")))


def test_a_quotation_left_open_does_not_swallow_the_last_rows(tidy, write):
    lines = tidy.assign(remark="x").to_csv(index=False).splitlines()
    lines[-4] = lines[-4].replace("x", '"x')
    with pytest.raises(InputError, match="line 16: a quotation mark"):
        read_national(write("\n".join(lines)))


def ods(path, last_rows):
    def row(*cells):
        cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
        return f"<table:table-row>{''.join(map(cell.format, cells))}</table:table-row>"

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = row("year", "age", "deaths", "exposure") + row(2020, 60, 5, 900) + last_rows
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def test_repeats_in_an_ods_file_count_only_if_they_reach_a_value(tmp_path, monkeypatch):
    monkeypatch.setattr("bayes_ndc.limits.MAX_TABLE_VALUES", 1000)
    rows = (
        '<table:table-row table:number-rows-repeated="500">'
        '<table:table-cell table:number-columns-repeated="100"/></table:table-row>'
    )
    assert read_national(ods(tmp_path / "a.ods", rows))["deaths"].sum() == 5
    far = rows.replace("/>", '/><table:table-cell office:value-type="float" office:value="1"/>')
    monkeypatch.setattr("python_calamine.CalamineWorkbook", None)  # it must not get that far
    with pytest.raises(InputError, match="more than 1,000 values"):
        read_national(ods(tmp_path / "a.ods", far))
