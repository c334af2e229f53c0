"""Who pays whom, and the divisor and the discount rate at which the fund's books balance."""

import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.language import _
from bayes_ndc.pension import transfers
from bayes_ndc.pension.accounts import pooled_divisor
from bayes_ndc.pension.arguments import Ages, age_text, concatenated, qualified
from bayes_ndc.pension.break_even import break_even_rates
from bayes_ndc.results import basis
from bayes_ndc.results.estimates import ends_of, estimates, money_form, texts
from bayes_ndc.results.quantities import Quantities, once
from bayes_ndc.results.table import Table
from bayes_ndc.results.topic import Sentences, Tables, Topic

topic = Topic("transfers")


@once
def break_even_rate(results: Quantities) -> xr.DataArray | None:
    """The discount rate at which the divisor is fair, by `group` and `retirement_age`.

    It is a fraction, for the first year. The last group is "all", for all groups together. None
    for a pooled divisor, which is fair at any rate.
    """
    if results.terms.divisor == "pooled":
        return None
    each = _balancing(results)["by_group"].rename("break_even_rate")
    each = each.assign_coords(group=each.group.values.astype(object))
    together = books(results)["break_even_rate"].sel(weighted_by="people", drop=True)
    rates = xr.concat([each, together.assign_coords(group="all")], "group", coords="minimal")
    return rates.assign_attrs(each.attrs)


@once
def books(results: Quantities) -> xr.Dataset:
    """The `divisor` (in months) and `break_even_rate` that are fair for all groups together.

    Along `weighted_by`, groups are weighted by "people" and, if there are incomes, by
    "balances". Only the second balances the fund's books.
    """
    together = _balancing(results).drop_dims("group", errors="ignore")
    return together.transpose("chain", "draw", "weighted_by", ...)


@once
def _balancing(results: Quantities) -> xr.Dataset:
    """The variables of `books`, and the break-even rate `by_group`, which shares their work."""
    terms, incomes = results.terms, results.incomes.get("incomes")
    weights = {"people": 1.0} | ({} if incomes is None else {"balances": incomes})
    weighted_by = pd.Index(list(weights), name="weighted_by", dtype=object)

    def at(hazard: xr.DataArray, retirement_age: Ages) -> xr.Dataset:
        mixes = [hazard] if incomes is None else [hazard, transfers.by_balances(hazard, incomes)]
        divisors = [pooled_divisor(mix, retirement_age, terms.rate, terms.payout) for mix in mixes]
        figures = {"divisor": concatenated(divisors, weighted_by)}
        if terms.divisor != "pooled":
            by_group, *together = break_even_rates(
                hazard, retirement_age, results.enacted, terms.payout, [None, *weights.values()]
            )
            figures["break_even_rate"] = concatenated(together, weighted_by)
            figures["by_group"] = by_group.drop_vars("share", errors="ignore")
        return qualified(figures, *figures.values())

    return results.in_first_year(at)


@once
def transfer(results: Quantities) -> xr.Dataset | None:
    """The first year's subsidy in money, `monthly` and as a `present_value`.

    Both are on (chain, draw, group, retirement_age). None without incomes.
    """
    if not (incomes := results.incomes):
        return None
    first = results.first_year
    return transfers.in_money(
        first["subsidy"], first["months"], results.divisor, incomes["incomes"], results.terms.phi
    )


@once
def who_pays(results: Quantities) -> xr.Dataset | None:
    """Each lifetime transfer's `total`, its `level` part and its part `between` groups.

    They are in money, as from `pension.who_pays`. None without incomes.
    """
    if not (incomes := results.incomes):
        return None
    return pension.who_pays(
        results.first_year["subsidy"], incomes["incomes"], phi=results.terms.phi
    )


@topic.finding
def _books(results: Quantities) -> Sentences:
    balanced = books(results).isel(weighted_by=-1)
    if "break_even_rate" not in balanced:
        return
    rate = texts(results, balanced["break_even_rate"], scale=100, form="z.2f", unit="%")[0]
    if balanced["weighted_by"] == "people":
        yield _(
            "Weighted by people, the divisor is fair for all groups together at a discount rate of "
            "{rate}.",
            rate=rate,
        )
    elif results.terms.has_fair_divisor:
        yield _(
            "The fund's books balance at a discount rate of {rate}, or with a divisor of {months}.",
            rate=rate,
            months=texts(results, balanced["divisor"])[0],
        )
    else:
        yield _("The fund's books balance at a discount rate of {rate}.", rate=rate)


@topic.finding
def _who_pays(results: Quantities) -> Sentences:
    if (split := who_pays(results)) is not None:
        unit = _(" {money}", money=results.currency) if results.currency else ""
        yield _(
            "Apart from the divisor's level, which all share, the lifetime transfer between groups "
            "is {poorest} for one of the poorest and {richest} for one of the richest.",
            **ends_of(
                results, split["between"], form=f"+{money_form(split['between'])}", unit=unit
            ),
        )


@topic.table
def _by_group(results: Quantities) -> Tables:
    columns = {_("Years of life left"): estimates(results, results.life_expectancy)}
    if (rates := break_even_rate(results)) is not None:
        columns[_("Break-even rate %")] = estimates(results, rates, 100, "z.2f")
    title = _("By group, at {age}", age=age_text(results.terms.first_age))
    yield Table.of("groups", title, "group", columns)


@topic.table
def _in_money(results: Quantities) -> Tables:
    if (split := who_pays(results)) is not None:
        headings = {
            "total": _("Transfer for life"),
            "level": _("From the divisor's level"),
            "between": _("Between groups"),
        }
        form = money_form(split["total"])
        columns = {
            text: estimates(results, split[key], form=form) for key, text in headings.items()
        }
        title = _("Who pays whom, in {money} for each retiree", money=basis.money(results))
        yield Table.of("who_pays", title, "group", columns)


@topic.table
def _all_together(results: Quantities) -> Tables:
    balanced = books(results)
    columns = {_("Fair divisor"): estimates(results, balanced["divisor"])}
    if "break_even_rate" in balanced:
        columns[_("Break-even rate %")] = estimates(
            results, balanced["break_even_rate"], 100, "z.2f"
        )
    names = {"people": _("people"), "balances": _("balances")}
    yield Table.of("books", _("All groups together"), _("weighted by"), columns, names=names)


topic.export(
    "break_even_rate",
    _("The discount rate, as a fraction, at which the divisor is fair."),
    break_even_rate,
)
topic.export(
    "books",
    _(
        "The divisor and the discount rate that are fair in all. Weighted by balances, they "
        "balance the fund's books."
    ),
    books,
)
topic.export(
    "transfer",
    _("The subsidy in money at each group's mean income, in the first year."),
    transfer,
)
topic.export(
    "who_pays",
    _(
        "Each lifetime transfer in money: the total, the part that comes from the divisor's "
        "level, and the part that moves between groups."
    ),
    who_pays,
)
