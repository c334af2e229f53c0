"""Try the fixes of a refusal, and offer only those that lead to a table that could be true.

A plain `Fix` chooses among things that the file says, such as its sheets. The kinds below give a
meaning to something that it leaves unsaid.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import xarray as xr

from bayes_ndc.data.notes import listed
from bayes_ndc.errors import AnalysisWarning, InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

Result = TypeVar("Result")
FROM_MORTALITY = _("a guess from the mortality at pension ages, which assumes a gradient")
_MOST_FIXES = 5
_MOST_READS, _FEWEST_READS = 40, 3
_VALUES_READ = 3_000_000  # in all the trials of one refusal, which then take a few seconds
_CUMULATIVE = ("columns", "where", "missing", "sum_over", "totals")


class Guess(Fix):
    """A meaning that is offered only if no rival leads to another table. Else the user is asked."""


class Question(Guess):
    """A meaning that the data can never confirm, such as which code is which sex."""


class StandIn(Fix):
    """Any value for what only the user knows, such as the year, so that a trial can go on."""


class LayoutError(InputError):
    """A layout that was not understood. `last_resort` is added if there is no advice."""

    last_resort = ""

    def showing(self, rows: list[list[str]]) -> Self:
        """Set the last resort: the `rows` that were found, and the table to make of them."""
        lines = [listed([cell[:30] for cell in row], 8) for row in rows if any(row)]
        self.last_resort = _(
            "  It starts with:\n    {rows!s}\n"
            "  Reshape it into a long table, with a row for each cell and these five columns:\n"
            "    year, age, group, deaths, exposure\n"
            "    2020, 60-64, low, 310, 24000\n"
            "  A nation needs no group, and a life table has qx or mx for the last two. A pandas "
            'DataFrame will do. The manual has recipes, under "Reshape it yourself".',
            rows="\n    ".join(lines[:4]),
        )
        return self


class NoTableError(LayoutError):
    """A file in which no ages with deaths or rates were found. It may hold something else."""


class LifeTableError(InputError):
    """A table of rates with no people behind them, given where counts are needed."""


def with_advice(
    read: Callable[[dict[str, Any]], Result],
    options: Mapping[str, Any],
    size: Callable[[], float],
    is_suitable: Callable[[Fix, Result | None], bool] = lambda _fix, _result: True,
) -> Result:
    """Call `read(options)`. If it refuses, follow each fix to the end, and keep the safe ones.

    `size` gives the number of values in one read, which limits the trials. For a large
    register none is made. `is_suitable` may reject a fix, given what it leads to.
    """
    try:
        return read(dict(options))
    except InputError as error:
        affordable = _VALUES_READ / max(size(), 1)
        reads = 0 if affordable < 0.5 else min(max(int(affordable), _FEWEST_READS), _MOST_READS)
        trials = _Trials(read, is_suitable, reads)
        with warnings.catch_warnings(action="ignore", category=AnalysisWarning):
            _advise(error, list(trials.working_fixes(error, options, {error.id})))
        raise


def _advise(error: InputError, tried: list[tuple[Fix, Any]]) -> None:
    tried = [(fix, outcome) for fix, outcome in tried if not isinstance(fix, StandIn)]
    guesses: list[tuple[Fix, Any]] = []
    for fix, outcome in tried:
        if isinstance(fix, Guess) and not any(_same_data(outcome, rival) for _f, rival in guesses):
            guesses.append((fix, outcome))
    untried = sum(isinstance(fix, Guess) for fix in error.fixes) > _MOST_FIXES
    if len(guesses) > 1 or any(untried or isinstance(fix, Question) for fix, _end in guesses):
        error.fixes = []
        error.message = _(
            "{message}\n  The data cannot show what is meant. If one of these is right, give it:",
            message=error.message,
        )
        for fix, _end in guesses:
            answer = _("{fix}  ({effect})", fix=fix, effect=fix.effect) if fix.effect else fix
            error.message = _("{message}\n    {fix}", message=error.message, fix=answer)
    else:
        error.fixes = [Fix(fix).saying(fix.effect) for fix, _end in tried]
        if isinstance(error, LayoutError) and error.last_resort and not tried:
            error.message = _("{message}\n{help}", message=error.message, help=error.last_resort)
            return
    if isinstance(error, LayoutError):
        error.last_resort = ""


@dataclass
class _Trials(Generic[Result]):
    read: Callable[[dict[str, Any]], Result]
    is_suitable: Callable[[Fix, Result | None], bool]
    reads_left: int

    def working_fixes(
        self, error: InputError, options: Mapping[str, Any], refusals_met: set[str]
    ) -> Iterator[tuple[Fix, Result | None]]:
        """Yield each fix that leads to a result, with that result; or None if it is not known."""
        for offered in error.fixes[:_MOST_FIXES]:
            fix = _completed(offered, options)
            changes = any(str(options.get(name)) != str(value) for name, value in fix.items())
            if changes and self.is_suitable(offered, None):
                for outcome in self._outcomes({**options, **fix}, refusals_met):
                    doubtful = isinstance(fix, Guess) and any(
                        "doubts" in d.attrs for d in datasets(outcome)
                    )
                    if not doubtful and self.is_suitable(offered, outcome):
                        yield fix, outcome
                        break

    def _outcomes(self, options: dict[str, Any], refusals_met: set[str]) -> Iterator[Result | None]:
        if not self.reads_left:
            yield None
            return
        self.reads_left -= 1
        try:
            outcome = self.read(options)
        except InputError as error:
            if error.id not in refusals_met:
                further = self.working_fixes(error, options, refusals_met | {error.id})
                yield from (outcome for _fix, outcome in further)
            if isinstance(error, LifeTableError):  # another reader takes it from here
                yield None
        else:
            yield outcome


def datasets(outcome: Any) -> list[xr.Dataset]:
    """The Datasets in what a reader returned: itself, a list, or a survey's groups."""
    parts = outcome if isinstance(outcome, list) else [getattr(outcome, "groups", outcome)]
    return [part for part in parts if isinstance(part, xr.Dataset)]


def _same_data(one: Any, other: Any) -> bool:
    first, second = (
        [dataset.drop_vars("group", errors="ignore") for dataset in datasets(outcome)]
        for outcome in (one, other)
    )
    return bool(first and second) and all(map(xr.Dataset.equals, first, second))


def _completed(fix: Fix, options: Mapping[str, Any]) -> Fix:
    """Add to a fix the entries already given for its options, so that merging it loses none."""
    kept = {name: _merged(options.get(name), fix[name]) for name in fix if name in _CUMULATIVE}
    return type(fix)(fix | kept).saying(fix.effect)


def _merged(given: Any, more: Any) -> Any:
    if isinstance(given, Mapping) and isinstance(more, Mapping):
        return {**given, **more}
    if isinstance(given, list | tuple) and isinstance(more, list):
        return list(dict.fromkeys([*given, *more]))
    return more
