"""The default priors of the group model, and of its rules beyond the data."""

from bayes_ndc.mortality.priors import BASELINE, PriorOverrides, Priors, merge_priors

GROUPS: Priors = BASELINE | {
    # How evenly neighbours share the gap, by a Dirichlet. Below 1 a few steps make most of it.
    "concentration": {"median": 0.5, "sigma": 1.0},
    # The yearly drift and the yearly shock of the log ratio of poorest to richest, at age x0.
    "group_drift": {"sigma": 0.03},
    "group_wander": {"sigma": 0.015},
    "damping": {"alpha": 9.0, "beta": 1.0},
    "convergence_age": {"mu": 103.0, "sigma": 7.0},
    "lasting_ratios": {"probability": 1 / 3},  # that groups never converge on the nation
    # Standard deviations, in log mortality and in log mortality a year.
    "smooth": {"shared": 0.1, "groups": 0.2},
    "smooth_drift": {"shared": 0.005, "groups": 0.01},
}
_NUMBERS_ONLY = ("damping", "convergence_age", "lasting_ratios", "smooth", "smooth_drift")


def group_priors(overrides: PriorOverrides | None) -> Priors:
    """The defaults with the user's changes. `shares` is empty unless the user has fixed it."""
    merged = merge_priors(GROUPS, overrides, fixed=_NUMBERS_ONLY)
    return merged if (overrides or {}).get("shares", {}) != {} else merged | {"shares": {}}
