"""Try the fixes of a refusal, so that only those that help are offered."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from bayes_ndc.errors import AnalysisWarning, InputError
from bayes_ndc.messages import Fix

Result = TypeVar("Result")
_MOST_FIXES = 4
_ADDED_TO = ("columns", "where", "missing", "sum_over", "totals")


def with_tried_fixes(
    read: Callable[[dict[str, Any]], Result], options: Mapping[str, Any], trying: bool = True
) -> Result:
    """Call `read(options)`. If it refuses, keep only the fixes that get past that refusal.

    Each fix is tried by reading again. With `trying=False`, as for a large register, nothing is
    read again, and only fixes that change no option are dropped.
    """
    try:
        return read(dict(options))
    except InputError as error:
        offered = [_completed(fix, options) for fix in error.fixes[:_MOST_FIXES]]
        calls = [(fix, {**options, **fix}) for fix in offered]
        error.fixes = [
            fix
            for fix, call in calls
            if any(str(options.get(name)) != str(call[name]) for name in fix)
            and (not trying or _gets_past(error, read, call))
        ]
        raise


def _completed(fix: Fix, options: Mapping[str, Any]) -> Fix:
    """Add to a fix the entries already given for its options, so that merging it loses none."""
    kept = {
        name: _merged(options.get(name), value) for name, value in fix.items() if name in _ADDED_TO
    }
    return Fix(fix | kept).saying(fix.effect)


def _merged(given: Any, more: Any) -> Any:
    if isinstance(given, Mapping) and isinstance(more, Mapping):
        return {**given, **more}
    if isinstance(given, list | tuple) and isinstance(more, list):
        return list(dict.fromkeys([*given, *more]))
    return more


def _gets_past(error: InputError, read: Callable, options: dict[str, Any]) -> bool:
    with warnings.catch_warnings(action="ignore", category=AnalysisWarning):
        try:
            read(options)
        except InputError as next_error:
            return next_error.id != error.id
    return True
