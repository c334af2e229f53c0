"""The first sheet's few sentences, for a reader who will go no further."""

from collections.abc import Sequence

from bayes_ndc import pension
from bayes_ndc.language import _, joined, tr, translate
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.pension.reforms import doubt_of_fitted_rule
from bayes_ndc.report.sources import names_of
from bayes_ndc.results import basis as stated
from bayes_ndc.results import caveats, certainty, other_terms, sensitivities, sexes
from bayes_ndc.results.estimates import gap_median
from bayes_ndc.results.feasibility import doubts_about_rules
from bayes_ndc.results.valuation import Results
from bayes_ndc.summary import summarise

_MOST_CAUTIONS = 2
_PEOPLE = {"all": _("people"), "male": _("men"), "female": _("women")}


def brief(results: Results) -> dict[str, str]:
    """Each question, and its answer."""
    answers = {
        tr("Who lives longer"): _lives(results),
        tr("What it is worth"): [*_worth(results), *sexes.between_sexes(results)],
        tr("What a reform would do"): _reform(results),
        tr("How sure we are"): [
            *_certainty(results),
            *_ordered_curves(results),
            *certainty.noisy_ranks(results),
            *certainty.mix_of_sexes(results),
        ],
        tr("What the terms change"): [
            *other_terms.other_terms(results),
            *other_terms.life_table(results),
        ],
    }
    return {question: joined(answer) for question, answer in answers.items() if answer}


def basis(results: Results) -> str:
    terms, age = results.terms, age_text(results.terms.first_age)
    parts = [
        tr("Retirement at {age} in {year}", age=age, year=results.year)
        if results.year
        else tr("Retirement at {age}", age=age),
        translate(stated.years_of_data(results) or ""),
        translate(stated.SEXES[results.sex]),
        translate(stated.divisor(results)),
        tr("Discount rate {rate:g}%", rate=100 * terms.rate),
        tr("Pensions rise {rate:g}% a year", rate=100 * terms.indexation) * bool(terms.indexation),
        tr("Heirs inherit the unpaid balance") if terms.inheritance else tr("No inheritance"),
    ]
    return " · ".join(filter(None, parts))


def flags(results: Results, *, converged: bool) -> list[str]:
    """What a reader must know before any figure."""
    simulated = _(
        "Based on simulated data. These figures illustrate the method, and are not evidence for "
        "policy."
    )
    failed = _("A model failed its sampling checks. Read the annex before using any figure.")
    found = [simulated] * results.fit.simulated + [failed] * (not converged)
    return [
        *found,
        *filter(
            None,
            [*doubts_about_rules(results.terms, results.fit.data), caveats.whose_divisor(results)],
        ),
    ]


def cautions(results: Results) -> list[str]:
    """The caveats that matter most, other than those that the sheet says elsewhere."""
    said = [*caveats.simulated_data(results), caveats.whose_divisor(results)]
    said += [*doubts_about_rules(results.terms, results.fit.data)]
    said += [stated.payment(results.terms), stated.NO_INTERVAL, *stated.data_error(results.terms)]
    return [sentence for sentence in results.caveats if sentence not in said][:_MOST_CAUTIONS]


def _lives(results: Results) -> Sequence[str]:
    years = pension.gap(results.life_expectancy.isel(retirement_age=0)).median().item()
    values = _named(results) | {
        "age": age_text(results.terms.first_age),
        "people": _PEOPLE.get(results.sex, _PEOPLE["all"]),
        "years": abs(years),
    }
    longer = _(
        "At {age}, {people} in {rich} can expect to live {years:.1f} years longer than those in "
        "{poor}.",
        **values,
    )
    shorter = _(
        "At {age}, {people} in {rich} can expect to live {years:.1f} years less than those in "
        "{poor}.",
        **values,
    )
    chance = results.gap_probability
    doubt = chance is not None and chance < (1 + results.terms.probability) / 2
    unproven = _("These data do not establish that the richest live longer.")
    return [unproven] * doubt + [longer if years >= 0 else shorter]


