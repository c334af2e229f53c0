"""Set keys in the text of a drafted study, keeping its comments."""

import re
from collections.abc import Sequence
from typing import Any

from bayes_ndc.study.cli_hints import toml

TO_CHECK = "# TO CHECK:"


def with_key(text: str, table: str, key: str, value: Any, question: Sequence[str] = ()) -> str:
    r"""The text with one key set, or with None turned off, below the lines of any open question.

    `table` is "" for the keys at the top.

    >>> print(with_key("[trend]\n# residual = true  # why\n", "trend", "residual", False), end="")
    [trend]
    residual = false
    """
    lines = text.splitlines()
    if table and f"[{table}]" not in lines:
        lines += ["", f"[{table}]"]
    start = lines.index(f"[{table}]") + 1 if table else _first_key(lines)
    end = next((i for i in range(start, len(lines)) if not lines[i]), len(lines))
    own = [i for i in range(start, end) if re.match(rf"(# )?{key} = ", lines[i])]
    new = [f"{TO_CHECK if not n else '#  '} {line}" for n, line in enumerate(question)]
    new.append(f"# {key} = ..." if value is None else f"{key} = {toml(value, ' ')}")
    at = own[0] if own else end
    lines[at : at + bool(own)] = new
    return "\n".join(lines) + "\n"


def _first_key(lines: list[str]) -> int:
    return next(i for i, line in enumerate(lines) if line and not line.startswith("#"))
