"""The keys of a study file. A key left out takes the default of the function that it goes to.

Most tables take their keys from that function's keywords, and list here only what they add to
them or check more closely.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, StrictInt, field_validator, model_validator

from bayes_ndc.data.survey import read_survey
from bayes_ndc.data.tables.read import read_groups, read_national
from bayes_ndc.fits.fit_baseline import fit_baseline
from bayes_ndc.fits.settings import LEVELS, group_priors
from bayes_ndc.fits.trend import fit_lee_carter
from bayes_ndc.inference.sampling import Sampling
from bayes_ndc.mortality.hsm import VARIANTS
from bayes_ndc.mortality.likelihoods import LIKELIHOODS
from bayes_ndc.options import Listed, Options, keywords_of
from bayes_ndc.results.terms import Terms

OWN_DEFAULTS = {"benchmark": "measured"}  # where a study's differs from that of `value`

Files = Annotated[list[str], Listed, Field(min_length=1)]
Span = Annotated[list[int], Field(min_length=2, max_length=2)]
Variant = Literal[VARIANTS]  # type: ignore[valid-type]
Family = Literal[LIKELIHOODS]  # type: ignore[valid-type]


class Table(Options):
    """The keys that the national and group tables share.

    Attributes
    ----------
    file
        A file, or a list of files. If the national file is the groups' or the survey's own, their
        sum is the nation.
    exposures
        The file or files of exposures, where `file` holds only deaths or rates.
    """

    file: Files | None = None
    exposures: Files | None = None
    ages: Span | None = None
    years: Span | None = None
    open_age: StrictBool | StrictInt | Literal["keep"] | None = None


class National(Table, keywords_of(read_national)):  # type: ignore[misc]
    """The `[national]` table, whose other keys are the keywords of `read_national`.

    Attributes
    ----------
    years
        The first and last years to keep; all by default. In `[national]`, "recent" cuts a series of
        over 40 years to its last 30, and any others that the groups cover.
    bundled
        "china" for the UN's rates for China, in place of a `file`.
    """

    years: Span | Literal["recent"] | None = None  # type: ignore[assignment]
    bundled: Literal["china"] | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        _require_one(self, "file", "bundled")
        if self.bundled and (extra := set(self.given()) - {"bundled", "ages", "years", "sex"}):
            raise ValueError(f"{sorted(extra)} apply to files, not to bundled data. Remove them.")
        return self


class Groups(Table, keywords_of(read_groups)):  # type: ignore[misc]
    """The `[groups]` table, whose other keys are the keywords of `read_groups`.

    Attributes
    ----------
    file
        A file or a list of files, of deaths and exposures or of life tables.
    """

    file: Files


class Survey(keywords_of(read_survey)):  # type: ignore[misc]
    """The `[survey]` table, whose other keys are the keywords of `read_survey`.

    Attributes
    ----------
    file
        The file of records. For NHANES, its folder or a list of its files.
    bundled
        "china" for the simulated panel, in place of a `file`.
    seed
        The seed of the simulated panel.
    """

    file: str | Files | None = None
    bundled: Literal["china"] | None = None
    seed: int | None = Field(None, ge=0)
    prices: str | dict[int, float] | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        _require_one(self, "file", "bundled")
        if self.file and self.seed is not None:
            raise ValueError("seed is that of the bundled, simulated panel. Remove it.")
        return self


class Sampler(Options):
    """The `[sampling]` table, which applies to both steps.

    Attributes
    ----------
    seed
        The same seed gives the same draws.
    draws, chains
        The draws to keep from each chain, and the number of chains.
    tune, target_accept
        The warm-up draws for each chain, and the sampler's target rate of acceptance. By default,
        each model's own.
    """

    seed: int = 1
    draws: int = 1000
    chains: int = 4
    tune: int | None = None
    target_accept: float | None = Field(default=None, gt=0, lt=1)

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        tune = self.draws if self.tune is None else self.tune
        Sampling.checked(self.draws, tune, self.chains, self.seed)
        return self


# A study sets its sampler in one table, and has no keys for the rarer keywords of `pm.sample`.
NOT_KEYS = ("progress", "max_treedepth", "cores", "random_seed", "progressbar", "nuts_sampler")
_SHARED = [*Sampler.model_fields, *NOT_KEYS]


class Trend(keywords_of(fit_lee_carter, without=_SHARED)):  # type: ignore[misc]
    """The `[trend]` table, whose other keys are the keywords of `fit_lee_carter`.

    Attributes
    ----------
    reference_year
        The year that is valued by default: the last national year, unless you give another, or
        "groups" for the groups' last.
    likelihood
        "poisson" or "negative-binomial". By default the second, if a Poisson fit finds the deaths
        overdispersed.
    """

    reference_year: int | Literal["groups"] | None = None
    likelihood: Family | None = None
    priors: dict[str, Any] | None = None


class Baseline(keywords_of(fit_baseline, without=_SHARED)):  # type: ignore[misc]
    """The `[baseline]` table, whose other keys are the keywords of `fit_baseline`.

    Attributes
    ----------
    smooth
        Whether to add a smooth residual, so that the curves follow the data. By default it is
        added, unless the study names a `variant`.
    group_trends
        Whether each group may depart from the national trend. By default it may, if the data have
        several periods.
    likelihood
        "poisson" or "negative-binomial". By default the second, if the deaths are overdispersed
        about smooth curves.
    """

    variant: Literal[Variant, "rank"] | None = None
    level: Literal[LEVELS] | None = None  # type: ignore[valid-type]
    likelihood: Family | None = None
    priors: dict[str, Any] | None = None

    @field_validator("priors")
    @classmethod
    def _known_priors(cls, priors: Any) -> Any:
        group_priors(priors)
        return priors


class Checks(Options):
    """The `[checks]` table: fits beside the main one.

    Attributes
    ----------
    unordered
        Whether to fit the model without the order, for the probability of a positive gap.
    assumptions
        Whether to make short fits under other assumptions, for the range of the gap. Without them,
        the range covers only choices that need no new fit. By default they are made, except those
        of other variants and end ages beneath a smooth residual, which hardly move the gap.
    variants
        What `bayes-ndc compare` fits.
    """

    unordered: bool = True
    assumptions: bool | None = None
    variants: Annotated[list[Literal[Variant, "smooth"]], Field(min_length=2)] = [
        *VARIANTS,
        "smooth",
    ]


class Report(Options):
    """The `[report]` table.

    Attributes
    ----------
    language
        "en", or "zh" for simplified Chinese in a model-written translation.
    figures
        The figures' format: "png", "svg" or "pdf".
    """

    language: Literal["en", "zh"] = "en"
    figures: Literal["png", "svg", "pdf"] = "png"


class Study(Options):
    """A whole study file.

    Attributes
    ----------
    title
        The report's heading.
    cautions
        Sentences of your own, to lead the report's caveats.
    data_folder
        Where files with relative names are looked for, and then one folder down. It is relative to
        the study's folder, or for a bundled study to the working folder.
    sex
        "female" or "male", for national and group data alike. By default the sexes are pooled.
        ``["female", "male"]`` also fits each sex alone, and reports them side by side.
    sweep
        For `bayes-ndc sweep`, a table with a list of values for any of the other keys.
    """

    title: str | None = None
    cautions: Annotated[list[str], Listed] | None = None
    data_folder: str = "."
    sex: str | list[Literal["female", "male"]] | None = None
    national: National | None = None
    groups: Groups | None = None
    survey: Survey | None = None
    trend: Trend = Trend()
    baseline: Baseline = Baseline()
    sampling: Sampler = Sampler()
    valuation: Terms = Field(default_factory=Terms)
    checks: Checks = Checks()
    report: Report = Report()
    sweep: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if not self.is_of_a_nation:
            _require_one(self, "groups", "survey")
        return self

    @property
    def is_of_a_nation(self) -> bool:
        """Whether there is a nation and no groups, so that only its divisors are wanted."""
        return bool(self.national and not (self.groups or self.survey))

    @field_validator("national", "groups", "survey", mode="before")
    @classmethod
    def _reads_one_sex(cls, table: Any) -> Any:
        if isinstance(table, dict) and isinstance(table.get("sex"), list):
            raise ValueError(
                "A table is read for one sex. For both side by side, move "
                'sex = ["female", "male"] to the top of the study, above every table.'
            )
        return table

    @model_validator(mode="after")
    def _has_both_sexes(self) -> Self:
        if isinstance(self.sex, list):
            if sorted(self.sex) != ["female", "male"]:
                raise ValueError('sex is one sex, or ["female", "male"] for both side by side.')
            if any(table and table.sex for table in (self.national, self.groups, self.survey)):
                raise ValueError("sex asks for both sexes, and a table for one. Remove either.")
        return self

    def changed(self, table: str, **keys: Any) -> Self:
        """Copy the study with other values in one table. They are not validated."""
        return self.model_copy(update={table: getattr(self, table).model_copy(update=keys)})


def _require_one(table: Options, first: str, second: str) -> None:
    if (getattr(table, first) is None) == (getattr(table, second) is None):
        raise ValueError(f"give exactly one of `{first}` and `{second}`.")
