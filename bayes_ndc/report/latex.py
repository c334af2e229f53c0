"""A table as LaTeX that fits an `article` page, with labels printed as they were typed."""

import re
import textwrap
import unicodedata
from itertools import groupby

import pandas as pd

from bayes_ndc.report.descriptions import describe
from bayes_ndc.report.printed import split_interval

# pandas escapes fewer: after a row's end, [ and * are read as options, and < > | print wrongly.
_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"≤": r"$\leq$", "≥": r"$\geq$", "≦": r"$\leq$", "≧": r"$\geq$", "≠": r"$\neq$"}
    | {"≈": r"$\approx$", "−": "$-$", "⩽": r"$\leq$", "⩾": r"$\geq$", "∞": r"$\infty$"}
)
_PREAMBLE = r"% Needs \usepackage{booktabs}, and for Chinese labels XeLaTeX with \usepackage{ctex}."

# In ems. An article's line is at least 32.9 at its normal size, and 38.9 at \footnotesize.
_LINE, _SMALL_LINE = 32.5, 38.5
_GAP, _SMALL_GAP = 1.2, 0.8  # between columns
_NARROWEST_HEADING, _WIDEST_CELL = 4.0, 13.0
_MOST_LINES = 36  # in one tabular, which cannot break across pages
_WIDTHS = {" ijlft.,:;!'()[]-": 0.39, "0123456789": 0.5, "mwMW%&@+=<>#≤≥≦≧⩽⩾≠≈−∞": 1.03}
_WIDE = "\u2e80-\u9fff\uff00-\uffef"  # Chinese characters and their punctuation
_MEETING = re.compile(r"[\u4e00-\u9fff](?=[!-~])|[!-~](?=[\u4e00-\u9fff])")
_MEETING_GAP = 0.34  # ctex puts a space where Chinese meets a figure or a letter
# Chinese breaks anywhere but within a number or a word, or on the wrong side of a mark.
_UNBROKEN = re.compile(rf"[（“]*(?:[^\s{_WIDE}]{{1,12}}|\S)[）”，。、：；]*\s*")
_BEFORE_COLON = re.compile(r"(.+?)(?:: |：)(.+)")
_CLAUSE = re.compile(r".+?(?:[，：；]+[）”]*\s*|$)")

Cell = list[str]  # its lines


