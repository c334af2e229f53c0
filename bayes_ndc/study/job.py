"""One run of a sweep. It carries its data, so a worker needs no files."""

import hashlib
import json
import threading
import warnings
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_ndc.errors import AnalysisWarning, InputError
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.inference.storage import library_versions
from bayes_ndc.results.valuation import value
from bayes_ndc.study.fitting import main_fit
from bayes_ndc.study.plan import Plan
from bayes_ndc.summary import summarise

Rows = list[dict[str, Any]]

# The chains of one fit use the cores, and neither PyTensor nor warning filters are thread-safe.
_one_at_a_time = threading.Lock()
_last_trend: dict[str, TrendFit] = {}


class Outcome(NamedTuple):
    rows: Rows
    versions: str | None  # of the libraries that made them, which may be a worker's


class Job(Plan):
    @cached_property
    def key(self) -> str:
        """A hash of all that can change the result: the data, the settings and the libraries."""
        study = self.study
        return _digest(self.groups, self.trend_key, self.baseline_options, study.valuation.given())

    @cached_property
    def trend_key(self) -> str:
        study = self.study
        return _digest(
            self.national, library_versions(), study.trend.given(), study.sampling.given()
        )


def run_job(job: Job) -> Outcome:
    """The gap in the first year with the run's diagnostics, or one row that holds the error."""
    try:
        with _one_at_a_time, warnings.catch_warnings(action="ignore", category=AnalysisWarning):
            return Outcome(_rows(job), library_versions())
    except Exception as error:
        return Outcome(failure(error), None)


def failure(error: BaseException) -> Rows:
    plain = isinstance(error, InputError)
    return [{"error": str(error) if plain else f"{type(error).__name__}: {error}"}]


def _rows(job: Job) -> Rows:
    if job.trend_key not in _last_trend:
        _last_trend.clear()
        _last_trend[job.trend_key] = job.fit_trend(progress=False)
    trend, terms = _last_trend[job.trend_key], job.study.valuation
    fit = main_fit(job, trend, progress=False)
    first_year = terms.year or fit.reference_year
    gap = summarise(value(fit, horizon=first_year).gap, probability=terms.probability)
    both = trend.diagnostics, fit.diagnostics
    about = {
        "interval": str(gap.attrs["interval"]),
        "rhat": float(np.max([checked.rhat for checked in both])),
        "ess_bulk": float(np.min([checked.ess for checked in both])),
        "divergences": sum(checked.divergences for checked in both),
        "converged": all(checked.ok for checked in both),
        "simulated": fit.simulated,
        "warnings": " ".join([*trend.warnings, *job.warnings_of(fit)]),
    }
    return [row | about for row in gap.reset_index().to_dict("records")]


def _digest(data: xr.Dataset, *settings: Any) -> str:
    content = [data.to_dict(), *settings]
    return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()[:24]
