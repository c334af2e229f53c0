"""How sure the headline is: what other assumptions would give, and how well the model fits."""

import json
from collections.abc import Callable
from operator import attrgetter

import pandas as pd
import xarray as xr

from bayes_ndc.data.notes import restored
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.language import _
from bayes_ndc.results import basis, sensitivities
from bayes_ndc.results.estimates import gap_median, gap_text, summarised
from bayes_ndc.results.quantities import Quantities, once
from bayes_ndc.results.sensitivities import corrected_gap, gap_at_common_mix, uncertainty
from bayes_ndc.results.table import Column, Table, numbers
from bayes_ndc.results.topic import Basis, Sentences, Tables, Topic, basis_columns, unvalued

topic = Topic("certainty")


@once
def share_beyond_data(results: Quantities) -> xr.DataArray | None:
    """The share of each annuity's value that is paid above the last age with data.

    It is for the first year, on (chain, draw, group, retirement_age). None without a fit.
    """
    return _beyond_data(results, BaselineFit.share_beyond_data)


@once
def gap_share_beyond_data(results: Quantities) -> xr.DataArray | None:
    """The share of the gap in months that is paid above the last age with data.

    It is for the first year, on (chain, draw, retirement_age). None without a fit.
    """
    return _beyond_data(results, BaselineFit.gap_share_beyond_data)


def _beyond_data(results: Quantities, share: Callable) -> xr.DataArray | None:
    terms, year = results.terms, results.years[0]
    if (model := results.model_in(year)) is None or results.spouses:
        return None
    options = {"year": year, "table": terms.table, **terms.annuity}
    return share(model, terms.retirement_age, terms.rate, **options)


@topic.finding
def _ordered_curves(results: Quantities) -> Sentences:
    if (on_curves := sensitivities.gap_on_ordered_curves(results)) is None:
        return
    gap, has_interval = on_curves
    yield _(
        "The paper's ordered curves alone give {gap}. The figures here add a smooth residual to "
        "such Hermite curves, so that they follow the data{order}.",
        gap=(gap_text if has_interval else gap_median)(results, gap),
        order=_(", and only the Hermite part is ordered")
        if results.model and results.model.config.ordered
        else "",
    )


@topic.finding
def noisy_ranks(results: Quantities) -> Sentences:
    if (gap := corrected_gap(results)) is not None:
        yield _(
            "Corrected for noise in the incomes, at {which} reliability of {reliability:.2f}, the "
            "gap is {gap}.",
            which=_("an assumed") if results.terms.reliability else _("an estimated"),
            reliability=results.reliability,
            gap=gap_text(results, gap),
        )


@topic.finding
def mix_of_sexes(results: Quantities) -> Sentences:
    if (gap := gap_at_common_mix(results)) is not None:
        yield _(
            "At one mix of the sexes in every group, the gap is {gap}.", gap=gap_text(results, gap)
        )


@topic.table
def _uncertainty(results: Quantities) -> Tables:
    if (table := uncertainty(results)) is None:
        return
    gap, months = (rows.set_index("source") for _name, rows in table.groupby("quantity"))
    columns: dict[str, Column] = {
        _("Gap in months"): summarised(gap, True),
        _("Gap's interval, wider by"): numbers(gap["added"][1:]),
        _("Fair months of all"): summarised(months, True),
        _("Their interval, wider by"): numbers(months["added"][1:]),
    }
    if (gap["year"] != results.year).any():
        columns = {_("Retiring in"): numbers(gap["year"], ".0f")} | columns
    title = _("What each source of doubt adds to sampling, in months")
    yield Table.of("uncertainty", title, _("source"), columns, names=sensitivities.SOURCES)


@topic.table
def _assumptions(results: Quantities) -> Tables:
    if (table := results.assumptions) is not None:
        rows = [
            (choice, setting if in_range else _("{setting} (outside the range)", setting=setting))
            for choice, setting, in_range in table[["choice", "setting", "in_range"]].to_numpy()
        ]
        gaps = dict(zip(rows, summarised(table, True).values(), strict=True))
        title, labels = _("What the assumptions do to the gap"), (_("choice"), _("Setting"))
        yield Table.of("assumptions", title, labels, {_("Gap in months"): gaps})


@topic.table
def _level(results: Quantities) -> Tables:
    if results.model:
        table = results.model.level_check
        columns = {
            _("Actual deaths"): numbers(table["actual"], ",.0f"),
            _("Expected at national rates"): numbers(table["expected"], ",.0f"),
            _("Actual over expected, %"): numbers(100 * table["ratio"], ".0f"),
        }
        title = _("Deaths at the ages that both sets of data cover")
        yield Table.of("level", title, "group", columns, own_basis=True, part="checks")


@topic.table
def _account_of_records(results: Quantities) -> Tables:
    attrs = results.fit.data.attrs
    if steps := json.loads(attrs.get("account", "[]")):
        headings = {
            "people_removed": _("People removed"),
            "deaths_removed": _("Deaths removed"),
            "people": _("People left"),
            "deaths": _("Deaths left"),
        }
        counts = pd.DataFrame(steps)
        columns = {heading: numbers(counts[key], ",.0f") for key, heading in headings.items()}
        names = dict(enumerate(restored(attrs, counts["step"])))
        title = _("What each step of preparation removed")
        yield Table.of(
            "account_of_records",
            title,
            _("Step"),
            columns,
            names=names,
            own_basis=True,
            part="data",
        )


def _level_check(results: Quantities) -> pd.DataFrame | None:
    return results.model and results.model.level_check.rename_axis("group").reset_index()


def _diagnostics(results: Quantities) -> pd.DataFrame | None:
    if (fit := results.model) is None:
        return None
    checks = {"national": fit.trend.diagnostics.table, "groups": fit.diagnostics.table}
    return pd.concat(checks, names=["model", "variable"]).reset_index()


def _by_source(results: Quantities, table: pd.DataFrame) -> Basis:
    """A table of fair months whose rows have their own years and kinds of life table."""
    payment = basis.for_sex(results, basis.payment(results.terms))
    return Basis([payment, basis.retirement(results)], basis_columns(results))


topic.export(
    "share_beyond_data",
    _("The fraction of an annuity's value that is paid at ages beyond the data."),
    share_beyond_data,
)
topic.export(
    "gap_share_beyond_data",
    _("The fraction of the gap that arises at ages beyond the data."),
    gap_share_beyond_data,
)
topic.export(
    "assumptions",
    _("The gap in months under each choice that the data cannot settle."),
    attrgetter("assumptions"),
)
topic.export(
    "uncertainty",
    _(
        "The gap, and the fair months of all groups together, with each source of doubt in "
        "turn added to sampling. The column added is the months by which it widens the "
        "interval."
    ),
    uncertainty,
    _by_source,
)
topic.export(
    "corrected_gap",
    _(
        "The gap corrected for noise in the incomes that ranked people, in months and in "
        "subsidy (a fraction)."
    ),
    corrected_gap,
)
topic.export(
    "gap_at_common_mix",
    _(
        "The gap if every group had the same mix of the sexes, in months and in subsidy (a "
        "fraction)."
    ),
    gap_at_common_mix,
)
topic.export(
    "level_check",
    _("Each group's deaths, those expected at national rates, and their ratio."),
    _level_check,
    unvalued,
)
topic.export(
    "diagnostics",
    _("The worst R-hat and bulk effective sample size of each variable."),
    _diagnostics,
    unvalued,
)
