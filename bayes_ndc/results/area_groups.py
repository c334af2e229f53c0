"""Caveats for groups that are made of places, such as provinces, and not of people."""

import json
from collections.abc import Iterator

import numpy as np

from bayes_ndc.data.labels import parse_area
from bayes_ndc.language import _
from bayes_ndc.results.quantities import Quantities

_RURAL = ("rural", "village")


def not_people(results: Quantities) -> str | None:
    if not results.places:
        return None
    sentence = _(
        "The groups are places, not people. People differ far more in income than places do, so "
        "this is not the gap between poor and rich people."
    )
    if (incomes := results.incomes.get("incomes")) is None:
        return sentence
    return _(
        "{sentence} The richest group's mean income is {ratio:.1f} times the poorest's.",
        sentence=sentence,
        ratio=incomes[-1] / incomes[0],
    )


def kinds(results: Quantities) -> Iterator[str]:
    """Caveats that follow from the kinds of place in the poorest and the richest group."""
    if not results.places:
        return
    data = results.fit.data
    members = json.loads(data.attrs.get("members", "{}"))
    poorest, richest = (
        members.get(str(label), [str(label)]) for label in data.group.values[[0, -1]]
    )
    if members and _rural_share(poorest) - _rural_share(richest) > 0.5:
        yield _(
            "Of the poorest group's places {poorest:.0%} are rural, and of the richest's "
            "{richest:.0%}, so the gap is also one between the countryside and the towns.",
            poorest=_rural_share(poorest),
            richest=_rural_share(richest),
        )
    if _rural_share(poorest) > 0.5 and results.is_chinas and results.terms.divisor == "official":
        yield _(
            "Most villagers are in the residents' scheme and not the employees'. It also divides "
            "by 139."
        )
    if members and "mean_income" in data:
        yield _(
            "Places are ranked by the incomes given, which may be of another year than the deaths."
        )


def _rural_share(places: list[str]) -> float:
    """The share of `places` that are rural. Each name ends in its kind of area."""
    return float(np.mean([parse_area(place.rpartition(" ")[2]) in _RURAL for place in places]))
