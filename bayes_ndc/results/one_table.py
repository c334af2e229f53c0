"""One life table alone, which has a fair divisor and no gap."""

from collections.abc import Sequence
from functools import cached_property

import pandas as pd

from bayes_ndc.language import _, joined
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.results import basis
from bayes_ndc.results.estimates import texts
from bayes_ndc.results.quantities import Quantities
from bayes_ndc.summary import summarise


class OneTable(Quantities):
    """The sentences and tables for a single life table, in place of those that compare groups."""

    @cached_property
    def findings(self) -> list[str]:
        terms = self.terms
        said = terms.payout.no_fair_divisor(terms.rate) or _(
            "For someone who retires at {age}, the fair counting month is {months}.",
            age=age_text(terms.first_age),
            months=texts(self, self.headline["months"])[0],
        )
        return [basis.for_sex(self, said), _("There is one life table, and so no gap.")]

    @cached_property
    def caveats(self) -> list[str]:
        population = basis.population(self, self.terms.table)
        terms = [basis.payment(self.terms), *basis.data_error(self.terms)]
        return [*self.fit.warnings, population, *terms, *self.fit.notes]

    def summary(self) -> pd.DataFrame:
        """A row for each retirement age, with the subsidy if a divisor was chosen.

        With a `data_error`, each figure is followed by the ends of its interval.
        """
        columns = {"counting_months": self.months, "life_expectancy": self.life_expectancy}
        if "divisor" in self.terms.model_fields_set:
            columns["subsidy"] = self.subsidy
        by_age = {}
        for name, draws in columns.items():
            draws = draws.isel(group=0, year=0, missing_dims="ignore")
            table = summarise(draws, probability=self.terms.probability, warn_missing=False)
            by_age[name] = table["median"]
            if self.has_intervals:
                by_age |= {f"{name}_{end}": table[end] for end in ("lower", "upper")}
        return pd.DataFrame(by_age)

    def tables(self, *, basis: bool = False) -> dict[str, pd.DataFrame]:
        table = self.summary().reset_index()
        if basis:
            terms = {"discount_rate": self.terms.rate, "year": self.year, "sex": self.sex}
            table = table.assign(**terms)
        table.attrs["description"] = joined(self.caveats)
        return {"counting_months": table}

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        return self.title, self.summary().round(3), [*self.findings, *self.caveats]
