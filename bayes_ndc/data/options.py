"""The options that tables and records share, and the one way in which any option is checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from bayes_ndc.data.labels import parse_sex
from bayes_ndc.data.numerals import clean
from bayes_ndc.errors import InputError


@dataclass(kw_only=True)
class SharedOptions:
    """Keywords of both `read_groups` and `read_survey`, which document them."""

    sex: str | None = None
    order: Sequence[str | int] | None = None
    where: Mapping[str, object] | None = None
    sheet: str | Sequence[str] | None = None
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        """Refuse an option of the wrong form, and normalise `sex`."""
        sex = parse_sex(clean(str(self.sex)))
        self.require("sex", sex is not None, '"female" or "male"')
        self.require("order", is_list(self.order), "a list of the groups, poorest first")
        self.require("where", isinstance(self.where, Mapping), 'like {"province": "Anhui"}')
        self.require(
            "sheet",
            bool(self.tabs) and all(isinstance(tab, str) for tab in self.tabs),
            "the name of a sheet, as text, or a list of names",
        )
        self.require("encoding", _is_encoding(self.encoding), 'an encoding, like "utf-8" or "gbk"')
        self.require("decimal", self.decimal in (".", ","), '"." or ","')
        self.sex = sex

    @property
    def one_sex(self) -> str | None:
        """The sex that was chosen, or None for everyone."""
        return None if self.sex == "all" else self.sex

    @property
    def tabs(self) -> list[str]:
        """The sheets that were named."""
        return [] if self.sheet is None else as_many(self.sheet)

    def require(self, name: str, valid: bool, expected: str) -> None:
        """Refuse an option that is given and is not `valid`."""
        value = getattr(self, name)
        if value is not None and not valid:
            raise InputError(f"{name} must be {expected}, not {value!r}.")


def as_many(given: Any) -> list:
    """One value, a list of them or one for each label, as a list."""
    if isinstance(given, Mapping):
        return list(given.values())
    return list(given) if is_list(given) else [given]


def is_list(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | Mapping | set)


def is_whole(value: object, least: int, most: float = float("inf")) -> bool:
    return isinstance(value, Integral) and least <= int(value) <= most


def _is_encoding(name: Any) -> bool:
    try:
        "".encode(name)
    except (LookupError, TypeError):
        return False
    return True
