"""How many people retire in each year, and perhaps of which sex and at what age."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import pandas as pd
from pydantic import BaseModel

from bayes_ndc import pension
from bayes_ndc.data.small_tables import SmallTable

_LABELS = ("year", "sex", "age")


class Retiring(NamedTuple):
    """Those who retire together. An `age` of 0 stands for the law's or the valuation's first."""

    year: int
    number: float = 1.0
    sex: str = "all"
    age: float = 0.0


class Retirees(BaseModel, frozen=True):
    """A user's table, kept as plain lists so that a saved study needs no file."""

    year: list[int]
    count: list[float]
    sex: list[str] | None = None
    age: list[float] | None = None

    @classmethod
    def read(cls, source: Any) -> Self:
        if isinstance(source, Mapping) and all(isinstance(key, tuple) for key in source):
            source = pd.Series(source)
        if isinstance(source, pd.Series):
            names = zip(source.index.names, _LABELS, strict=False)
            source = source.rename_axis([given or usual for given, usual in names]).rename("count")
        table = SmallTable.read(source, [["year"], ["count"]], ["sex", "age"])
        rows = pd.DataFrame({"year": table.years("year"), "count": table.numbers("count")})
        table.refuse(rows["count"] < 0, "count", "is negative. Correct it.")
        table.refuse([not rows["count"].any()] * len(rows), "count", "is nobody, as in every row.")
        if "sex" in table:
            rows["sex"] = table.sexes()
            both = rows["sex"] == "all"
            twice = both & rows["year"].isin(rows["year"][~both])
            table.refuse(twice, "sex", "counts that year's men and women again. Remove the total.")
        if "age" in table:
            rows["age"] = table.ages().map(lambda age: pension.retirement_ages(age).item())
            table.refuse(rows["age"] == 0, "age", "is no age of retirement. Correct it.")
        again = rows.drop(columns="count").duplicated()
        table.refuse(again, "year", "has these retirees in an earlier row. Add the two up.")
        return cls(**rows[rows["count"] > 0].to_dict("list"))

    @property
    def rows(self) -> list[Retiring]:
        size = len(self.year)
        sexes, ages = self.sex or ["all"] * size, self.age or [0.0] * size
        return list(map(Retiring, self.year, self.count, sexes, ages))
