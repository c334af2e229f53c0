"""Show results alike in a terminal and in Jupyter."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from html import escape
from typing import Self

import pandas as pd


class Displayed:
    """Shows a title, a table and some sentences, which subclasses give in `_display`."""

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, table, sentences = self._display()
        return "\n".join([title, table.to_string(float_format=number), *sentences])

    def _repr_html_(self) -> str:
        title, table, sentences = self._display()
        notes = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
        return f"<b>{escape(title)}</b>{table.to_html(float_format=number)}<ul>{notes}</ul>"


class DisplayedFrame(pd.DataFrame):
    """A DataFrame that is shown with the sentences that subclasses give in `_sentences`."""

    _float_format: Callable[[float], str] | None = None  # pandas' own

    @property
    def _constructor(self) -> type[Self]:
        return type(self)

    def _sentences(self) -> Sequence[str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        with self._formatting():
            return "\n".join([super().__repr__(), *self._sentences()])

    def _repr_html_(self) -> str | None:
        with self._formatting():
            table = super()._repr_html_()
        return table and f"{table}<p><small>{escape(' '.join(self._sentences()))}</small></p>"

    def _formatting(self) -> AbstractContextManager:
        if (style := type(self)._float_format) is None:
            return nullcontext()
        return pd.option_context(
            "display.float_format", style, "display.max_columns", None, "display.width", 10_000
        )


def number(value: float) -> str:
    """Format a number with enough digits to read, whatever its size.

    >>> number(1234.56), number(9.126), number(0.00123), number(-1e-9)
    ('1,234.6', '9.13', '0.0012', '0.00')
    """
    if abs(value) >= 10:
        return f"{value:,.1f}"
    return f"{value:z.2f}" if abs(value) >= 0.1 or abs(value) < 1e-5 else f"{value:.2g}"
