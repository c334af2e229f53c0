"""Read as a user does who takes the first advice."""

import pytest

from bayes_ndc import InputError

# For figures chosen to be easy to add up, whose level or rise with age is rightly doubted.
TOY_FIGURES = pytest.mark.filterwarnings("ignore:.*at pension ages")


def following_fixes(read, *files, **options):
    """The result and its options. It fails if a refusal comes back, and raises one with no fix."""
    met = []
    while True:
        try:
            return read(*files, **options), options
        except InputError as error:
            assert error.id not in met, f"{options} did not get past: {error}"
            if not error.fixes:
                raise
            met.append(error.id)
            options |= error.fixes[0]
