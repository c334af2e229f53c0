"""Person-level records turned into deaths and exposures by income group."""

from bayes_ndc.data.survey.account import Survey
from bayes_ndc.data.survey.layouts import looks_like_records
from bayes_ndc.data.survey.read import read_survey

__all__ = ["Survey", "looks_like_records", "read_survey"]
