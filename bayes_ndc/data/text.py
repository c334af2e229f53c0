"""Text files and web pages as sheets: their encoding, their delimiter and their rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from charset_normalizer import from_bytes
from pandas.errors import ParserError

from bayes_ndc import limits
from bayes_ndc.data import sheets
from bayes_ndc.data.advice import LayoutError
from bayes_ndc.data.numerals import clean
from bayes_ndc.data.options import as_many
from bayes_ndc.data.sheets import Request, Rows, Sheet
from bayes_ndc.data.vocabulary import Publisher, find_publisher
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_SAMPLE_BYTES = 2**20
_WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_END = "\ufdd0"  # Unicode keeps it for a program's own use
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[\r\n]', re.IGNORECASE)
# Old pages open these without closing them, which nests each row inside the one before.
_STYLING = re.compile(r"</?(?:font|span|b|i|u|em|strong|a|center|small|nobr)(?:\s[^<>]*)?>", re.I)


def open_text(request: Request) -> list[Sheet]:
    """Open a delimited file, or else each table of a web page."""
    size = -1 if request.whole else _SAMPLE_BYTES
    content, codec = _read_text(request.path, request.encoding, size)
    if content.lstrip().startswith("<") and re.search(r"<t[dh][\s>]", content, re.I):
        return _from_page(request.path, request.encoding)
    return [_from_text(request, content, codec)]


def _from_page(path: Path, encoding: str | None) -> list[Sheet]:
    page, codec = _read_text(sheets.existing_file(path, limits.MAX_TABLE_BYTES), encoding)
    with sheets.reading(path, "HTML"):
        numbered = (enumerate(rows, 1) for rows in _page_tables(page, path.name))
        tables = [sheets.collect_rows(rows, path.name) for rows in numbered]
    return [Sheet(path.name, sheets.as_frame(rows), encoding=codec) for rows in tables or [[]]]


def _from_text(request: Request, content: str, codec: str) -> Sheet:
    name, whole = request.path.name, request.whole
    if content.lstrip().startswith(("<!", "<?", "<html", "<HTML", "<table", "{", "[{", "%PDF")):
        raise InputError(
            f"{name} is a web page or a document, not a table. Download it again, or open "
            "it and save the table as CSV or xlsx."
        )
    if re.match(r"(?:CHARSET|AXIS-VERSION|MATRIX)=.*;", content):
        message = _(
            "{file!s} is a PC-Axis (.px) file, which is not read. Export it as CSV.", file=name
        )
        raise LayoutError(message).showing([[line] for line in content[:1000].splitlines()])
    delimiter = _detect_delimiter(content)
    if whole and delimiter != " ":
        if content.count(delimiter) + content.count("\n") > limits.MAX_TABLE_VALUES:
            content = _chosen_lines(name, content, delimiter, request.where)
        sheets.check_values(name, content.count(delimiter) + len(re.findall(r".\n", content)))
    lines = split_rows(content, delimiter, name, whole)
    rows = sheets.collect_rows(lines if whole else islice(lines, sheets.SAMPLE_ROWS), name)
    if _has_row_names(rows, content, delimiter):
        rows[0] = rows[0][0], ["", *rows[0][1]]
    first = str(rows[0][1][0]) if rows else ""
    cells = sheets.as_frame(_spread_out(rows, find_publisher(first)))
    path = None if whole else request.path
    return Sheet(name, cells, path=path, delimiter=delimiter, encoding=codec, first_cell=first)


def _chosen_lines(name: str, content: str, delimiter: str, where: Mapping | None) -> str:
    """Empty the lines of a publisher's whole file that lack a value of `where`."""
    header, *lines = content.splitlines()
    names = header.replace('"', "").split(delimiter)
    if not find_publisher(names[0], names=names).names_each_row:
        return content
    if not where:
        raise InputError(
            _(
                "{file!s} holds all countries, and is past the limit on size. Choose one, as in "
                "{example}.",
                file=name,
                example=Fix(where={"geo": "FR"}),
            )
        )
    for column, wanted in where.items():
        values = "|".join(re.escape(clean(value)) for value in as_many(wanted))
        pattern = re.compile(rf"(?<!\w)(?:{values})(?!\w)", re.IGNORECASE)
        lines = [line if line and pattern.search(line) else "" for line in lines]
        if not any(lines):
            raise InputError(f"{name} has no row where {column} is {wanted!r}. Check the code.")
    return "\n".join([header, *lines])


def _has_row_names(rows: Rows, content: str, delimiter: str) -> bool:
    """Whether each row starts with a name that has no heading, as R's write.table leaves it."""
    if len(rows) < 3 or any(len(row) != len(rows[0][1]) + 1 for _line, row in rows[1:]):
        return False
    names = [row[0] for _line, row in rows[1:]]
    quoted = all(line.startswith('"') for line in content[:_SAMPLE_BYTES].splitlines()[:3])
    counting = delimiter != "," and names == [str(n) for n in range(1, len(rows))]
    return counting or (quoted and len(set(names)) == len(names))


def _spread_out(rows: Rows, publisher: Publisher) -> Rows:
    """Split labels packed into the first column, and strip flags from the numbers."""
    if not publisher.labels_split_at:
        return rows
    flag = re.compile(publisher.flags)
    return [
        (
            number,
            [label.partition("\\")[0] for label in str(row[0]).split(publisher.labels_split_at)]
            + [flag.sub("", str(cell)) for cell in row[1:]],
        )
        for number, row in rows
    ]


