"""The one error and the one warning that users meet, and the fixes that they offer."""

import json
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self


class Fix(dict[str, Any]):
    """Options to give in the call that failed or warned. `...` stands for the user's own choice.

    As a value in a message, it is spelled as keywords in Python and as flags on the command line.

    >>> f"Set {Fix(columns={'age': 'age5'}, order=[...])}."
    'Set columns={"age": "age5"}, order=[...].'
    """

    effect = ""  # what else it does, such as leaving deaths out

    def saying(self, effect: str) -> Self:
        self.effect = effect
        return self

    def __str__(self) -> str:
        return ", ".join(f"{name}={_literal(value)}" for name, value in self.items())


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place and the cure.

    Attributes
    ----------
    fixes : list of dict
        Options to merge into the same call, the likeliest first. Each gets past this error. The
        message lists them, and says so if one leaves data out.
    id : str
        The same for every error of one kind, whatever the file and the place.
    """

    def __init__(self, *args: object, fixes: Iterable[Fix] = (), id: str = "") -> None:
        super().__init__(*args)
        self.message = args[0] if len(args) == 1 and isinstance(args[0], str) else super().__str__()
        self.fixes = list(fixes)
        self.id = id or getattr(self.message, "template", self.message)

    def __str__(self) -> str:
        return self.text()

    def text(self, spell: Callable[[Fix], str] = str, language: str = "en") -> str:
        """The message and then a line for each fix, whose options `spell` writes."""
        from bayes_ndc.language import _, translate

        lines = [self.message]
        for number, fix in enumerate(self.fixes):
            offer = _("{fix}  ({effect})", fix=fix, effect=fix.effect) if fix.effect else fix
            lines.append(_("  or: {fix}", fix=offer) if number else _("  Try: {fix}", fix=offer))
        return "\n".join(translate(line, language, spell) for line in lines)


class AnalysisWarning(UserWarning):
    """Something that qualifies a result, such as a failed diagnostic or data left out."""


def warn(message: str) -> None:
    """Issue an `AnalysisWarning` at the caller of the function that found the problem."""
    warnings.warn(message, AnalysisWarning, stacklevel=3)


def _literal(value: Any) -> str:
    """A value as Python writes it, with double quotes as a study file has them."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_literal(k)}: {_literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        items = ", ".join(map(_literal, value))
        return f"[{items}]" if isinstance(value, list) else f"({items})"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return "..." if value is ... else str(value)
