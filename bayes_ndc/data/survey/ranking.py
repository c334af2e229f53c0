"""Rank people into groups: by income, in constant prices and trimmed, or by ordered classes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_ndc.data.advice import FROM_MORTALITY
from bayes_ndc.data.cells import Column
from bayes_ndc.data.flat_tables import RecordFile
from bayes_ndc.data.labels import by_meaning, by_word, is_unknown, with_known_in_order
from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import clean
from bayes_ndc.data.plausibility import PENSION_AGES
from bayes_ndc.data.survey.account import Account
from bayes_ndc.data.survey.layouts import MOST_CLASSES
from bayes_ndc.data.survey.settings import Settings
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_BINS = 40  # At most. Round widths leave about half as many at least.
_FEWEST_PAIRS = 100
# Below the first, ranks are nearly all noise. Above the second, a file repeats one income.
_LEAST_RELIABILITY, _MOST_RELIABILITY = 0.1, 0.995
UNORDERED = "classes in no order"  # the id of that refusal


@dataclass(frozen=True)
class Grouping:
    """The `group` (from 0) and scaled `weight` of each person kept, and the groups' `incomes`.

    Classes have their labels there instead.
    """

    group: NDArray
    weight: NDArray
    incomes: dict[str, tuple[str, NDArray]]


def constant_prices(
    income: NDArray, year: NDArray, account: Account, prices: pd.Series | None
) -> NDArray:
    """Incomes reported in these calendar years, in the prices of the index's base year."""
    if losses := np.count_nonzero(income < 0):
        account.notes.say(
            "{count:,} incomes are negative and were ranked as losses. If they are codes for "
            "unknown, name them in missing.",
            count=losses,
        )
    if prices is None:
        account.notes.say("Incomes were taken to be in constant prices.")
        return income
    level = prices.reindex(year).to_numpy()
    if np.isnan(level).any():
        lacking = np.unique(year[np.isnan(level)]).tolist()
        raise InputError(
            f"{account.source} has incomes of {listed(lacking)}, for which prices has no index. "
            "Give prices as a mapping that holds every year."
        )
    account.notes.say("Incomes are in {year} prices.", year=prices.name)
    return income / level


def percentiles(income: NDArray, weight: NDArray, wave: NDArray) -> NDArray:
    """Return each person's weighted income rank within their wave. Ties share their mid-rank."""
    rank = np.empty(len(income))
    for rows in pd.Series(wave).groupby(wave).indices.values():
        level = np.unique(income[rows], return_inverse=True)[1]
        mass = np.bincount(level, weight[rows])
        rank[rows] = ((mass.cumsum() - mass / 2) / mass.sum())[level]
    return rank


def form_classes(
    classes: NDArray, weight: NDArray, account: Account, settings: Settings
) -> Grouping:
    """Each class, numbered from 0, is a group. Nobody is trimmed, and there are no incomes."""
    order = list(settings.order or [])
    _require_deaths(account)
    group = classes.astype(np.uint8)
    if not (size := np.bincount(group, minlength=len(order))).all():
        raise InputError(
            f"{account.source}: nobody is left in the class {order[np.argmin(size)]}. Take it out "
            "of order."
        )
    account.notes.say(
        "The groups are the classes {classes!s}, poorest first.", classes=listed(order)
    )
    weight = _scaled_weights(weight, account) if settings.weights else weight
    return Grouping(group, weight, {"group": ("group", np.array(order))})


