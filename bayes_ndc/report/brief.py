"""The first sheet's few sentences, for a reader who will go no further."""

from collections.abc import Callable, Sequence

import xarray as xr

from bayes_ndc import pension
from bayes_ndc.language import _, joined, tr, translate
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.pension.reforms import doubt_of_fitted_rule
from bayes_ndc.report.sources import names_of
from bayes_ndc.results import basis as stated
from bayes_ndc.results import (
    caveats,
    certainty,
    costs,
    inheritance,
    notice,
    other_terms,
    reforms,
    sensitivities,
    sexes,
)
from bayes_ndc.results.estimates import gap_median
from bayes_ndc.results.quantities import gaps
from bayes_ndc.results.valuation import Results
from bayes_ndc.summary import summarise

_MOST_CAUTIONS = 2
_PEOPLE = {"all": _("people"), "male": _("men"), "female": _("women")}


def brief(results: Results) -> dict[str, str]:
    """Each question, and its answer. All but the last are on the terms that `basis` states."""
    answers = {
        tr("Who lives longer"): _lives(results),
        tr("What it is worth"): [_worth(results), *sexes.between_sexes(results)],
        tr("The gap"): _gap(results),
        tr("How sure we are"): [
            *_certainty(results),
            *_ordered_curves(results),
            *certainty.noisy_ranks(results),
            *certainty.mix_of_sexes(results),
        ],
        tr("What a reform would do"): _reform(results),
        tr("Your schedule"): [*reforms.of_the_schedule(results), *costs.of_the_schedule(results)],
        tr("A new table of divisors"): _notice(results),
        tr("On other terms"): [
            *_inherited(results),
            *other_terms.other_terms(results),
            *other_terms.life_table(results),
        ],
    }
    return {question: joined(answer) for question, answer in answers.items() if answer}


def basis(results: Results) -> str:
    terms, age = results.terms, age_text(results.terms.first_age)
    rising = tr("Pensions rise {rate:g}% a year", rate=100 * terms.indexation)
    parts = [
        tr("Retirement at {age} in {year}", age=age, year=results.year)
        if results.year
        else tr("Retirement at {age}", age=age),
        translate(stated.years_of_data(results) or ""),
        translate(stated.SEXES[results.sex]),
        translate(stated.divisor(results)),
        tr("Discount rate {rate:g}%", rate=100 * terms.rate),
        rising if terms.indexation else "",
        tr("Heirs inherit the unpaid balance") if terms.inheritance else tr("No inheritance"),
        *map(translate, stated.payout_in_brief(terms)),
    ]
    return " · ".join(filter(None, parts))


def flags(results: Results, *, converged: bool) -> list[str]:
    """What a reader must know before any figure."""
    simulated = _(
        "Based on simulated data. These figures illustrate the method, and are not evidence for "
        "policy."
    )
    failed = _("A model failed its sampling checks. Read the annex before using any figure.")
    sentences: list = [simulated if results.fit.simulated else None, None if converged else failed]
    sentences += [*caveats.doubts(results), caveats.whose_divisor(results)]
    return [translate(sentence, spell=None) for sentence in sentences if sentence]


def cautions(results: Results) -> list[str]:
    """The caveats that matter most, other than those that the sheet says elsewhere."""
    said = [*caveats.simulated_data(results), caveats.whose_divisor(results)]
    said += caveats.doubts(results)
    said += [stated.payment(results.terms), stated.NO_INTERVAL, *stated.data_error(results.terms)]
    gravest = [sentence for sentence in results.caveats if sentence not in said][:_MOST_CAUTIONS]
    return [translate(sentence, spell=None) for sentence in gravest]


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
    difference = longer if years >= 0 else shorter
    return [unproven, difference] if doubt else [difference]


def _worth(results: Results) -> str:
    return _(
        "With one divisor for all, each {hundred} in an account brings back {richest} for "
        "{rich} and {poorest} for {poor}.",
        **stated.ends(results),
        hundred=stated.paid_back(results),
        **_per_hundred(results),
    )


def _gap(results: Results) -> list[str]:
    gap, probability = gaps(results.headline), results.terms.probability

    def in_words(sentence: Callable[[float], str], draws: xr.DataArray) -> str:
        median, lower, upper = summarise(draws, probability=probability).iloc[0, 1:]
        if not results.has_intervals:
            return _("{sentence}.", sentence=sentence(median))
        return _(
            "{sentence}, and with {percent:g}% probability {lower:z.1f} to {upper:z.1f}.",
            sentence=sentence(median),
            percent=100 * probability,
            lower=lower,
            upper=upper,
        )

    def months(best: float) -> str:
        return _(
            "A fair divisor would be {best:z.1f} months higher for {rich} than for {poor}",
            best=best,
            **stated.ends(results),
        )

    def subsidy(best: float) -> str:
        return _(
            "Of each 100 in an account, {rich} get back {best:z.1f} more",
            best=best,
            rich=stated.ends(results)["rich"],
        )

    in_months = [in_words(months, gap["months"])] if results.terms.has_fair_divisor else []
    return [*in_months, in_words(subsidy, 100 * gap["subsidy"])]


def _notice(results: Results) -> list[str]:
    if (years := notice.years(results)) is None:
        return []
    made = _("The annex has fair divisors for {years}, set out for a notice.", years=years)
    return [made, *notice.what_it_changes(results)]


def _inherited(results: Results) -> list[str]:
    if (law := results.law) is None:
        return []
    sentence = _(
        "{heirs}, {hundred} brings back {richest} for {rich} and {poorest} for {poor}",
        heirs=inheritance.if_inherited(results),
        hundred=stated.paid_back(results),
        **stated.ends(results),
        **_per_hundred(law),
    )
    if law.reforms is None:
        return [_("{sentence}.", sentence=sentence)]
    return [
        _(
            "{sentence}, and a fair divisor for each bracket changes the cost by {cost:+z.1%}.",
            sentence=sentence,
            cost=law.reforms.scorecard["cost_change"].sel(rule="method 1").median().item(),
        )
    ]


def _reform(results: Results) -> list[str]:
    if (measured := results.measured_reforms) is None:
        return []
    left = measured.scorecard["transfer_left"].median(["chain", "draw"]).to_series()
    if left.isna().any():  # there is no transfer
        return []
    enacted = results.reforms or measured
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
    return [brackets] if doubt_of_fitted_rule(measured.scorecard) else [brackets, smooth]


def _certainty(results: Results) -> list[str]:
    if not results.has_intervals:
        return [stated.NO_INTERVAL]
    sentence = _("These ranges hold if the model does")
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
            "and {high:z.1f} months.",
            sentence=sentence,
            low=low,
            high=high,
        )
    ]


def _ordered_curves(results: Results) -> list[str]:
    if (ordered := sensitivities.gap_on_ordered_curves(results)) is None:
        return []
    return [
        _(
            "The original paper's less flexible model gives {gap}.",
            gap=gap_median(results, ordered[0]),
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
