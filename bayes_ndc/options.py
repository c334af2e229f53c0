"""Validated tables of options, whose errors name the key and say what to give."""

import difflib
import inspect
import reprlib
from collections.abc import Callable, Collection, Mapping
from typing import Any, Self, get_args

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PydanticUserError,
    TypeAdapter,
    ValidationError,
    create_model,
)

from bayes_ndc.errors import InputError


def _listed(value: Any) -> Any:
    return np.atleast_1d(np.asarray(value, dtype=object)).tolist()


Listed = BeforeValidator(_listed)  # one value stands for a list of one


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def checked(cls, given: Mapping[str, Any], source: str) -> Self:
        """Validate `given`, or raise an `InputError` whose lines start with `source`.

        :meta private:
        """
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            # A key that may have several types fails once for each. The first says enough.
            problems: dict[str, str] = {}
            for detail in error.errors():
                problems.setdefault(*cls._explain(detail))
            lines = [f"{source}: {key}{text}" for key, text in problems.items()]
            raise InputError("\n".join(lines)) from None

    @classmethod
    def _explain(cls, detail: Any) -> tuple[str, str]:
        """The dotted key at fault, and the rest of a sentence about it."""
        table: type[Options] | None = cls
        path, known = [], []
        for part in detail["loc"]:
            if table is None:
                break
            path.append(str(part))
            known, table = list(table.model_fields), table.sections().get(str(part))
        key, message = ".".join(path), detail["msg"]
        if detail["type"] == "extra_forbidden":
            close = difflib.get_close_matches(path[-1], known, n=1)
            cure = f"Did you mean {close[0]}?" if close else f"Use one of {', '.join(known)}."
            return key, f" is not a known key. {cure}"
        if detail["type"] == "missing" and len(path) == len(detail["loc"]):
            return key, " is missing. Add it."
        if detail["type"] == "value_error":
            return key, f"{': ' if key else ''}{message.removeprefix('Value error, ')}"
        return key, f" has {reprlib.repr(detail['input'])}. {message.replace('Input', 'It', 1)}."

    @classmethod
    def sections(cls) -> "dict[str, type[Options]]":
        """The fields that are tables of options themselves, with their classes.

        :meta private:
        """
        return {
            name: candidate
            for name, field in cls.model_fields.items()
            for candidate in (field.annotation, *get_args(field.annotation))
            if isinstance(candidate, type) and issubclass(candidate, Options)
        }

    def given(self) -> dict[str, Any]:
        """The options that have a value, as keyword arguments.

        :meta private:
        """
        return self.model_dump(exclude_none=True)


def keywords_of(function: Callable, without: Collection[str] = ()) -> Any:
    """A table with a key for each of the function's keywords, so that the two cannot drift apart.

    Every key is None unless given, which leaves the default to the function.
    """
    fields: dict[str, Any] = {
        name: (_checkable(parameter.annotation), None)
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY and name not in without
    }
    return create_model(f"KeywordsOf_{function.__name__}", __base__=Options, **fields)


def _checkable(annotation: Any) -> Any:
    """`annotation` if a study file can hold that type, else Any: the function then checks it."""
    try:
        TypeAdapter(annotation | None).json_schema()
    except (PydanticUserError, TypeError, NameError):
        return Any
    return annotation | None
