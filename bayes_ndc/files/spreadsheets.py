"""CSV text that a spreadsheet can open without running any label as a formula."""

import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_HARMLESS = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?%?)?", re.IGNORECASE)


def csv_text(table: "pd.DataFrame") -> str:
    """Write a table as CSV, without its index. Text that looks like a formula gets an apostrophe.

    Examples
    --------
    >>> import pandas as pd
    >>> print(csv_text(pd.DataFrame({"group": ["=1+1", "low", "-5"], "gap": -0.5})))
    group,gap
    '=1+1,-0.5
    low,-0.5
    -5,-0.5
    <BLANKLINE>
    """
    import numpy as np

    safe = table.rename(columns=_as_text)
    for place, kind in enumerate(table.dtypes):
        if kind.kind not in "biufmM":
            safe.isetitem(place, np.fromiter(map(_as_text, table.iloc[:, place]), object))
    return safe.to_csv(index=False, lineterminator="\n")


def _as_text(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = value.replace("\r\n", "\n").replace("\r", "\n")  # a bare return would start a new row
    return f"'{text}" if _FORMULA.match(value) and not _HARMLESS.fullmatch(value) else text
