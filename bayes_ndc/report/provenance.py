"""What is needed to repeat a result: its data, settings and software, as text."""

import json
from collections.abc import Iterator, Mapping
from pathlib import PureWindowsPath
from typing import Any

import xarray as xr

from bayes_ndc.checks import ordered_curves
from bayes_ndc.data import bands
from bayes_ndc.data.notes import notes_of
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.inference.diagnostics import Diagnostics
from bayes_ndc.language import _, tr
from bayes_ndc.report.names import whom_of
from bayes_ndc.results.nation import Nation, OneNation
from bayes_ndc.results.valuation import Results

_("simulated panel")  # the bundled groups' source, which comes as plain text, is translated too


def sources(results: Results) -> dict[str, list[str]]:
    """By heading, each set of data's extent and the notes made in reading it."""
    fit, by_source = results.fit, {}
    if isinstance(fit, BaselineFit):
        national = fit.trend.data
        by_source[tr("The nation: {source}", source=national.attrs["source"])] = described(national)
    return by_source | {
        tr("The groups: {source}", source=fit.data.attrs["source"]): described(fit.data)
    }


def diagnostics(results: Results) -> dict[str, Diagnostics]:
    """The diagnostics of every fit that the results rest on, by the fit's name."""
    if not isinstance(fit := results.fit, BaselineFit):
        return {}
    fits = {
        tr("National model."): fit.trend,
        tr("Group model."): fit,
        tr("Group model without the order."): results.unordered,
        tr("Group model without the smooth residual."): fit.companions.get(
            ordered_curves.COMPANION
        ),
        tr("Group model with a trend for each group."): results.trends,
        tr("Curve in income."): results.curve if isinstance(results.curve, BaselineFit) else None,
        tr("Men."): results.by_sex.get("male"),
        tr("Women."): results.by_sex.get("female"),
    }
    named = {one: name for name, one in reversed(fits.items()) if one is not None}  # each once
    return {name: one.diagnostics for one, name in reversed(named.items())}


def settings(results: Results) -> dict[str, dict[str, str]]:
    """By heading, each key and its value."""
    fit = results.fit
    sections = {
        tr("Valuation"): _terms_in_force(results),
        tr("Study file"): {k: v for k, v in results.study.items() if k != "valuation"},
    }
    if isinstance(fit, Nation):
        sections |= {
            tr("National model"): _in_force(fit.trend.settings),
            tr("Software that made the fit"): json.loads(fit.trend.idata.attrs["versions"]),
        }
    if isinstance(fit, BaselineFit):
        sections |= {
            tr("National model"): _in_force(fit.trend.settings),
            tr("Group model"): _in_force(fit.settings),
            tr("Software that made the fit"): json.loads(fit.idata.attrs["versions"]),
        }
    return {heading: dict(_keys(keys)) for heading, keys in sections.items() if keys}


def _terms_in_force(results: Results) -> dict[str, Any]:
    """The terms, less the defaults of China's scheme that played no part in these results."""
    terms = results.terms
    used = {
        **dict.fromkeys(("benchmark", "phi", "rates"), not isinstance(results, OneNation)),
        "scheme": terms.career,
        "statutory": results.legislation,
        "category": results.legislation,
        "credited_rate": terms.inheritance or terms.show_law or terms.career,
        "show_law": results.legislation or terms.show_law,
    }
    unused = {key for key, use in used.items() if not use}
    return terms.model_dump(mode="json", exclude_none=True, exclude=unused)


def _in_force(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings that took effect. A custom model uses no built-in prior but the tail's."""
    if "model" not in settings:
        return settings
    tail = {k: v for k, v in settings.get("priors", {}).items() if k == "convergence_age"}
    return {k: v for k, v in settings.items() if k != "variant"} | {"priors": tail}


def described(data: xr.Dataset) -> list[str]:
    notes = notes_of(data.attrs)
    if "deaths" not in data:
        return [_("Life tables for ages {ages}.", ages=bands.extent(data, "age")), *notes]
    extent = _(
        "Ages {ages}, years {years}: {deaths:,.0f} deaths in {exposure:,.0f} person-years.",
        ages=bands.extent(data, "age"),
        years=bands.extent(data, "year"),
        deaths=data.deaths.sum().item(),
        exposure=data.exposure.sum().item(),
    )
    return [extent, *whom_of(data), *notes]


def _keys(table: Mapping, prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and not prefix:
            yield from _keys(value, f"{key}.")
        else:
            yield f"{prefix}{key}", _text(value)


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    # A report is passed on, so it names no folder. Windows paths take both kinds of slash.
    path = PureWindowsPath(str(value))
    return path.name if path.root else str(value)
