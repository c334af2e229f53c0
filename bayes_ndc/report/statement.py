"""The model that was fitted, in the few sentences that a referee needs."""

from typing import Any

from bayes_ndc.checks.common import is_users_own
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.language import _, joined

_LIKELIHOODS = {
    "poisson": _("Deaths are Poisson."),
    "negative-binomial": _("Deaths are negative binomial, which allows for extra scatter."),
    "binomial": _("Deaths between two interviews are binomial."),
    "beta-binomial": _("Deaths between two interviews are beta-binomial, for extra scatter."),
}


def statement(fit: BaselineFit) -> list[str]:
    """A paragraph each on the nation, the groups and the sampling."""
    paragraphs = _national(fit.trend.settings), _groups(fit), _sampling(fit)
    return [joined(sentences) for sentences in paragraphs]


def _own(which: str, settings: dict[str, Any]) -> list[str]:
    if "model" not in settings:
        return []
    return [
        _("{which} is the user's own, “{name!s}”.", which=which, name=settings["model"]),
        _("Its formula is not saved with the fit, so ask its author for the code."),
    ]


def _own_priors(settings: dict[str, Any]) -> list[str]:
    priors = "; ".join(settings.get("statement", []))
    return [_("Its priors are {priors!s}.", priors=priors)] if priors else []


def _national(settings: dict[str, Any]) -> list[str]:
    sentences = _own(_("The national model"), settings) or [
        _(
            "National death rates follow the Lee-Carter model, log m(x, t) = α(x) + β(x) κ(t), at "
            "age x in year t. κ is a random walk with drift, and is zero in {year}.",
            year=settings["reference_year"],
        )
    ]
    if settings.get("residual"):
        sentences.append(_("A random walk that is smooth over age lets the ages move apart."))
    if settings.get("cohort"):
        sentences.append(_("There is a term for the year of birth."))
    if years := settings.get("shock_years"):
        sentences.append(_("Left out as shocks: {years}.", years=", ".join(map(str, years))))
    return [*sentences, _LIKELIHOODS[settings["likelihood"]], *_own_priors(settings)]


def _groups(fit: BaselineFit) -> list[str]:
    settings = fit.settings
    sentences = [
        *_own(_("The group model"), settings),
        _(
            "A group's log death rate is a curve over age of its own ({variant!s}, ages {x0} to "
            "{x1}), plus the national change since the reference year.",
            variant=settings.get("model", settings["variant"]),
            **{key: settings[key] for key in ("x0", "x1")},
        ),
        _("Each group's trend departs from the nation's, with shrinkage.")
        if settings.get("group_trends")
        else _("All groups share that trend."),
        _("A richer group's curve is never above a poorer one's.")
        if settings["ordered"]
        else _("No order is imposed on the groups."),
        _LIKELIHOODS[str(fit.spec.likelihood).lower().replace(" ", "-")],
        *_own_priors(settings),
        *fit.notes,
    ]
    if settings.get("level") == "national":
        sentences.append(_("Their rates are then scaled to the national level."))
    return sentences


def _sampling(fit: BaselineFit) -> list[str]:
    sentences: list[str] = [
        _(
            "The nation is fitted first, and its uncertainty is carried into the groups' fit, "
            "which has {chains} chains of {draws:,} draws.",
            chains=fit.idata.posterior.sizes["chain"],
            draws=fit.idata.posterior.sizes["draw"],
        )
    ]
    if is_users_own(fit):
        sentences.append(
            _(
                "That is done approximately: the groups are sampled with the trend at its mean, "
                "and each draw is then shifted to suit its own draw of the trend."
            )
        )
    return [*sentences, _("The priors are listed with the settings.")]
