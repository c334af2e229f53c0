"""Messages as data: a template, which is also the message's id, and the values that fill it.

A message is a string in English, in which any `Fix` is spelled as Python keywords.
`language.translate` writes it again in another language, or with its fixes as command-line flags.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from functools import cache, reduce
from string import Formatter
from typing import Any, Self


class Text(str):
    """A filled-in `template`. It is an ordinary string until a report translates it."""

    template: str
    values: dict[str, Any]

    def __deepcopy__(self, memo: dict) -> "Text":
        return self  # it never changes, and pandas copies a table's attrs at every step


def _(template: str, /, **values: Any) -> Text:
    """Fill in a `str.format` template. Values that are `Text` themselves are translated too."""
    text = Text(template.format(**values))
    text.template, text.values = template, values
    return text


@cache
def given_fields(template: str) -> frozenset[str]:
    """The fields, such as `{column!s}`, that hold the user's own words."""
    fields = Formatter().parse(template)
    return frozenset(name for _words, name, _form, conversion in fields if name and conversion)


class Fix(dict[str, Any]):
    """Options to give in the call that failed or warned. `...` stands for the user's own choice.

    As a value in a message, it is spelled as keywords in Python and as flags on the command line.

    >>> f"Set {Fix(columns={'age': 'age5'}, order=[...])}."
    'Set columns={"age": "age5"}, order=[...].'
    """

    effect = ""  # a side effect of the fix, such as leaving deaths out

    def saying(self, effect: str) -> Self:
        self.effect = effect
        return self

    def __str__(self) -> str:
        return ", ".join(f"{name}={_literal(value)}" for name, value in self.items())


def with_commas(items: Iterable[str]) -> str:
    """Join the items with commas, so that any that are `Text` can still be translated."""
    items = list(items)
    if not any(isinstance(item, Text) for item in items):
        return ", ".join(items)
    return reduce(lambda a, b: _("{first!s}, {second!s}", first=a, second=b), items)


def to_data(value: Any) -> Any:
    """Convert a message, or one of its values, to plain JSON data. `from_data` is the inverse.

    >>> to_data(_("Set {fix}.", fix=Fix(years=(2000, 2019))))
    {'id': 'Set {fix}.', 'values': {'fix': {'fix': {'years': {'tuple': [2000, 2019]}}}}}
    """
    if isinstance(value, Text):
        return {"id": value.template, "values": _each(to_data, value.values)}
    if isinstance(value, Mapping):
        return {"fix" if isinstance(value, Fix) else "mapping": _each(to_data, value)}
    if isinstance(value, list | tuple):
        return {"list" if isinstance(value, list) else "tuple": list(map(to_data, value))}
    if value is ...:
        return {}
    value = value.item() if getattr(value, "shape", None) == () else value
    return value if isinstance(value, str | int | float | None) else str(value)


def from_data(data: Any) -> Any:
    match data:
        case {"id": template, "values": values}:
            return _(template, **_each(from_data, values))
        case {"fix": options}:
            return Fix(_each(from_data, options))
        case {"mapping": entries}:
            return _each(from_data, entries)
        case {"list": items}:
            return list(map(from_data, items))
        case {"tuple": items}:
            return tuple(map(from_data, items))
        case {}:
            return ...
    return data


def _each(change: Callable[[Any], Any], entries: Mapping) -> dict[str, Any]:
    return {str(key): change(value) for key, value in entries.items()}


def _literal(value: Any) -> str:
    """A value as Python writes it, with double quotes as a study file has them."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_literal(k)}: {_literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        items = ", ".join(map(_literal, value))
        return f"[{items}]" if isinstance(value, list) else f"({items})"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return "..." if value is ... else str(value)
