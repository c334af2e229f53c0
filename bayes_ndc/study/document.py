"""A study as written: found, parsed, and changed key by key before it is validated."""

import copy
import os
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_ndc.data.survey import looks_like_records
from bayes_ndc.errors import InputError
from bayes_ndc.language import _

if TYPE_CHECKING:
    from bayes_ndc.study.schema import Study

StudySource = str | Path | Mapping[str, Any] | None
CHINAS_TREND = _(
    "No national table was given, so the trend is China's, from the UN's rates. For groups of "
    "another country, give that country's table as the national file, or the groups' own file, "
    "whose sum then stands for the nation."
)


def bundled_studies() -> Path:
    """The folder `models`, which is inside the package in a wheel and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "models" if (package / "models").is_dir() else package.parent / "models"


@dataclass(frozen=True)
class Document:
    keys: Mapping[str, Any]
    name: str
    is_bundled: bool = False

    @classmethod
    def open(cls, source: "StudySource | Document") -> "Document":
        """Take a file, a bundled study's name, or a mapping. None is the bundled China study."""
        if isinstance(source, Document):
            return source
        if isinstance(source, Mapping):
            return cls({}, "study").changed(source)
        if bundled := bundled_studies() / "china.toml" if source is None else _bundled(source):
            return cls(_parse(bundled), bundled.name, True)  # its data are in the working folder
        path = Path(source or "")
        keys = _parse(path)
        if isinstance(folder := keys.get("data_folder", "."), str):
            keys["data_folder"] = str(path.parent / Path(folder).expanduser())
        return cls(keys, str(path))

    def changed(self, changes: Mapping[str, Any] | None) -> "Document":
        """Set dotted keys, such as "baseline.variant". None removes a key."""
        keys = copy.deepcopy(dict(self.keys))
        for dotted, value in (changes or {}).items():
            *tables, last = dotted.split(".")
            table = keys
            for name in tables:
                table = table.get(name, {}) if value is None else table.setdefault(name, {})
                if not isinstance(table, dict):
                    raise InputError(f"{self.name}: cannot set {dotted}, as {name} is not a table.")
            table[last] = _plain(value)
            if value is None:
                del table[last]
        return replace(self, keys=keys)

    def with_files(
        self, national: Sequence[Path], groups: Sequence[Path], records: bool = False
    ) -> "Document":
        """Put other files in, keeping only the keys that still make sense for them.

        `records` says that the groups' files are records of people, whatever they look like.
        """
        changes: dict[str, Any] = {"title": None} if national or groups else {}
        all_bundled = all(self._table(name).get("bundled") for name in ("national", "survey"))
        if groups and not national and all_bundled:
            changes |= {
                "cautions": [*np.ravel(self.keys.get("cautions", [])).tolist(), CHINAS_TREND]
            }
        if national:
            changes |= {"national.file": _absolute(national), "national.exposures": None}
            if self._table("national").get("bundled"):
                changes |= {"national.bundled": None, "national.years": "recent"}
                changes |= {"valuation.show_law": None, "valuation.credited_rate": None}
                if self._table("valuation").get("divisor") == "official":  # it is China's
                    changes |= {"valuation.divisor": None}
            elif "years" not in self._table("national"):
                changes |= {"national.years": "recent"}
        if groups and self._table("survey").get("bundled"):
            changes |= {"valuation.currency": None, "checks.assumptions": None}
            if self.is_bundled:  # it shows the paper's method, which real data do not follow
                changes |= {"baseline.variant": None, "baseline.group_trends": None}
                changes |= {"valuation.benchmark": None}
        if groups and (records or looks_like_records(_one_or_all(groups))):
            kept = {} if self._table("survey").get("bundled") else self._table("survey")
            changes |= {"groups": None, "survey": kept | {"file": _one_or_all(_absolute(groups))}}
        elif groups:
            changes |= {"survey": None, "groups.file": _absolute(groups), "groups.exposures": None}
        return self.changed(changes)

    def study(self) -> "Study":
        from bayes_ndc.study.schema import Study  # it imports the models, and `check` needs none

        return Study.checked(self.changed(self._rule_files()).keys, self.name)

    def _rule_files(self) -> dict[str, str]:
        """The files of divisors, a schedule and retirees that lie in the data folder, as paths."""
        folder, terms = Path(str(self.keys.get("data_folder", "."))), self._table("valuation")
        names = {
            key: terms[key]
            for key in ("divisor", "schedule", "retirees")
            if isinstance(terms.get(key), str)
        }
        paths = {f"valuation.{key}": folder / name for key, name in names.items()}
        return {key: str(path) for key, path in paths.items() if path.suffix and path.is_file()}

    def _table(self, name: str) -> dict[str, Any]:
        table = self.keys.get(name)
        return table if isinstance(table, dict) else {}


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    """Keys and values from `KEY=VALUE`. Text needs no quotes, and no value removes the key.

    Examples
    --------
    >>> parse_settings(["baseline.level=national", "national.years=1990,2019", "title="])
    {'baseline.level': 'national', 'national.years': [1990, 2019], 'title': None}
    """
    changes = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (equals and all(key.split("."))):
            raise InputError(f"--set {setting} is not KEY=VALUE, such as baseline.level=national.")
        changes[key] = _value(text)
    return changes


def _value(text: str) -> Any:
    for spelling in {"True": "true", "False": "false"}.get(text, text), f"[{text}]":
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {spelling}")["value"] if text else None
    if text.startswith("[") and text.endswith("]"):  # a shell takes the quotes out of ["a","b"]
        return [_value(item.strip()) for item in text[1:-1].split(",")]
    return text


def _bundled(source: str | Path) -> Path | None:
    """The study that `us`, `us.toml` or `models/us.toml` means where there is no such file."""
    path = Path(source)
    known = bundled_studies() / f"{path.name.removesuffix('.toml')}.toml"
    named = path.parent in (Path(), Path("models")) and known.is_file()
    return known if named and not path.is_file() else None


def is_study(path: Path) -> bool:
    return path.suffix.lower() == ".toml" or (not path.exists() and bool(_bundled(path)))


def _parse(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        utf16 = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(raw.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        names = ", ".join(sorted(study.stem for study in bundled_studies().glob("*.toml")))
        raise InputError(
            f"{path}: {error.strerror}. Give the path of a study file, or one of {names}."
        ) from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save the study file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Write each line as key = value, text in "quotes", '
            "and paths with forward slashes."
        ) from None


def _one_or_all(files: Sequence[Any]) -> Any:
    return files[0] if len(files) == 1 else list(files)


def _absolute(paths: Sequence[Path]) -> list[str]:
    return [str(path.absolute()) for path in paths]


def _plain(value: Any) -> Any:
    """What TOML would have given for a value that came from Python."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
