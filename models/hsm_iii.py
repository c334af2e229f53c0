"""The ordered HSM-III in plain PyMC, to copy and change. Run this file for an example.

For income group j, poorest first, at age x, with s = (x - 50) / 70:

    deaths(j, x) ~ Poisson(effective exposure(j, x) exp(α(j, x)))
    α(j, x) = θ(j) h00(s) + ω h01(s) + μ0(j) h10(s) + μ1 h11(s)

It is the model that `bayes_ndc.fit_baseline` samples with priors={"shares": {"concentration": 1}}.
That function also carries the national trend's uncertainty, which is held fixed here.
"""

import numpy as np
import pymc as pm

import bayes_ndc as bn

AGES = np.arange(50, 121)


def hsm_iii(deaths: np.ndarray, effective_exposure: np.ndarray) -> pm.Model:
    """Both are on (group, age) from age 50, summed over years. The latter is Σ exposure exp(βκ)."""
    n_groups, n_ages = deaths.shape
    s = (AGES - 50) / 70
    h00, h01 = (1 + 2 * s) * (1 - s) ** 2, s**2 * (3 - 2 * s)
    h10, h11 = s * (1 - s) ** 2, s**2 * (s - 1)

    with pm.Model(coords={"group": 1 + np.arange(n_groups), "age": AGES}) as model:
        theta_1 = pm.Normal("theta_1", -5, 2)  # the poorest's log mortality at 50
        mu0_1 = pm.TruncatedNormal("mu0_1", 6, 4, lower=0)  # and its slope there
        omega = pm.Normal("omega", 0, 1)  # everyone's log mortality at 120
        mu1 = pm.Normal("mu1", 2, 4)  # and its slope there

        # One prior on the total: a prior on each increment would add up to a gap of its own.
        total = pm.HalfNormal("total_gap", 1.5)
        shares = pm.Dirichlet("shares", np.ones(2 * (n_groups - 1)))
        level = pm.math.concatenate([[0.0], total * shares[0::2]])
        slope = pm.math.concatenate([[0.0], total * shares[1::2]])

        # Positive increments give Δθ ≤ 0 and 0 ≤ Δμ0 ≤ -3 Δθ, so no two curves cross.
        theta = pm.Deterministic("theta", theta_1 - (level + slope).cumsum(), dims="group")
        mu0 = pm.Deterministic("mu0", mu0_1 + 3 * slope.cumsum(), dims="group")

        alpha = theta[:, None] * h00 + omega * h01 + mu0[:, None] * h10 + mu1 * h11
        alpha = pm.Deterministic("alpha", alpha, dims=("group", "age"))
        pm.Poisson("deaths", effective_exposure * pm.math.exp(alpha[:, :n_ages]), observed=deaths)
    return model


if __name__ == "__main__":
    trend = bn.lee_carter_mle(bn.china_national())
    groups = bn.china_groups(deaths="annualised").groups.sel(age=slice(50, 89))  # simulated
    effective = (groups.exposure * np.exp(trend.beta * trend.kappa)).sum("year")
    model = hsm_iii(groups.deaths.sum("year").round().values, effective.values)
    idata = pm.sample(model=model, nuts_sampler="nutpie", target_accept=0.95, random_seed=1)

    months = bn.counting_months(np.exp(idata.posterior["alpha"]), retirement_age=60, rate=0.07)
    print("Simulated groups: the richest fifth's subsidy less the poorest's, at a divisor of 139")
    print(bn.summarise(bn.gap(bn.subsidy(months, 139))))
