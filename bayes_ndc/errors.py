"""The one error and the one warning that users meet."""

import warnings
from collections.abc import Iterable

from bayes_ndc.messages import Fix, _


class InputError(ValueError):
    """Input that cannot be used. The message says where the problem is, and how to mend it.

    Attributes
    ----------
    fixes : list of dict
        Options to merge into the same call, the likeliest first. Each gets past this error. The
        message lists them, and says so if one leaves data out.
    id : str
        The same for every error of one kind, whatever the file, row or column.
    """

    def __init__(self, *args: object, fixes: Iterable[Fix] = (), id: str = "") -> None:
        super().__init__(*args)
        self.message = args[0] if len(args) == 1 and isinstance(args[0], str) else super().__str__()
        self.fixes = list(fixes)
        self.id = id or getattr(self.message, "template", self.message)

    def __str__(self) -> str:
        return "\n".join(self.lines)

    @property
    def lines(self) -> list[str]:
        """The message, and then a line for each fix. Each can still be translated.

        :meta private:
        """
        lines = [self.message]
        for number, fix in enumerate(self.fixes):
            offer = _("{fix}  ({effect})", fix=fix, effect=fix.effect) if fix.effect else fix
            lines.append(_("  or: {fix}", fix=offer) if number else _("  Try: {fix}", fix=offer))
        return lines


class AnalysisWarning(UserWarning):
    """Something that qualifies a result, such as a failed diagnostic or data left out."""


def warn(message: str) -> None:
    """Issue an `AnalysisWarning` at the caller of the function that found the problem."""
    warnings.warn(message, AnalysisWarning, stacklevel=3)
