"""Let figures and reports take either results or a fit, and find their labels."""

from typing import Any

from bayes_ndc.errors import InputError
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.language import _, tr
from bayes_ndc.report.names import Names, amount, income_ranges, whom_of
from bayes_ndc.results.basis import percent
from bayes_ndc.results.valuation import Results, value


def valued(source: Results | BaselineFit) -> Results:
    """Results as they are, or a fit on the terms of its study."""
    if isinstance(source, Results):
        return source
    if isinstance(source, BaselineFit):
        return value(source)
    raise wrong_kind(source, "the result of value, run_study or fit_baseline")


def names_of(results: Results) -> Names:
    return Names.of(results.fit.data, results.currency)


def incomes_of(results: Results) -> list[str]:
    """Each group's range of income, or else its mean. Empty if neither is known."""
    terms, data = results.terms, results.fit.data
    held = {} if terms.incomes else {name: values.values for name, values in data.items()}
    if len(bounds := terms.bounds or held.get("income_bound", [])):
        return income_ranges(bounds)
    means = terms.incomes or held.get("mean_income", [])
    return [tr("mean {income}", income=amount(mean)) for mean in means]


def divisor_label(results: Results, months: float) -> str:
    if results.terms.divisor == "official":
        return tr("China's divisor, {months:.4g}", months=months)
    return tr("Divisor, {months:.4g}", months=months)


def qualifiers(results: Results) -> dict[str, Any]:
    """What a figure's footnote says."""
    probability = results.terms.probability if results.has_intervals else None
    inherited = [_("The unpaid balance goes to the heirs.")] if results.terms.inheritance else []
    whom = [*whom_of(results.fit.data), *inherited]
    if error := results.terms.data_error:
        assumed = _(
            "Assumed data errors: {level} in the level, {groups} in each group.",
            level=percent(error.level),
            groups=percent(error.groups),
        )
        whom.append(assumed)
    return {"simulated": results.fit.simulated, "probability": probability, "whom": whom}


def preference(results: Results, key: str) -> str | None:
    """What the study's `[report]` table says, if there is one."""
    return results.study.get("report", {}).get(key)


def wrong_kind(source: object, needed: str) -> InputError:
    return InputError(f"A {type(source).__name__} cannot be shown here. Give {needed}.")
