"""Commands for the user to paste, quoted for the shell that their system has."""

import re
import shlex
import sys

_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def command_line(*words: object) -> str:
    """Join words so that a shell passes each on as it is.

    Examples
    --------
    >>> command_line("bayes-ndc", "run", "study.toml")
    'bayes-ndc run study.toml'
    """
    quoted = _in_double_quotes if sys.platform == "win32" else shlex.quote
    return " ".join(quoted(str(word)) for word in words)


def _in_double_quotes(word: str) -> str:
    """cmd.exe knows no others. `subprocess.list2cmdline` would leave & and < unquoted."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # Backslashes count as escapes only before a quote. A doubled quote keeps cmd.exe inside them.
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'
