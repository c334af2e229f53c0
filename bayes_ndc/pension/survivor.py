"""A survivor's pension: its terms, and the spouse's life table beside each retiree's.

The two lives are independent. The hazards of couples have the dimension `life`, which holds the
retiree and then the spouse, both by the retiree's age. Their `last_age` says where each table ends.
"""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import xarray as xr
from pydantic import Field, field_validator

from bayes_ndc.errors import InputError, warn
from bayes_ndc.options import Options
from bayes_ndc.pension.life_tables import apply_kernel, by_age, each_age, laid_out, lives

SPOUSE_OF = {"male": "female", "female": "male"}


class Survivor(Options):
    """A pension that goes on to a widow or widower for life.

    Attributes
    ----------
    share, married
        The fraction of the pension that goes on, and the fraction of retirees who have a spouse
        when they retire. Each is a number, or a mapping by the retiree's sex or by group.
    wife_younger_by
        In whole years. It applies where there are death rates by sex.
    female_share
        Women's share of retirees, to average terms by sex where the death rates are not by sex.
    """

    share: float | dict[str, float]
    married: float | dict[str, float] = 1.0
    wife_younger_by: Annotated[int, Field(ge=-20, le=20)] = 0
    female_share: Annotated[float, Field(ge=0, le=1)] | None = None

    @field_validator("share", "married", mode="before")
    @classmethod
    def _labelled_by_text(cls, given: Any) -> Any:
        return {str(k): v for k, v in given.items()} if isinstance(given, Mapping) else given

    @field_validator("share", "married")
    @classmethod
    def _fractions(cls, given: Any) -> Any:
        for number in given.values() if isinstance(given, dict) else [given]:
            if not 0 <= number <= 1:
                raise ValueError(f"{number:g} is not a fraction from 0 to 1. Write 60% as 0.6.")
        return given

    def older_by(self, sex: str) -> int:
        """The years by which the spouse of a retiree of this sex is the older."""
        return self.wife_younger_by if sex == "female" else -self.wife_younger_by

    def expected(self, labels: xr.DataArray) -> xr.DataArray:
        """`share` times `married`, for retirees whose `sex` and `group` are those of `labels`."""
        sex = labels["sex"].item() if "sex" in labels.coords else None
        women = float(sex == "female") if sex in SPOUSE_OF else self.female_share
        if women is None:
            return self._of("share", labels, None) * self._of("married", labels, None)
        female, male = (
            self._of("share", labels, sex) * self._of("married", labels, sex)
            for sex in ("female", "male")
        )
        return women * female + (1 - women) * male

    def by_group(self, groups: xr.DataArray) -> xr.DataArray:
        """`expected` for each of `groups`."""
        return self.expected(groups).broadcast_like(groups)

    def for_all_groups(self, shares: xr.DataArray) -> Self:
        """One share for everyone, with the groups weighted by their `shares`."""
        share = float((self.expected(shares) * shares).sum())
        return self.model_copy(update={"share": share, "married": 1.0})

    def _of(self, name: str, labels: xr.DataArray, sex: str | None) -> xr.DataArray:
        given = getattr(self, name)
        if not isinstance(given, dict):
            return xr.DataArray(given)
        if given.keys() == SPOUSE_OF.keys():
            if sex is None:
                raise InputError(
                    f"survivor.{name} is by sex, and the hazards have no `sex`. Give hazards by "
                    "sex, one number, or survivor.female_share."
                )
            return xr.DataArray(given[sex])
        groups = labels.coords.get("group", xr.DataArray([]))
        known = list(map(str, np.ravel(groups)))
        if given.keys() != set(known) and not (groups.ndim == 0 and known[0] in given):
            by_group = f", or for each of the groups {', '.join(known)}" if known else ""
            raise InputError(
                f"survivor.{name} is given for {', '.join(given) or 'nobody'}. Give one number, or "
                f"one each for male and female{by_group}."
            )
        return xr.DataArray(np.reshape([given[k] for k in known], groups.shape), dims=groups.dims)


class Spouses(NamedTuple):
    """The spouses' hazards as (retiree's age, table), and each table's expected share."""

    hazard: np.ndarray
    share: np.ndarray

    def joint(self, retirees: np.ndarray, uniform: bool) -> np.ndarray:
        """The hazards of the first death in each couple, given those of the `retirees`.

        Constant forces add up to one. Deaths that are even in each life are not so in the couple,
        so the two then stay apart, as (age, 2, table).
        """
        ages = min(len(retirees), len(self.hazard))
        both = retirees[:ages], self.hazard[:ages]
        return np.stack(both, axis=1) if uniform else np.add(*both)