def form_groups(
    rank: NDArray, income: NDArray, weight: NDArray, account: Account, settings: Settings
) -> Grouping:
    """Trim and group the people whom the account still keeps. The arrays hold only these."""
    trim, n_groups = settings.trim, settings.n_groups
    if trim:
        inside = (rank > trim) & (rank < 1 - trim)
        stays = np.zeros_like(account.kept)
        stays[account.kept] = inside
        account.keep(_("lowest and highest {share:g}% of incomes", share=100 * trim), stays)
        cut = [weight[end].sum() / weight.sum() for end in (rank <= trim, rank >= 1 - trim)]
        account.trim = trim if cut[1] else 0.0
        if not np.allclose(cut, trim, rtol=0.25):
            account.notes.say(
                "Trimming took {bottom:.1%} at the bottom and {top:.1%} at the top, since "
                "equal incomes stay together.",
                bottom=cut[0],
                top=cut[1],
            )
        rank, income, weight = rank[inside], income[inside], weight[inside]
    _require_deaths(account)
    group = np.minimum((rank - trim) / (1 - 2 * trim) * n_groups, n_groups - 1).astype(np.uint8)

    size = np.bincount(group, weight, n_groups)
    if not size.all():
        raise InputError(
            f"{account.source}: group {np.argmin(size) + 1} of {n_groups} is empty, as the "
            f"{len(income):,} people have too few different incomes. Lower n_groups."
        )
    shares = size / size.sum()
    if np.ptp(shares) > 0.1 / n_groups:
        account.notes.say(
            "The groups hold {least:.1%} to {most:.1%} of the people, since equal incomes stay "
            "together and people are ranked within their wave.",
            least=shares.min(),
            most=shares.max(),
        )
    counts, edges = _histogram(income, weight)
    if settings.weights:
        weight = _scaled_weights(weight, account)
    means = np.bincount(group, weight * income) / np.bincount(group, weight)
    incomes = {
        "mean_income": ("group", means),
        "income_bound": ("boundary", _bounds(income, weight, shares, means, account)),
        "income_range": ("end", np.array([income.min(), income.max()])),
        "income_count": ("income_bin", counts),
        "income_edges": ("income_edge", edges),
    }
    return Grouping(group, weight, incomes)


def _require_deaths(account: Account) -> None:
    if not account.steps[-1]["deaths"]:
        raise InputError(
            f"{account.source}: none of the people kept died. The records must include the dead: "
            "check the column of vital status."
        )


def _scaled_weights(weight: NDArray, account: Account) -> NDArray:
    # Kish's effective size: unequal weights carry less information than as many people.
    weight = weight * (weight.sum() / (weight @ weight))
    account.notes.say(
        "Survey weights were scaled to add up to the effective sample size, "
        "{effective:,.0f} for {people:,} people. Clustering is not allowed for.",
        effective=weight.sum(),
        people=len(weight),
    )
    return weight


def _histogram(income: NDArray, weight: NDArray) -> tuple[NDArray, NDArray]:
    """People in bins of one round width, so that no edge gives away anybody's income."""
    least = np.ptp(income) / (_BINS - 2) or 1.0
    widths = 10.0 ** np.floor(np.log10(least)) * np.array([1, 2, 2.5, 5, 10])
    width = widths[np.argmax(widths >= least)]
    first = np.floor(income.min() / width)
    counts = np.bincount((np.floor(income / width) - first).astype(np.uint8), weight)
    return counts / weight.mean(), width * (first + np.arange(len(counts) + 1))


def _bounds(
    income: NDArray, weight: NDArray, shares: NDArray, means: NDArray, account: Account
) -> NDArray:
    """Find the incomes that cut all waves together into the groups' shares."""
    cuts = shares.cumsum()[:-1] - 1e-10  # Rounding must not tip a cut into the next income.
    bounds = np.quantile(income, cuts, weights=weight, method="inverted_cdf")
    if np.all(means[:-1] <= bounds) and np.all(bounds < means[1:]):
        return bounds
    account.notes.say(
        "Incomes differ so much between waves that the groups overlap. Their bounds were set "
        "halfway between their means."
    )
    return (means[:-1] + means[1:]) / 2


