"""One life table alone, which has a fair divisor and no gap."""

from collections.abc import Sequence
from functools import cached_property

import pandas as pd

from bayes_ndc.language import _, joined
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.results import basis
from bayes_ndc.results.quantities import Quantities


class OneTable(Quantities):
    """The sentences and tables for a single life table, in place of those that compare groups."""

    @cached_property
    def findings(self) -> list[str]:
        terms = self.terms
        said = terms.payout.no_fair_divisor(terms.rate) or _(
            "For someone who retires at {age}, the fair counting month is {months:.1f}.",
            age=age_text(terms.first_age),
            months=self.headline["months"].median().item(),
        )
        return [basis.for_sex(self, said), _("There is one life table, and so no gap.")]

    @cached_property
    def caveats(self) -> list[str]:
        population = basis.population(self, self.terms.table)
        return [*self.fit.warnings, population, basis.payment(self.terms), *self.fit.notes]

    def summary(self) -> pd.DataFrame:
        """A row for each retirement age, with the subsidy if a divisor was chosen."""
        columns = {"counting_months": self.months, "life_expectancy": self.life_expectancy}
        if "divisor" in self.terms.model_fields_set:
            columns["subsidy"] = self.subsidy
        by_age = {
            name: draws.median(set(draws.dims) - {"retirement_age"}).to_series()
            for name, draws in columns.items()
        }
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
