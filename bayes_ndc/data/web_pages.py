"""The tables of a web page, which many offices serve under the ending .xls."""

import re
from collections.abc import Iterator
from typing import Any

from bayes_ndc import limits
from bayes_ndc.errors import InputError

# Old pages open these without closing them, which nests each row inside the one before.
_STYLING = re.compile(r"</?(?:font|span|b|i|u|em|strong|a|center|small|nobr)(?:\s[^<>]*)?>", re.I)


def has_table(content: str) -> bool:
    """Whether a text is HTML with a table in it."""
    return content.lstrip().startswith("<") and bool(re.search(r"<t[dh][\s>]", content, re.I))


def page_tables(content: str, name: str) -> Iterator[Iterator[list[str]]]:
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