def reliability_attrs(visits: pd.DataFrame, weight: NDArray, rank: str) -> dict[str, float]:
    """Estimate the share of the variance of log income that lasts, if the waves can tell it.

    That is the correlation of a person's first income with later ones. It is taken from the
    ranks within each wave, so that zeros, outliers and prices do not matter: for log-normal
    incomes a rank correlation r means a correlation of 2 sin(πr/6).
    """
    ranks = pd.Series(percentiles(visits["income"].to_numpy(), weight, visits["time"].to_numpy()))
    people = ranks.groupby(visits["person"].to_numpy())
    later = people.cumcount() > 0
    first, again = people.transform("first")[later], ranks[later]
    if later.sum() < _FEWEST_PAIRS or not (first.std() and again.std()):
        return {}
    share = 2 * np.sin(np.pi / 6 * first.corr(again))
    if not _LEAST_RELIABILITY <= share <= _MOST_RELIABILITY:
        return {}
    if rank == "mean":  # the noise of a mean falls with the number of its waves
        share = share / (share + (1 - share) * (1 / people.size()).mean())
    return {"reliability": round(float(share), 3)}


def class_order(file: RecordFile, name: str, settings: Settings) -> list:
    """List a column's classes, poorest first: as the user gives them, or else by their names."""
    classes = _classes(file, name, settings)
    if settings.order is not None:
        column = Column(file.name, pd.Series(classes, dtype=object))
        if absent := [label for label in settings.order if not column.equals(label).any()]:
            raise InputError(
                f"{file.name} has no class {listed(absent)} under {name!r}. "
                f"It has: {listed(classes)}."
            )
        return list(settings.order)
    known = [label for label in classes if not is_unknown(label)]
    if len(known) > 1 and (ranked := by_meaning(known, [name])):
        return [int(label) for label in ranked] if all(map(str.isdecimal, ranked)) else ranked
    raise InputError(
        _(
            "{file!s}: cannot tell which of the classes {classes!s} under {column!r} is poorest. "
            "List them from poorest to richest with {order}. People of any other class are left "
            "out.",
            file=file.name,
            classes=listed(classes),
            column=name,
            order=Fix(order=[...]),
        ),
        fixes=[Fix(order=classes)] if 1 < len(classes) <= MOST_CLASSES else [],
        id=UNORDERED,
    )


def orders_to_offer(groups: xr.Dataset) -> list[Fix]:
    """Offer all classes by their standardised mortality, then those whose names give an order."""
    counts = groups[["deaths", "exposure"]].sum("year")
    counts = counts.sel(age=slice(min(PENSION_AGES[0], int(groups["age"].max())), None))
    pooled = counts.sum("group")
    expected = counts["exposure"] * pooled["deaths"] / pooled["exposure"]
    ratio = (counts["deaths"].sum("age") / expected.sum("age")).to_series()
    fix = Fix(order=with_known_in_order(ratio.sort_values(ascending=False).index.tolist()))
    fixes = [fix.saying(FROM_MORTALITY)]
    named = by_word([label for label in map(str, fix["order"]) if by_word([label])]) or []
    if 1 < len(named) < len(ratio):
        fixes.append(Fix(order=named).saying(_("leaves out the other classes")))
    return fixes


def class_numbers(column: Column, order: Sequence) -> NDArray:
    """Each cell's place in the order, from 0, or NaN if it is in none of the classes."""
    return np.select([column.equals(label) for label in order], np.arange(len(order)), np.nan)


def _classes(file: RecordFile, name: str, settings: Settings) -> list[str]:
    """List the distinct classes, in the order of their value labels or of first appearance."""
    spellings: dict[str, str] = {}
    for chunk in file.read([name]):
        column = Column(file.name, file.labelled(chunk[name].dropna().drop_duplicates()))
        at, words = column.words
        unknown = column.equals(settings.missing_codes("group") or []) | (np.array(words)[at] == "")
        for label in map(clean, column.cells[~unknown]):
            spellings.setdefault(label.casefold(), label)
    levels = [clean(label) for label in file.sheet.labels.get(file.position(name), {}).values()]
    labelled = [label for label in dict.fromkeys(levels) if label in spellings.values()]
    return labelled + [label for label in spellings.values() if label not in labelled]
