"""A result's figures: which there are, their captions and verdicts, and their files."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from io import BytesIO
from itertools import chain
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.figure import Figure

from bayes_ndc import checks
from bayes_ndc.errors import InputError
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.language import _, joined, translate
from bayes_ndc.report import plots
from bayes_ndc.report.plots.checks import national_panels, predictive_panels
from bayes_ndc.report.plots.mortality import has_lee_carter
from bayes_ndc.report.plots.style import offscreen, style
from bayes_ndc.results.valuation import Results

_MOST_AGES = 3
_TOO_FEW = 0.1  # below the share of rates that the intervals should hold
_OWN_TRENDS = _("Each group departs from it as the data show, less and less over time.")

_CAPTIONS = {
    "headline": _(
        "The monthly pension is the account divided by the divisor. Each dot is the divisor that "
        "would give a group back exactly its account. Left of the line, it gets back less."
    ),
    "gap_posterior": _(
        "How far the richest group's figure lies above the poorest's. Taller bars are likelier "
        "values, and the shading is the interval."
    ),
    "assumptions": _(
        "The gap when one choice at a time is made otherwise. The shading is the interval as "
        "fitted."
    ),
    "projections": _(
        "Those who retire in later years, if national mortality keeps to its trend and the rule "
        "for the divisor stays as it is."
    ),
    "discount_rate": _(
        "A lower discount rate gives more weight to payments late in life, so differences in "
        "longevity count for more. The dotted line is the rate used."
    ),
    "baselines": _(
        "Fitted death rates in the reference year. A difference of 0.1 on this scale is about "
        "10% in the death rate."
    ),
    "lee_carter": _(
        "The national trend. The log death rate at an age moves by β times the change in κ."
    ),
    "divisor_by_income": _(
        "The fair divisor at each income, and the rules at the fair level. Where a rule runs below "
        "it, people get back more than their account. Each dot follows one group's own deaths."
    ),
    "reforms": _(
        "The four methods over income. The average counting month divides the whole balance, and "
        "the marginal one its last unit. The bands come from calibrating anew in every draw."
    ),
    "residual_subsidy": _(
        "The subsidy left by each rule, once it is fixed at today's best estimate. Zero is fair. "
        "The two rules that ignore income have a scale of their own."
    ),
    "national_fit": _(
        "National death rates, observed (dots) and fitted, and how far apart the two are. "
        "Diagonal stripes are effects of the year of birth."
    ),
    "predictive": _(
        "Observed death rates against those that the model would produce. Most points should lie "
        "in their band."
    ),
    "residuals": _(
        "Where the model misses. A run of points on one side, or many outside the band, is a "
        "pattern that it lacks."
    ),
    "sensitivity": _("What was assumed about the gap before the data, and how much that matters."),
    "data_overview": _(
        "The groups' data before any model, summed over all years. An age band without deaths has "
        "no log rate."
    ),
}

Drawing = Callable[[], Any]  # gives a figure, or a figure and a verdict
Drawings = Iterator[tuple[str, Drawing]]
# Without dates, the same results give the same bytes.
FORMATS: dict[str, dict[str, Any]] = {
    "png": {"metadata": {}, "pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}
_PIXELS = 96  # to the inch, in CSS


@dataclass(frozen=True)
class Picture:
    """A figure's files and verdict. A check that could not be made has only a `verdict`."""

    caption: str = ""
    verdict: str = ""
    files: dict[str, bytes] = field(default_factory=dict)  # by format
    size: tuple[int, int] = (0, 0)
    panels: list[list[int]] = field(default_factory=list)  # x, y, width and height, from top left

    @property
    def image(self) -> bytes | None:
        return self.files.get("svg") or self.files.get("png")

    @property
    def media_type(self) -> str:
        return "image/svg+xml" if "svg" in self.files else "image/png"


def picture(drawn: Any, formats: set[str], caption: str, verdict: str = "") -> Picture:
    figure, files = drawn.figure, {}
    with style():  # `savefig` would lay it out by drawing it a first time
        figure.set_dpi(rcParams["savefig.dpi"])  # so that text is measured only once
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)
        panels = _panels(figure) if len(figure.axes) > 1 else []
    for name in sorted(formats):
        figure.savefig(file := BytesIO(), format=name, **FORMATS[name])
        files[name] = file.getvalue()
    width, height = (round(_PIXELS * inches) for inches in figure.get_size_inches())
    return Picture(caption, verdict, files, (width, height), panels)


def _panels(figure: Figure) -> list[list[int]]:
    boxes = (box.padded(3) for ax in figure.axes if (box := ax.get_tightbbox()))
    places = ((box.x0, figure.bbox.height - box.y1, box.width, box.height) for box in boxes)
    return [[round(_PIXELS * dots / figure.dpi) for dots in place] for place in places]