# (hazards as (age, table), starts in years since the first age, spouses) -> values, tables last
PensionKernel = Callable[..., np.ndarray]


def apply_to_pensions(
    kernel: PensionKernel,
    hazard: xr.DataArray,
    survivor: Survivor | None,
    ages: xr.DataArray,
    *rates: xr.DataArray,
) -> xr.DataArray:
    """`apply_kernel` for a kernel that also values what goes on to the spouses."""
    if survivor is None:
        return apply_kernel(lambda *tables: kernel(*tables, None), hazard, ages, *rates)
    hazard = by_age(hazard)

    def of(retirees: xr.DataArray, theirs: xr.DataArray) -> xr.DataArray:
        labels = retirees.isel(age=0, drop=True)
        share = survivor.expected(labels).variable.set_dims(labels.sizes).values.ravel()

        def with_spouses(table: np.ndarray, starts: np.ndarray) -> np.ndarray:
            spouses = table if theirs is retirees else laid_out(theirs, ages)[1]
            return kernel(table, starts, Spouses(spouses, share))

        return apply_kernel(with_spouses, retirees, ages, *rates)

    def at(tables: xr.DataArray, age: xr.DataArray) -> xr.DataArray:
        return apply_to_pensions(kernel, tables, survivor, age, *rates)

    if "retirement_age" in hazard.dims:
        values = each_age(at, hazard, ages)
    elif "sex" in hazard.dims:
        tables = hazard.transpose("sex", "age", ...)  # laid out once, as each sex is read twice
        tables = tables.copy(deep=False, data=np.ascontiguousarray(tables.values))
        parts = [of(*_by_sex(tables, sex, survivor, ages)) for sex in hazard["sex"].values]
        values = xr.concat(parts, "sex", coords="different", compat="equals")
    elif len(couple := lives(hazard)) == 2:
        values = of(*couple)
    else:
        if survivor.wife_younger_by and survivor.female_share is None:
            warn(
                "The hazards have no dimension `sex`, so each spouse has the retiree's own age "
                "and death rates, and wife_younger_by is not used."
            )
        values = of(hazard, hazard)
    added = [dim for axis in (ages, *rates) for dim in axis.dims]
    return values.transpose(
        *(d for d in hazard.dims if d in values.dims and d not in added), *added
    )


def couples(retirees: xr.DataArray, spouses: xr.DataArray, older_by: int) -> xr.DataArray:
    """Put the spouses' hazards beside the retirees', from the first age at which both have one."""
    spouses = spouses.assign_coords(age=spouses["age"] - older_by)
    first, last = ([int(each["age"][end]) for each in (retirees, spouses)] for end in (0, -1))
    ages = np.arange(max(first), max(last) + 1)
    dims = ("age", *(dim for dim in retirees.dims if dim != "age"))
    both = [
        each.sel(age=ages, method="nearest").transpose(*dims).values for each in (retirees, spouses)
    ]
    coords = {name: c.variable for name, c in retirees.coords.items() if "age" not in c.dims}
    coords |= {"age": xr.Variable("age", ages), "last_age": xr.Variable("life", last)}
    return xr.DataArray(np.stack(both), coords, ("life", *dims), retirees.name, retirees.attrs)


def _by_sex(
    hazard: xr.DataArray, sex: str, survivor: Survivor, ages: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    if sorted(hazard["sex"].values) != sorted(SPOUSE_OF):
        raise InputError(
            "For a survivor's pension, the hazards' `sex` must be 'male' and 'female', not "
            f"{hazard['sex'].values.tolist()}."
        )
    theirs, older_by = hazard.sel(sex=SPOUSE_OF[sex]), survivor.older_by(sex)
    require_spouses_ages(ages.values, older_by, hazard["age"].values)
    return hazard.sel(sex=sex), theirs.assign_coords(age=theirs["age"] - older_by)


def require_spouses_ages(ages: np.ndarray, older_by: int, covered: np.ndarray) -> None:
    for age in np.ravel(ages):
        if not covered[0] <= age + older_by < covered[-1] + 1:
            raise InputError(
                f"The spouse of someone who retires at {age:g} is {age + older_by:g}, and the "
                f"death rates cover ages {covered[0]:g} to {covered[-1]:g}. Give rates for that "
                "age too, or change wife_younger_by."
            )
