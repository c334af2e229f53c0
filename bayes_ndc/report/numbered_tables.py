"""The numbered tables of the report."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from bayes_ndc.data.notes import restored
from bayes_ndc.files import csv_text
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.language import _, joined, translate
from bayes_ndc.report.printed import as_numbers, printed
from bayes_ndc.report.sources import incomes_of, names_of
from bayes_ndc.results.basis import for_sex
from bayes_ndc.results.overview import details, headline_table
from bayes_ndc.results.rule_overview import scorecards
from bayes_ndc.results.valuation import Results
from bayes_ndc.summary import caveats

_LONGEST_SHOWN = 12  # rows
_COUNTS = ("level", "account_of_records")  # these value no pension
_ENACTED = ("brackets", "fitted_rule", "pensions", "notice")  # and these have no intervals
_OWN_BASIS = ("notice", "divisor_table", "over_time")


@dataclass(frozen=True)
class NumberedTable:
    caption: str
    frame: pd.DataFrame  # of text, in the current language
    csv: bytes

    @property
    def long(self) -> bool:
        return len(self.frame) > _LONGEST_SHOWN


def numbered_tables(results: Results, attrs: Mapping[str, Any]) -> dict[str, NumberedTable]:
    """The tables by name. `attrs`, from an exported table, give the basis of the valuation."""
    names, found = names_of(results), {}
    for name, title, table in _tables(results):
        said = _("{title}.", title=title)
        own = table.attrs.get("basis", ())
        caption = joined([said, *own, *note(results, estimates=name not in (*_COUNTS, *_ENACTED))])
        about = (
            caption if name in (*_COUNTS, *_OWN_BASIS) else joined([said, *own, *caveats(attrs)])
        )
        # The mark in front tells Excel that the file is UTF-8.
        csv = csv_text(as_numbers(table).assign(basis=about)).encode("utf-8-sig")
        frame = printed(table, names)
        frame.attrs = {"description": about}
        found[name] = NumberedTable(caption, frame, csv)
    return found


def note(results: Results, *, estimates: bool = True) -> Sequence[str]:
    """The sentences that go under every table."""
    percent = 100 * results.terms.probability
    intervals = _("Medians, with {percent:g}% intervals.", percent=percent)
    simulated = [_("Simulated data.")] * results.fit.simulated
    return [intervals] * (estimates and results.has_intervals) + simulated


def _tables(results: Results) -> Iterator[tuple[str, str, pd.DataFrame]]:
    fit, headline, own = results.fit, headline_table(results), partial(for_sex, results)
    if incomes := incomes_of(results):
        headline.insert(0, names_of(results).income, [*incomes, ""])
    yield "headline", own(_("Fair counting months and subsidies, poorest first")), headline
    for title, table in details(results).items():
        yield table.attrs["name"], title, table
    for name, title, table in scorecards(results):
        yield name, own(title), table
    if results.model:
        yield (
            "level",
            own(_("Deaths at the ages that both sets of data cover")),
            _level(results.model),
        )
    if steps := json.loads(fit.data.attrs.get("account", "[]")):
        yield (
            "account_of_records",
            _("What each step of preparation removed"),
            _account(steps, fit.data.attrs),
        )


def _level(fit: BaselineFit) -> pd.DataFrame:
    table, count = fit.level_check, "{:,.0f}".format
    columns = {
        _("Actual deaths"): table.actual.map(count),
        _("Expected at national rates"): table.expected.map(count),
        _("Actual over expected"): table.ratio.map("{:.0%}".format),
    }
    return pd.DataFrame(columns).rename_axis("group")


def _account(steps: list[dict[str, Any]], attrs: dict[str, Any]) -> pd.DataFrame:
    headings = {
        "people_removed": _("People removed"),
        "deaths_removed": _("Deaths removed"),
        "people": _("People left"),
        "deaths": _("Deaths left"),
    }
    names = restored(attrs, (step["step"] for step in steps))
    table = pd.DataFrame(steps).assign(step=list(map(translate, names)))
    table = table.set_index("step").rename(columns=headings)
    return table.map("{:,.0f}".format)