def to_latex(table: pd.DataFrame) -> str:
    r"""A `tabular` and its note, to `\input`. Numbers keep four significant digits.

    A wide table is set smaller, with intervals under their medians and headings wrapped. If it is
    still too wide, or too long, it goes on in further tabulars, which repeat its labels. What
    neighbouring headings share before a colon is set once, across their columns.
    """
    numeric = [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]
    spanners, headings = _spanners([_text(heading) for heading in table.columns])
    columns = [
        [[heading], *([_text(value)] for value in values)]
        for heading, (_, values) in zip(headings, table.items(), strict=True)
    ]
    widths, gap = _widths(columns, spanners), _GAP
    # ctex spreads lines by 1.3, at which a long tabular would run off the page.
    lines, parts = [_PREAMBLE, r"\begingroup\linespread{1}\selectfont"], [list(range(len(columns)))]
    if sum(width + gap for width in widths) > _LINE:
        lines[-1] += rf"\footnotesize\setlength{{\tabcolsep}}{{{_SMALL_GAP / 2}em}}"
        columns = [_wrapped(column) for column in columns]
        widths, gap = _widths(columns, spanners), _SMALL_GAP
        parts = _parts([width + gap for width in widths], _labels(table))
    for part in parts:
        sides = ["r" if numeric[index] else "l" for index in part]
        heading, *rows = zip(*(columns[index] for index in part), strict=True)
        height = max((len(cell) for row in rows for cell in row), default=1)
        step = max(_MOST_LINES // height, 1)
        for start in range(0, len(rows) or 1, step):
            lines += [
                rf"\noindent\begin{{tabular}}{{{''.join(sides)}}}",
                r"\toprule",
                *_spanner_row([spanners[i] for i in part], [widths[i] for i in part], gap),
                _row(heading, sides, "b"),
                r"\midrule",
                *(_row(row, sides, "t") for row in rows[start : start + step]),
                r"\bottomrule",
                r"\end{tabular}\par\smallskip",
            ]
    if note := describe(table):
        lines.append(rf"\noindent\footnotesize\raggedright {_text(note).translate(_ESCAPES)}\par")
    return "\n".join([*lines, r"\endgroup"]) + "\n"


def _spanners(headings: list[str]) -> tuple[list[str], list[str]]:
    """What each heading shares with a neighbour before a colon, or "", and the rest of it."""
    halves = [m.groups() if (m := _BEFORE_COLON.fullmatch(h)) else ("", h) for h in headings]
    starts = ["", *(start for start, _ in halves), ""]
    spanners, rests = [], []
    for index, (start, rest) in enumerate(halves):
        shared = start in (starts[index], starts[index + 2])
        spanners.append(start if shared else "")
        rests.append(rest if shared else headings[index])
    return spanners, rests


def _widths(columns: list[list[Cell]], spanners: list[str]) -> list[float]:
    """In ems, with room for a column's spanner even if a split leaves it alone beneath it."""
    return [
        _width([*column, _lines(spanner, _NARROWEST_HEADING)])
        for column, spanner in zip(columns, spanners, strict=True)
    ]


def _spanner_row(spanners: list[str], widths: list[float], gap: float) -> list[str]:
    """The row of shared headings and the rules under them. Nothing if none is shared."""
    cells, rules = [], []
    for spanner, run in groupby(range(len(spanners)), key=spanners.__getitem__):
        under = list(run)
        room = max(sum(widths[index] + gap for index in under) - gap, _NARROWEST_HEADING)
        text = _stacked(_lines(spanner, room), "c", "b")
        cells.append(rf"\multicolumn{{{len(under)}}}{{c}}{{{text}}}")
        if spanner:
            rules.append(rf"\cmidrule(lr){{{under[0] + 1}-{under[-1] + 1}}}")
    return [" & ".join(cells) + r" \\", "".join(rules)] if rules else []


def _labels(table: pd.DataFrame) -> int:
    """How many of the first columns name a row: the fewest that tell all rows apart."""
    counts = range(1, table.shape[1])
    return next((n for n in counts if not table.iloc[:, :n].astype(str).duplicated().any()), 1)


def _parts(widths: list[float], labels: int) -> list[list[int]]:
    """The columns of each tabular."""
    while labels and sum(widths[:labels]) + max(widths[labels:], default=0) > _SMALL_LINE:
        labels -= 1
    parts = [list(range(labels))]
    for index in range(labels, len(widths)):
        if sum(widths[column] for column in [*parts[-1], index]) > _SMALL_LINE:
            parts.append(list(range(labels)))
        parts[-1].append(index)
    return parts


def _wrapped(column: list[Cell]) -> list[Cell]:
    (heading,), *body = column
    pieces = (split_interval(text) for (text,) in body)
    cells = [[line for piece in cell for line in _lines(piece, _WIDEST_CELL)] for cell in pieces]
    words = [_ems(word) for word in heading.split() if word.isascii()]
    room = min(max(_width(cells), *words, _NARROWEST_HEADING), _WIDEST_CELL)
    return [_lines(heading, room), *cells]


def _lines(text: str, ems: float) -> Cell:
    if re.search(f"[{_WIDE}]", text):
        clauses = [text] if _ems(text) <= ems else _CLAUSE.findall(text)
        return [line for own in clauses for line in _even_lines(_UNBROKEN.findall(own), ems)]
    wraps = (textwrap.wrap(text, count) for count in range(min(len(text), 40), 0, -1))
    return next((lines for lines in wraps if lines and max(map(_ems, lines)) <= ems), [""])


def _even_lines(pieces: list[str], ems: float) -> Cell:
    """As few lines as `ems` allows, of about one length, so that no character is left alone."""

    def filled(limit: float) -> Cell:
        lines = pieces[:1]
        for piece in pieces[1:]:
            if _ems((lines[-1] + piece).rstrip()) <= limit:
                lines[-1] += piece
            else:
                lines.append(piece)
        return [line.rstrip() for line in lines]

    fewest = filled(ems)
    return next(
        (own for n in range(1, int(ems) + 1) if len(own := filled(n)) == len(fewest)), fewest
    )


def _width(cells: list[Cell]) -> float:
    return max((_ems(line) for cell in cells for line in cell), default=0)


def _ems(text: str) -> float:
    """An upper bound on the width of `text` in ems, in Computer Modern with ctex's Chinese."""

    def width(character: str) -> float:
        if unicodedata.east_asian_width(character) in "WF":
            return 1
        usual = 0.79 if character.isupper() else 0.56
        return next((ems for members, ems in _WIDTHS.items() if character in members), usual)

    return sum(map(width, text)) + _MEETING_GAP * len(_MEETING.findall(text))


def _row(cells: tuple[Cell, ...], sides: list[str], level: str) -> str:
    stacked = (_stacked(cell, side, level) for cell, side in zip(cells, sides, strict=True))
    return " & ".join(stacked) + r" \\"


def _stacked(cell: Cell, side: str, level: str) -> str:
    text = r"\\".join(line.translate(_ESCAPES) for line in cell)
    start = rf"\begin{{tabular}}[{level}]{{@{{}}{side}@{{}}}}"
    return text if len(cell) == 1 else rf"{start}{text}\end{{tabular}}"


def _text(value: object) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float):
        return format(value, ".0f" if abs(value) >= 1000 else "z.4g")
    return re.sub(r"[\x00-\x1f]+", " ", str(value))