def _read_text(path: Path, encoding: str | None, size: int = -1) -> tuple[str, str]:
    """Return a file's text and its encoding. With `size`, only the whole lines in so many bytes."""
    with path.open("rb") as file:
        raw = file.read(size)
    whole = len(raw) != size
    if not encoding or raw.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = guess_encoding(raw if whole or 0 in raw else raw[: raw.rfind(b"\n")])
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(raw, final=whole)
    except UnicodeError:
        raise wrong_encoding(path, encoding) from None
    if "\0" in text.rstrip("\0"):
        raise InputError(
            f"{path.name} is not a table that can be read. Save it as CSV, xlsx, Stata or Parquet."
        )
    if not whole:
        text = text[: max(text.rfind("\n"), text.rfind("\r")) + 1]
    return text.removeprefix("\ufeff").rstrip("\0\x1a"), encoding


@contextmanager
def opened(path: Path, encoding: str, skip: int) -> Iterator[tuple[str, IO[str]]]:
    """Yield a file's first `skip` lines, and the rest of it for pandas to parse."""
    try:
        with path.open(encoding=encoding) as file:
            yield "".join(islice(file, skip)), file
    except UnicodeError:
        raise wrong_encoding(path, encoding) from None
    except ParserError as error:
        problem = re.sub(r"(?<=line )\d+", lambda line: str(int(line[0]) + skip), str(error))
        raise InputError(f"{path.name}: {problem.strip()}. Mend that line.") from None


def guess_encoding(raw: bytes) -> str:
    """Name the encoding of some bytes.

    The library chooses among those that could apply. Among all, it takes año and été for Chinese.
    """
    if 0 in raw.rstrip(b"\0")[:4096]:
        matches = from_bytes(raw, cp_isolation=_WIDE_ENCODINGS, threshold=1)
    elif raw.decode(errors="ignore").encode() == raw:
        return "utf-8"
    elif re.search(rb"[\x80-\xff]{2}", raw):
        matches = from_bytes(raw, cp_isolation=["gb18030", "cp1252", "cp932"], threshold=0.3)
    else:
        matches = from_bytes(raw, cp_isolation=["cp1252"], threshold=1)
    best = (matches or from_bytes(raw)).best()
    return best.encoding.replace("_", "-") if best else "latin-1"


def wrong_encoding(path: Path, encoding: str) -> InputError:
    """Make the error for bytes that do not fit an encoding."""
    return InputError(
        _(
            "{file!s} is not valid {encoding!s} text. Name its encoding, as in {example}, or save "
            "it as UTF-8.",
            file=path.name,
            encoding=encoding,
            example=Fix(encoding="gbk"),
        )
    )


def _detect_delimiter(text: str) -> str:
    """Find the delimiter that splits the most lines. A space stands for aligned columns."""
    if hint := _EXCEL_HINT.match(text):
        return hint[1]
    lines = [re.sub(r'"[^"]*"', "", line) for line in text[:_SAMPLE_BYTES].splitlines()[:200]]
    scores: dict[str, float] = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    scores[","] *= 0.8  # commas also occur inside numbers, so they must win clearly
    scores[" "] = sum(
        not re.search(r"[\t;|,]", line) and len(re.findall(r"(?<!\S)[\d.]+(?!\S)", line)) > 1
        for line in lines
    )
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else ","


def split_rows(
    text: str, delimiter: str, name: str, whole: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each row of a file's text, or of its start, with the number of the line that it starts on."""
    # Not pandas, which reads records faster, but takes no ragged rows and gives no line numbers.
    # A quotation that is never closed swallows the rest of the file, and this mark with it.
    lines = chain(io.StringIO(text, newline=None), [_END] if whole else [])
    stream = (line.strip().expandtabs() for line in lines) if delimiter == " " else lines
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            if row == [_END]:
                return
            if reader.line_num - start > 20 or (row and row[-1].endswith(_END)):
                raise csv.Error
            yield start, row
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {start}: a quotation mark opens here and is not closed, or a cell is "
            "far too long. Mend the line."
        ) from None


def _page_tables(content: str, name: str) -> Iterator[Iterator[list[str]]]:
    """Yield the rows of each table, after its title. A merged cell is followed by blanks.

    Cells stay text, because pandas' reader would decide for itself what 1.234 means.
    """
    from lxml import html

    parser = html.HTMLParser(encoding="utf-8")
    page = html.document_fromstring(_STYLING.sub("", content).encode(), parser)
    if fatal := parser.error_log.filter_from_fatals():
        raise InputError(
            f"{name}, line {fatal[0].line}: the page cannot be read beyond this, as when many tags "
            "are left open. Open it in a spreadsheet, and save it as CSV or xlsx."
        )
    for line_break in page.iter("br"):
        line_break.text = " "
    for mark in page.xpath("//sup"):  # a footnote's number would join the digits before it
        mark.drop_tree()
    return map(_rows, page.xpath("//table[not(.//table)]"))


def _rows(table: Any) -> Iterator[list[str]]:
    headings = "preceding-sibling::*[1][self::h1 or self::h2 or self::h3 or self::p]"
    yield from ([title.text_content()] for title in table.xpath(f"{headings} | caption"))
    covered_to: dict[int, int] = {}  # for each column, the last row that a cell above reaches
    for number, line in enumerate(table.iter("tr")):
        row: list[str] = []
        for cell in line.xpath("td | th"):
            while covered_to.get(len(row), -1) >= number:
                row.append("")
            for text in [cell.text_content(), *[""] * (_span(cell, "colspan") - 1)]:
                covered_to[len(row)] = number + _span(cell, "rowspan") - 1
                row.append(text)
        yield row


def _span(cell: Any, name: str) -> int:
    value = cell.get(name, "").strip()
    return min(int(value[:6]), limits.MAX_TABLE_COLUMNS) if value.isdecimal() else 1
