"""A table as LaTeX that fits an `article` page, with labels printed as they were typed."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from rich.cells import cell_len

from bayes_ndc.language import joined
from bayes_ndc.results.table import Number, Table, printed

# pandas escapes fewer: after a row's end, [ and * are read as options, and < > | print wrongly.
_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"≤": r"$\leq$", "≥": r"$\geq$", "≦": r"$\leq$", "≧": r"$\geq$", "≠": r"$\neq$"}
    | {"≈": r"$\approx$", "−": "$-$", "⩽": r"$\leq$", "⩾": r"$\geq$", "∞": r"$\infty$"}
    | dict.fromkeys(map(chr, range(32)), " ")
)
_PREAMBLE = r"% Needs \usepackage{booktabs}, and for Chinese labels XeLaTeX with \usepackage{ctex}."

# In ems. An article's line is at least 32.9 at its normal size, and 38.9 at \footnotesize.
_LINE, _SMALL_LINE = 32.5, 38.5
_GAP, _SMALL_GAP = 1.2, 0.8  # between columns
_NARROWEST, _WIDEST = 4.0, 13.0  # of a column whose text is wrapped
_LONGEST_WORD = 12  # characters; a longer one may break anywhere
_MOST_LINES = 28  # in one tabular, which cannot break across pages


def to_latex(table: Table) -> str:
    r"""A `tabular` and its note, to `\input`.

    A wide table is set smaller, with intervals under their medians and long cells wrapped. If it is
    still too wide, or too long, it goes on in further tabulars, which repeat its labels.
    """
    # ctex spreads lines by 1.3, at which a long tabular would run off the page.
    lines = [_PREAMBLE, r"\begingroup\linespread{1}\selectfont"]
    notes = table.notes if table.preface else table.about
    if table.preface:
        lines.append(rf"\noindent\textbf{{{_escaped(table.title)}}}\par\smallskip")
        lines.append(rf"{{\noindent\raggedright {_escaped(joined(table.preface))}\par}}\medskip")
    for section, part in table.sections():
        lines += _tabulars(part, section)
    if notes:
        lines.append(rf"\noindent\footnotesize\raggedright {_escaped(joined(notes))}\par")
    return "\n".join([*lines, r"\endgroup"]) + "\n"


def _tabulars(table: Table, section: str) -> Iterator[str]:
    columns = list(zip(table.headings, *table.rows, strict=True))
    sides = ["r" if any(map(_is_figure, cells)) else "l" for _heading, *cells in columns]
    texts = [[[heading.text], *map(printed, cells)] for heading, *cells in columns]
    shared = [heading.under for heading in table.headings]
    size, gap, widths, parts = _layout(texts, shared, table.labels)
    for part in parts:
        heading, *rows = zip(*(texts[index] for index in part), strict=True)
        layout = [(sides[index], widths[index]) for index in part]
        lines = max(_lines(cell, widths[i]) for i in part for cell in texts[i][1:] or [[""]])
        runs = np.array_split(range(len(rows)), math.ceil(len(rows) * lines / _MOST_LINES) or 1)
        for run in runs[: len(rows) or 1]:
            yield rf"{{{size}\noindent\begin{{tabular}}{{{''.join(side for side, _ in layout)}}}"
            yield r"\toprule"
            if section:
                yield rf"\multicolumn{{{len(part)}}}{{l}}{{\textbf{{{_escaped(section)}}}}} \\"
            yield from _shared_headings([shared[i] for i in part], [widths[i] for i in part], gap)
            yield _row(heading, layout, "b")
            yield r"\midrule"
            yield from (_row(rows[index], layout, "t") for index in run)
            yield r"\bottomrule"
            yield r"\end{tabular}\par}\smallskip"


def _layout(
    texts: list[list[list[str]]], shared: list[str], labels: int
) -> tuple[str, float, list[float], list[list[int]]]:
    """The size of type, the gap between columns, their widths, and those of each tabular."""
    wrapped = list(map(_wrapped_width, texts, shared))
    whole = [max(_ems(" ".join(cell)) for cell in column) for column in texts]
    whole, together = np.maximum(whole, wrapped).tolist(), [list(range(len(texts)))]
    if sum(whole) + _GAP * len(whole) <= _LINE:
        return "", _GAP, whole, together
    small = rf"\footnotesize\setlength{{\tabcolsep}}{{{_SMALL_GAP / 2}em}}"
    if sum(whole) + _SMALL_GAP * len(whole) <= _SMALL_LINE:
        return small, _SMALL_GAP, whole, together
    return small, _SMALL_GAP, wrapped, _parts([width + _SMALL_GAP for width in wrapped], labels)


def _lines(cell: list[str], width: float) -> int:
    return math.ceil(_ems(" ".join(cell)) / (width or 1)) or 1


def _is_figure(cell: object) -> bool:
    return isinstance(cell, Number | int | float | np.number)


def _wrapped_width(column: list[list[str]], shared: str) -> float:
    """As wide as the figures, and as the longest word of either heading."""
    (heading,), *cells = column
    words = [word[:_LONGEST_WORD] for word in f"{heading} {shared}".split() if word.isascii()]
    needed = max(map(_ems, [*words, *(piece for cell in cells for piece in cell)]), default=0)
    return min(max(needed, min(_ems(heading), _NARROWEST)), _WIDEST)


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


def _shared_headings(shared: list[str], widths: list[float], gap: float) -> list[str]:
    """The row of shared headings and the rules under them. Nothing if none is shared."""
    cells, rules = [], []
    for text, run in groupby(range(len(shared)), key=shared.__getitem__):
        under = list(run)
        room = sum(widths[index] + gap for index in under) - gap
        cells.append(rf"\multicolumn{{{len(under)}}}{{c}}{{{_cell([text], 'c', room, 'b')}}}")
        if text:
            rules.append(rf"\cmidrule(lr){{{under[0] + 1}-{under[-1] + 1}}}")
    return [" & ".join(cells) + r" \\", "".join(rules)] if rules else []


def _row(cells: Sequence[list[str]], columns: list[tuple[str, float]], level: str) -> str:
    pairs = zip(cells, columns, strict=True)
    return " & ".join(_cell(cell, side, width, level) for cell, (side, width) in pairs) + r" \\"


def _cell(pieces: list[str], side: str, width: float, level: str) -> str:
    """The text as it is if it fits, and otherwise in a box within which TeX breaks it."""
    if _ems(" ".join(pieces)) <= width:
        return _escaped(" ".join(pieces))
    ragged = {"l": r"\raggedright", "c": r"\centering", "r": r"\raggedleft"}[side]
    text = r"\\".join(" ".join(map(_breakable, piece.split())) for piece in pieces)
    return rf"\parbox[{level}]{{{width:.1f}em}}{{{ragged}\strut {text}\strut}}"


def _breakable(word: str) -> str:
    is_long = word.isascii() and len(word) > _LONGEST_WORD
    return r"\allowbreak{}".join(map(_escaped, word)) if is_long else _escaped(word)


def _ems(text: str) -> float:
    """Roughly the most that `text` needs: half an em a letter, and more or less for some."""
    wide = re.findall(r"[A-Zmw%&+]|[^ -~](?=[!-~])|[!-~](?=[^ -~])", text)  # ctex adds a space
    return 0.53 * cell_len(text) + 0.35 * len(wide) - 0.18 * len(re.findall(r"[ .,il-]", text))


def _escaped(text: str) -> str:
    return text.translate(_ESCAPES)
