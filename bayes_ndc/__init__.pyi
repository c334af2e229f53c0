from . import checks, pension
from .checks.comparison import compare
from .data.china import china_groups, china_national
from .data.survey import read_survey
from .data.tables.read import read_groups, read_life_tables, read_national
from .errors import AnalysisWarning, InputError
from .fits.baseline import BaselineFit
from .fits.custom import fit_model, observe_deaths
from .fits.fit_baseline import baseline_mle, baseline_model, fit_baseline
from .fits.loading import load
from .fits.trend import TrendFit, fit_lee_carter, lee_carter_model
from .inference.national_design import lee_carter_mle
from .pension import (
    annuity_due,
    counting_months,
    gap,
    life_expectancy,
    pooled,
    reform,
    subsidy,
    transfer,
)
from .report import plots
from .report.page import write_report
from .report.tables import export_tables
from .results.valuation import Results, value
from .study.run import run_study
from .study.sweeping import sweep
from .summary import summarise

__version__: str

__all__ = [
    "AnalysisWarning",
    "BaselineFit",
    "InputError",
    "Results",
    "TrendFit",
    "annuity_due",
    "baseline_mle",
    "baseline_model",
    "checks",
    "china_groups",
    "china_national",
    "compare",
    "counting_months",
    "export_tables",
    "fit_baseline",
    "fit_lee_carter",
    "fit_model",
    "gap",
    "lee_carter_mle",
    "lee_carter_model",
    "life_expectancy",
    "load",
    "observe_deaths",
    "pension",
    "plots",
    "pooled",
    "read_groups",
    "read_life_tables",
    "read_national",
    "read_survey",
    "reform",
    "run_study",
    "subsidy",
    "summarise",
    "sweep",
    "transfer",
    "value",
    "write_report",
]
