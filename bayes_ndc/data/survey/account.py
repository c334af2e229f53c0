"""The count of the people whom each step leaves out, and the `Survey` that shows it."""

import json
import textwrap
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from bayes_ndc.data.notes import Notes
from bayes_ndc.data.survey.settings import Settings
from bayes_ndc.errors import InputError
from bayes_ndc.language import _

_OTHER_SEX = {"male": _("not male"), "female": _("not female")}


class Account:
    """Which people are still `kept`, what each step removed, and what was assumed."""

    def __init__(self, source: str, died: NDArray, notes: Notes) -> None:
        self.source, self.died, self.notes = source, died, Notes(notes)
        self.kept = np.ones(len(died), dtype=bool)
        self.steps: list[dict] = []
        self.trim = 0.0  # the share cut at each end, if that took anyone at the top
        self.keep(_("records read"), self.kept)

    def keep(self, step: str, stays: ArrayLike) -> None:
        """Keep only the people for whom `stays` holds. `step` describes the others."""
        removed = self.kept & ~np.asarray(stays)
        self.kept &= ~removed
        if not self.kept.any():
            raise InputError(
                f"{self.source}: nobody is left after the step {step!r}, which removed the last "
                f"{removed.sum():,} people. Check the columns and the setting behind that step."
            )
        self.steps.append(
            {
                "step": step,
                "people_removed": int(removed.sum()),
                "deaths_removed": int((removed & self.died).sum()),
                "people": int(self.kept.sum()),
                "deaths": int((self.kept & self.died).sum()),
            }
        )

    def summary(self) -> str:
        """Say in one sentence how many people and deaths were used."""
        first, last = self.steps[0], self.steps[-1]
        return _(
            "Of {read:,} people with {read_deaths:,} deaths, {used:,} with {used_deaths:,} deaths "
            "were used.",
            read=first["people"],
            read_deaths=first["deaths"],
            used=last["people"],
            used_deaths=last["deaths"],
        )


def selection_steps(frame: pd.DataFrame, settings: Settings) -> dict[str, pd.Series]:
    """Return the user's filters on records: each one's description, and the records that pass."""
    steps: dict[str, pd.Series] = {
        _("{column!s} is not {wanted!s}", column=column, wanted=wanted): frame[f"where:{column}"]
        for column, wanted in (settings.where or {}).items()
    }
    if settings.one_sex:
        steps[_OTHER_SEX[settings.one_sex]] = frame["sex"] == (settings.sex == "female")
    return steps


def income_steps(frame: pd.DataFrame, settings: Settings) -> dict[str, pd.Series]:
    """Return the conditions for a record to be ranked, in the form of `selection_steps`."""
    lacking = _("income missing") if settings.order is None else _("in none of the classes")
    steps: dict[str, pd.Series] = {lacking: frame["income"].notna()}
    if "weight" in frame:
        steps[_("weight missing or zero")] = frame["weight"] > 0
    return steps


@dataclass(frozen=True, repr=False, eq=False)
class Survey:
    """Records of people, reduced to cells. It holds no record of any one person.

    Attributes
    ----------
    groups : xarray.Dataset
        `deaths`, and `exposure` in person-years, on (group, age, year), poorest group first.
        Unless the groups are classes, `mean_income` and `income_bound` give their incomes. A
        panel also has `at_risk` and `died` on (group, start_age, interval), between its waves.
    """

    groups: xr.Dataset

    @property
    def account(self) -> pd.DataFrame:
        """The people and deaths, unweighted, that each step of preparing the records removed.

        Returns
        -------
        pandas.DataFrame
            A row for each `step`, with the `people_removed` and `deaths_removed` by it, and the
            `people` and `deaths` left after it.
        """
        return pd.DataFrame(json.loads(self.groups.attrs["account"]))

    def __repr__(self) -> str:
        """Show the groups, the account and the notes as text."""
        tables = [table.to_string(index=False) for table in self._tables()]
        notes = [textwrap.fill(f"- {note}", 96, subsequent_indent="  ") for note in self._notes()]
        return "\n\n".join([self._headline(), *tables, "\n".join(notes)])

    def _repr_html_(self) -> str:
        tables = "".join(table.to_html(index=False, border=0) for table in self._tables())
        notes = "".join(f"<li>{escape(note)}</li>" for note in self._notes())
        return f"<p><strong>{escape(self._headline())}</strong></p>{tables}<ul>{notes}</ul>"

    def _headline(self) -> str:
        groups, attrs = self.groups, self.groups.attrs
        ages, years = groups["age"].to_numpy(), groups["year"].to_numpy()
        kind = "simulated income groups" if attrs["simulated"] else "income groups"
        sex = "both sexes" if attrs["sex"] == "all" else attrs["sex"]
        return (
            f"{attrs['source']}: {groups.sizes['group']} {kind}, ages {ages[0]}-{ages[-1]}, "
            f"years {years[0]}-{years[-1]}, {sex}"
        )

    def _tables(self) -> list[pd.DataFrame]:
        totals = self.groups[["deaths", "exposure"]].sum(["age", "year"])
        by_group = {
            "group": self.groups["group"].to_numpy(),
            **(self._incomes() if "mean_income" in self.groups else {}),
            "deaths": [f"{value:,.0f}" for value in totals["deaths"].to_numpy()],
            "person-years": [f"{value:,.0f}" for value in totals["exposure"].to_numpy()],
        }
        account = self.account.set_index("step").map("{:,}".format).reset_index()
        return [pd.DataFrame(by_group), account.rename(columns=lambda c: c.replace("_", " "))]

    def _incomes(self) -> dict[str, list[str]]:
        incomes = self.groups["mean_income"].to_numpy()
        upper = [*self.groups["income_bound"].to_numpy(), float(self.groups["income_range"][-1])]
        digits = 0 if incomes[-1] >= 1000 else 2
        return {
            "mean income": [f"{value:,.{digits}f}" for value in incomes],
            "income up to": [f"{value:,.{digits}f}" for value in upper],
        }

    def _notes(self) -> list[str]:
        return self.groups.attrs["notes"].splitlines()