def _worth(results: Results) -> list[str]:
    sentence = _(
        "With one divisor for all, each {hundred} in an account brings back {richest} for "
        "{rich} and {poorest} for {poor}",
        **stated.ends(results),
        hundred=stated.paid_back(results),
        **_per_hundred(results),
    )
    if results.law is None:
        return [_("{sentence}.", sentence=sentence)]
    return [
        _(
            "{sentence}, or {richest} and {poorest} with what their heirs inherit by law.",
            sentence=sentence,
            **_per_hundred(results.law),
        )
    ]


def _reform(results: Results) -> list[str]:
    if (reforms := results.measured_reforms) is None:
        return []
    left = reforms.scorecard["transfer_left"].median(["chain", "draw"]).to_series()
    if left.isna().any():  # there is no transfer
        return []
    enacted = results.reforms or reforms
    rows = enacted.brackets.query("cost == 'unchanged' and rule == 'method 1'")
    brackets = _(
        "A fair divisor for each income bracket would leave about {left:.0%} of this transfer, and "
        "change the cost by {cost:+z.1%}; at no extra cost, pensions would change by "
        "{poorest:+z.1%} for {poor} and {richest:+z.1%} for {rich}.",
        **stated.ends(results),
        left=left["method 1"],
        poorest=rows.change_fraction.iloc[0],
        richest=rows.change_fraction.iloc[-1],
        cost=enacted.scorecard["cost_change"].sel(rule="method 1").median().item(),
    )
    smooth = _(
        "A divisor that rises smoothly with income would leave {left:.0%}.", left=left["fitted"]
    )
    return [brackets] if doubt_of_fitted_rule(reforms.scorecard) else [brackets, smooth]


def _certainty(results: Results) -> list[str]:
    if not results.has_intervals:
        return [stated.NO_INTERVAL]
    gaps, probability = results.gap.isel(retirement_age=0, year=0), results.terms.probability
    fair = results.terms.has_fair_divisor
    gap = summarise(gaps.months if fair else 100 * gaps.subsidy, probability=probability).iloc[0]
    values = {"percent": 100 * probability, "lower": gap["lower"], "upper": gap["upper"]}
    values |= stated.ends(results)
    in_months = _(
        "With {percent:g}% probability, a fair divisor would be {lower:z.1f} to {upper:z.1f} "
        "months higher for {rich} than for {poor}",
        **values,
    )
    in_subsidy = _(
        "With {percent:g}% probability, {rich} get back {lower:z.1f} to {upper:z.1f} more of "
        "each 100 than {poor}",
        **values,
    )
    sentence = in_months if fair else in_subsidy
    if error := results.terms.data_error:
        sentence = _(
            "{sentence}, assuming {errors}", sentence=sentence, errors=stated.errors(error)
        )
    elif caveats.assumes_no_error(results):
        sentence = _("{sentence}, assuming no errors in the data", sentence=sentence)
    if results.assumptions is None:
        return [_("{sentence}.", sentence=sentence)]
    low, high = results.assumptions.attrs["range"]
    return [
        _(
            "{sentence}; other defensible assumptions put the best estimate between {low:z.1f} "
            "and {high:z.1f}.",
            sentence=sentence,
            low=low,
            high=high,
        )
    ]


def _ordered_curves(results: Results) -> list[str]:
    if (found := sensitivities.gap_on_ordered_curves(results)) is None:
        return []
    return [
        _(
            "The original paper's less flexible model gives {gap}.",
            gap=gap_median(results, found[0]),
        )
    ]


def _named(results: Results) -> dict[str, str]:
    """The poorest and the richest group as the sheet first names them, with their labels."""
    names = names_of(results)
    groups = _("the richest group"), _("the poorest group")
    rich, poor = stated.ends(results).values() if results.places else groups
    if names.numbered:
        return {"rich": rich, "poor": poor}
    return {
        "rich": _("{group} (“{name}”)", group=rich, name=names.groups[-1]),
        "poor": _("{group} (“{name}”)", group=poor, name=names.groups[0]),
    }


def _per_hundred(results: Results) -> dict[str, str]:
    poorest, richest = results.headline["subsidy"].median(["chain", "draw"]).values[[0, -1]]
    return {
        "poorest": stated.paid_back(results, poorest),
        "richest": stated.paid_back(results, richest),
    }