def figure_jobs(results: Results, figure_format: str) -> dict[str, Callable[[], Picture]]:
    """A job for each figure. The page shows the very image that goes into the folder.

    Only the first sheet's chart is always a vector too, as it is the one that gets printed.
    """

    def drawn(name: str, draw: Drawing) -> Picture:
        vector = name == "headline" or figure_format == "pdf"
        try:
            with offscreen():
                made = draw()
        except InputError as error:  # a trial run with few draws still gets its report
            return Picture(verdict=joined([_("This could not be checked."), *error.lines]))
        figure, verdict = made if isinstance(made, tuple) else (made, "")
        formats = {figure_format, "svg"} if vector else {figure_format}
        return picture(figure, formats, _caption(name, results), translate(verdict))

    drawings = chain(_of_the_fit(results), _of_the_valuation(results))
    return {name: partial(drawn, name, draw) for name, draw in drawings}


def _of_the_fit(results: Results) -> Drawings:
    """The figures of the model and its checks."""
    fit, probability = results.model, results.terms.probability
    if fit is None:
        return
    yield "sensitivity", lambda: _sensitivity(fit, results)
    yield "predictive", lambda: _predictive(fit, probability)
    yield "data_overview", lambda: plots.data_overview(results)
    yield "national_fit", lambda: _national(fit, probability)
    yield "residuals", lambda: plots.residuals(fit)
    if has_lee_carter(fit.trend):
        yield "lee_carter", lambda: plots.lee_carter(results, probability=probability)
    yield "baselines", lambda: plots.baselines(fit, probability=probability)


def _of_the_valuation(results: Results) -> Drawings:
    """The figures of the results. The quickest come last, so that all cores end together."""
    if results.projection in ("shared", "groups"):
        ages = results.terms.retirement_age[:_MOST_AGES]
        yield "projections", lambda: plots.projections(results, retirement_age=ages)
    if results.reforms is not None:
        yield "divisor_by_income", lambda: plots.divisor_by_income(results)
        yield "reforms", lambda: plots.reforms(results)
        yield "residual_subsidy", lambda: plots.residual_subsidy(results)
    yield "discount_rate", lambda: plots.discount_rate(results)
    if results.fitted:
        yield "gap_posterior", lambda: plots.gap_posterior(results)
    yield "headline", lambda: plots.headline(results)
    if (table := results.assumptions) is not None:
        verdict = joined([table.attrs["verdict"], *table.attrs["notes"]])
        yield "assumptions", lambda: (plots.assumptions(results), verdict)


def _predictive(fit: BaselineFit, probability: float) -> tuple[Any, str]:
    table = checks.predictive(fit, probability=probability)
    return predictive_panels(table, fit), table.attrs["verdict"]


def _national(fit: BaselineFit, probability: float) -> tuple[Any, str]:
    table = checks.predictive(fit.trend, probability=probability)
    said = [table.attrs["verdict"]]
    if table["inside"].mean() < probability - _TOO_FEW:
        said.append(_("That is too few, so its intervals for single rates are too narrow."))
        if has_lee_carter(fit.trend):
            said.append(_("For Lee-Carter, residual=True and cohort=True allow for more patterns."))
    return national_panels(table), joined(said)


def _sensitivity(fit: BaselineFit, results: Results) -> tuple[Any, str]:
    scaled = checks.sensitivity(fit, **results.terms.headline)
    tail = (1 - results.terms.probability) / 2
    (a, b), (c, d) = (np.nanquantile(x, [tail, 1 - tail]) for x in (scaled.prior, scaled.posterior))
    narrowed = _(
        "Before the data, the model allowed a gap of {a:z.1f} to {b:z.1f} months. With the data it "
        "is {c:z.1f} to {d:z.1f}, if the data have no errors.",
        a=a,
        b=b,
        c=c,
        d=d,
    )
    verdict = _("Holding those assumptions more firmly, or less, hardly moves the gap.")
    if not scaled.table.sensitivity["all priors"] < checks.power_scaling.THRESHOLD:
        verdict = _(
            "Holding those assumptions more firmly, or less, does move the gap, so it does not "
            "rest on the data alone. Fit again with other priors, and report both."
        )
    return plots.sensitivity(scaled), joined([narrowed, verdict])


def _caption(name: str, results: Results) -> str:
    sentences = [_CAPTIONS[name]]
    if name == "headline" and not results.terms.has_fair_divisor:
        sentences = [_("What each group gets back beyond its account. Zero is fair.")]
    if name == "projections":
        shared = results.projection == "shared"
        sentences.append(_("All groups share that trend.") if shared else _OWN_TRENDS)
        if results.trends is not None:
            sentences.append(_("Here the first year too is from that fit, and not the headline's."))
        if len(results.terms.retirement_age) > _MOST_AGES:
            sentences.append(_("The first {count} retirement ages are drawn.", count=_MOST_AGES))
    if name not in ("headline", "lee_carter", "national_fit") and results.fit.simulated:
        sentences.append(_("Simulated data."))  # a phone shows panels without their footnote
    return joined(sentences)
