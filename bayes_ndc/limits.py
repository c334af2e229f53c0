"""Size limits past which input is refused at once. Each is well above real use."""

import math

from bayes_ndc.errors import InputError

MAX_TABLE_BYTES = 200 * 2**20
MAX_TABLE_VALUES = 5_000_000  # rows times columns; stops a long table past MAX_CELLS unread
MAX_TABLE_COLUMNS = 2_000
MAX_RECORD_BYTES = 20 * 2**30
MAX_R_BYTES = 2**30  # of records in an R file, unpacked, since it is read whole
MAX_CELLS = 1_000_000
MAX_GROUPS = 100
MAX_DRAWS = 200_000  # over all chains
MAX_YEARS_AHEAD = 500
MAX_SWEEP_RUNS = 10_000
MAX_ARRAY_VALUES = 100_000_000  # in one array of draws, which then takes 800 MB


def require_size(what: str, **sizes: int) -> None:
    """Refuse sizes that are each allowed, if their product is not.

    Examples
    --------
    >>> require_size("The life tables", draws=4_000, groups=100, ages=71)
    """
    if (values := math.prod(map(int, sizes.values()))) > MAX_ARRAY_VALUES:
        names = [name.replace("_", " ") for name in sizes]
        product = " × ".join(f"{n:,} {name}" for name, n in zip(names, sizes.values(), strict=True))
        raise InputError(
            f"{what} would hold {product}, which is {values:,} values, and the limit is "
            f"{MAX_ARRAY_VALUES:,}. Ask for fewer {' or '.join(names)}."
        )
