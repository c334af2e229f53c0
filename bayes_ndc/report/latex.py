"""A table as LaTeX that fits an `article` page, with labels printed as they were typed."""

import re
import textwrap
import unicodedata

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
_WIDEST_CELL = 13.0
_MOST_LINES = 36  # in one tabular, which cannot break across pages
_WIDTHS = {" ijlft.,:;!'()[]-": 0.39, "0123456789": 0.5, "mwMW%&@+=<>#≤≥≦≧⩽⩾≠≈−∞": 1.03}
_WIDE = "\u2e80-\u9fff\uff00-\uffef"  # Chinese characters and their punctuation
_MEETING = re.compile(r"[\u4e00-\u9fff](?=[!-~])|[!-~](?=[\u4e00-\u9fff])")
_MEETING_GAP = 0.34  # ctex puts a space where Chinese meets a figure or a letter
# Chinese breaks anywhere but within a number or a word, or on the wrong side of a mark.
_UNBROKEN = re.compile(rf"[（“]*(?:[^\s{_WIDE}]{{1,12}}|\S)[）”，。、：；]*\s*")
_CLAUSE = re.compile(r".+?(?:[，：；]+[）”]*\s*|$)")

Cell = list[str]  # its lines


def to_latex(table: pd.DataFrame) -> str:
    r"""A `tabular` and its note, to `\input`. Numbers keep four significant digits.

    A wide table is set smaller, with intervals under their medians and headings wrapped. If it is
    still too wide, or too long, it goes on in further tabulars, which repeat its labels.
    """
    numeric = [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]
    columns = [
        [[_text(value)] for value in [heading, *values]] for heading, values in table.items()
    ]
    # ctex spreads lines by 1.3, at which a long tabular would run off the page.
    lines, parts = [_PREAMBLE, r"\begingroup\linespread{1}\selectfont"], [list(range(len(columns)))]
    if sum(_width(column) + _GAP for column in columns) > _LINE:
        lines[-1] += rf"\footnotesize\setlength{{\tabcolsep}}{{{_SMALL_GAP / 2}em}}"
        columns = [_wrapped(column) for column in columns]
        parts = _parts([_width(column) + _SMALL_GAP for column in columns], _labels(table))
    for part in parts:
        sides = ["r" if numeric[index] else "l" for index in part]
        heading, *rows = zip(*(columns[index] for index in part), strict=True)
        height = max((len(cell) for row in rows for cell in row), default=1)
        step = max(_MOST_LINES // height, 1)
        for start in range(0, len(rows) or 1, step):
            lines += [
                rf"\noindent\begin{{tabular}}{{{''.join(sides)}}}",
                r"\toprule",
                _row(heading, sides, "b"),
                r"\midrule",
                *(_row(row, sides, "t") for row in rows[start : start + step]),
                r"\bottomrule",
                r"\end{tabular}\par\smallskip",
            ]
    if note := describe(table):
        lines.append(rf"\noindent\footnotesize\raggedright {_text(note).translate(_ESCAPES)}\par")
    return "\n".join([*lines, r"\endgroup"]) + "\n"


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
    return [_lines(heading, min(max(_width(cells), *words, 4), _WIDEST_CELL)), *cells]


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
    def stacked(cell: Cell, side: str) -> str:
        text = r"\\".join(line.translate(_ESCAPES) for line in cell)
        start = rf"\begin{{tabular}}[{level}]{{@{{}}{side}@{{}}}}"
        return text if len(cell) == 1 else rf"{start}{text}\end{{tabular}}"

    return " & ".join(map(stacked, cells, sides)) + r" \\"


def _text(value: object) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float):
        return format(value, ".0f" if abs(value) >= 1000 else "z.4g")
    return re.sub(r"[\x00-\x1f]+", " ", str(value))
