"""The national Lee-Carter model in plain PyMC, to copy and change. Run this file for an example.

    deaths(x, t) ~ Poisson(exposure(x, t) exp(α(x) + β(x) κ(t))),    Σβ = 1,    κ(last year) = 0

It is the model that `bayes_ndc.fit_lee_carter` samples, with the same priors.
"""

import numpy as np
import pymc as pm

import bayes_ndc as bn


def lee_carter(
    deaths: np.ndarray, exposure: np.ndarray, ages: np.ndarray, years: np.ndarray
) -> pm.Model:
    """Whole `deaths` and person-years of `exposure` are on (age, year), in consecutive years."""
    n = len(ages)  # Σβ = 1 makes β about 1 / n, and κ about n times the change in log mortality
    with pm.Model(coords={"age": ages, "year": years, "step": years[1:]}) as model:
        alpha = pm.Normal("alpha", -4, 3, dims="age")

        departure = pm.ZeroSumNormal("beta_departure", 1 / n, dims="age")
        beta = pm.Deterministic("beta", 1 / n + departure, dims="age")  # Σβ = 1

        # κ is a random walk with drift.
        drift = pm.Normal("drift", 0, 0.05 * n)
        volatility = pm.LogNormal("volatility", np.log(0.015 * n), 1)
        steps = pm.Normal("kappa_step", drift, volatility, dims="step")
        walk = pm.math.concatenate([[0.0], steps.cumsum()])
        kappa = pm.Deterministic("kappa", walk - walk[-1], dims="year")  # κ(last year) = 0

        log_rate = alpha[:, None] + beta[:, None] * kappa
        log_rate = pm.Deterministic("log_rate", log_rate, dims=("age", "year"))
        pm.Poisson(
            "deaths", exposure * pm.math.exp(log_rate), observed=deaths, dims=("age", "year")
        )
    return model


if __name__ == "__main__":
    national = bn.china_national()  # the UN's rates, times the census population
    national["deaths"] = national.deaths.round()  # pm.Poisson takes whole numbers
    model = lee_carter(*(national[name].values for name in ("deaths", "exposure", "age", "year")))

    # There is a false mode in which κ has the wrong sign, so start near the data, with no jitter.
    log_rate = np.log(national.deaths.values / national.exposure.values)
    start = {"alpha": log_rate[:, -1], "kappa_step": np.diff(log_rate.sum(axis=0))}
    idata = pm.sample(
        500, model=model, nuts_sampler="pymc", init="adapt_diag", initvals=start, random_seed=1
    )

    # fit_model extends the draws to the oldest ages, which a life table needs.
    trend = bn.fit_model(model, national, idata=idata)
    print(bn.summarise(trend.counting_months(retirement_age=60, rate=0.07)))
