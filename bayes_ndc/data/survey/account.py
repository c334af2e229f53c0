"""The running count of the people whom each step of preparing records leaves out."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayes_ndc.data.survey.settings import Settings
from bayes_ndc.errors import InputError
from bayes_ndc.language import _

_OTHER_SEX = {"male": _("not male"), "female": _("not female")}


class Account:
    """Which people are still `kept`, what each step removed, and what was assumed."""

    def __init__(self, source: str, died: NDArray, notes: list[str]) -> None:
        self.source, self.died, self.notes = source, died, list(notes)
        self.kept = np.ones(len(died), dtype=bool)
        self.steps: list[dict] = []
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
