"""The model that was fitted, in the few sentences that a referee needs."""

from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.settings import NationalSettings, Settings
from bayes_ndc.language import _, joined

_LIKELIHOODS = {
    "poisson": _("Deaths are Poisson."),
    "negative-binomial": _("Deaths are negative binomial, which allows for extra scatter."),
    "binomial": _("Deaths between two interviews are binomial."),
    "beta-binomial": _("Deaths between two interviews are beta-binomial, for extra scatter."),
}


def statement(fit: BaselineFit) -> list[str]:
    """A paragraph each on the nation, the groups and the sampling."""
    paragraphs = _national(fit.trend.config), _groups(fit), _sampling(fit)
    return [joined(sentences) for sentences in paragraphs]


def _own(which: str, settings: Settings) -> list[str]:
    if settings.model is None:
        return []
    return [
        _("{which} is the user's own, “{name!s}”.", which=which, name=settings.model),
        _("Its formula is not saved with the fit, so ask its author for the code."),
    ]


def _own_priors(settings: Settings) -> list[str]:
    priors = "; ".join(settings.statement or ())
    return [_("Its priors are {priors!s}.", priors=priors)] if priors else []


def _national(settings: NationalSettings) -> list[str]:
    sentences = _own(_("The national model"), settings) or [
        _(
            "National death rates follow the Lee-Carter model, log m(x, t) = α(x) + β(x) κ(t), at "
            "age x in year t. β sums to one. κ is a random walk with drift, and is zero in {year}.",
            year=settings.reference_year,
        )
    ]
    if settings.residual:
        sentences.append(_("A random walk that is smooth over age lets the ages move apart."))
    if settings.cohort:
        sentences.append(_("There is a term for the year of birth."))
    if years := settings.shock_years:
        sentences.append(_("Left out as shocks: {years}.", years=", ".join(map(str, years))))
    return [*sentences, _LIKELIHOODS[settings.likelihood], *_own_priors(settings)]


def _groups(fit: BaselineFit) -> list[str]:
    sentences = [sentence for term in fit.terms for sentence in term.description()]
    if not fit.spec.yearly_terms:
        sentences.append(_("All groups share that trend."))
    return [
        *_own(_("The group model"), fit.config),
        *sentences,
        _LIKELIHOODS[str(fit.spec.likelihood).lower().replace(" ", "-")],
        *_own_priors(fit.config),
        *fit.notes,
    ]


def _sampling(fit: BaselineFit) -> list[str]:
    sentences: list[str] = [
        _(
            "The nation is fitted first, and its uncertainty is carried into the groups' fit, "
            "which has {chains} chains of {draws:,} draws.",
            chains=fit.idata.posterior.sizes["chain"],
            draws=fit.idata.posterior.sizes["draw"],
        )
    ]
    if not fit.is_built_in:
        sentences.append(
            _(
                "That is done approximately: the groups are sampled with the trend at its mean, "
                "and each draw is then shifted to suit its own draw of the trend."
            )
        )
    return [*sentences, _("The priors are listed with the settings.")]
