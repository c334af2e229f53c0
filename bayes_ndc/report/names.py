"""What the groups, their money and the rules are called."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import xarray as xr

from bayes_ndc.data import vocabulary
from bayes_ndc.language import _, spoken, tr, translate

RULES = {
    "official": _("Current divisor"),
    "current": _("Current divisor"),
    "age-only": _("Age only"),
    "method 1": _("Method 1: average, in steps"),
    "method 2": _("Method 2: average, in lines"),
    "method 3": _("Method 3: marginal, in steps"),
    "method 4": _("Method 4: marginal, in lines"),
    "fitted": _("Fitted to the benchmark"),
    "fair table": _("Fair table, as in the notice"),
    "schedule": _("Proposed schedule"),
}
_BETWEEN = {
    2: [],
    3: [_("Middle")],
    4: [_("Lower middle"), _("Upper middle")],
    5: [_("Lower middle"), _("Middle"), _("Upper middle")],
}
# The census's areas, which its readers label in English.
_AREAS = {"village": _("Villages"), "town": _("Towns"), "city": _("Cities")}


@dataclass(frozen=True)
class Names:
    """The labels of one set of groups, in the current language."""

    labels: Sequence[object]
    places: bool = False
    currency: str | None = None

    @classmethod
    def of(cls, data: xr.Dataset, currency: str | None = None) -> "Names":
        places = data.attrs.get("unit") == "places"
        return cls(data.group.values.tolist(), places, currency or data.attrs.get("currency"))

    @property
    def numbered(self) -> bool:
        return list(map(str, self.labels)) == [str(n + 1) for n in range(len(self.labels))]

    @property
    def groups(self) -> list[str]:
        """The groups' labels as given, except that bare numbers also say poorest and richest."""
        count, labels = len(self.labels), list(map(str, self.labels))
        if self.places and set(labels) <= set(_AREAS):
            return [translate(_AREAS[label]) for label in labels]
        if not self.numbered or count < 2:
            return list(map(self.with_places, labels))
        if count in _BETWEEN:
            return [tr("Poorest"), *map(translate, _BETWEEN[count]), tr("Richest")]
        return [tr("1 (poorest)"), *labels[1:-1], tr("{count} (richest)", count=count)]

    def with_places(self, text: str) -> str:
        """`text` with China's provinces and their areas named in the current language."""
        if not self.places or spoken() != "zh":
            return text
        provinces, areas = (_in_chinese(section) for section in ("provinces", "areas"))
        place = rf"(?<![\w./-])({'|'.join(provinces)})(?: ({'|'.join(areas)}))?(?![\w./-])"
        named = re.sub(place, lambda m: provinces[m[1]] + areas.get(m[2], ""), text, flags=re.ASCII)
        return named if named == text else re.sub(r"(?<=[^ -~])(, |，)(?=[^ -~])", "、", named)

    @property
    def heading(self) -> str:
        return tr("Places") if self.places else tr("Income group")

    @property
    def order(self) -> str:
        return tr("Places,\npoorest first") if self.places else tr("Income group,\npoorest first")

    @property
    def money(self) -> str:
        return translate(self.currency) if self.currency else tr("currency units")

    @property
    def income(self) -> str:
        return tr("Income ({money} a year)", money=self.money)


def _in_chinese(section: str) -> dict[str, str]:
    """From the readers' vocabulary: each English name's first Chinese one."""
    return {
        name.replace("_", " "): next(word for word in words if not word.isascii())
        for name, words in vocabulary.words("tables", section).items()
    }


def whom_of(data: xr.Dataset) -> Sequence[str]:
    """Sentences for data that are of one sex, or of places and not people."""
    sex = {"male": [_("Men only.")], "female": [_("Women only.")]}.get(
        data.attrs.get("sex", ""), []
    )
    if data.attrs.get("unit") == "places":
        return [*sex, _("The groups are places, not people.")]
    return sex


def amount(value: float) -> str:
    """Money to three digits, which is all that it is known to.

    >>> amount(12345.6), amount(-6.789)
    ('12,300', '-6.79')
    """
    return format(float(f"{value:.3g}"), "z,.12g")


def income_ranges(bounds: Iterable[float]) -> list[str]:
    """Each group's incomes, given the bounds between groups."""
    ends = list(map(amount, bounds))
    between = (tr("{low} to {high}", low=a, high=b) for a, b in pairwise(ends))
    return [tr("under {high}", high=ends[0]), *between, tr("over {low}", low=ends[-1])]
