"""A fit whose R-hat fails narrowly is sampled once more, and no other is."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc.fits import resampling
from bayes_ndc.inference import sampling
from bayes_ndc.inference.diagnostics import Diagnostics
from bayes_ndc.inference.sampling import Sampling
from tests import simulated


@pytest.mark.parametrize(
    ("rhat", "ess", "divergences", "draws", "expected"),
    [
        (1.011, 900, 0, 1000, [1, 3]),
        (1.009, 900, 0, 1000, [1]),
        (1.03, 900, 0, 1000, [1]),
        (np.nan, 900, 0, 1000, [1]),
        (1.011, 300, 0, 1000, [1]),
        (1.011, 900, 1, 1000, [1]),
        (1.011, 900, 0, 400, [1]),
    ],
)
def test_only_a_near_miss_is_sampled_again_and_only_once(rhat, ess, divergences, draws, expected):
    found, runs = Diagnostics(pd.DataFrame({"rhat": [rhat], "ess_bulk": ess}), divergences), []

    def fit_with(options):
        runs.append(options.thin)
        return SimpleNamespace(diagnostics=found, idata=SimpleNamespace(sample_stats=xr.Dataset()))

    resampling.resampled_after_a_near_miss(fit_with, Sampling(draws, 400, 4, 1), False)
    assert runs == expected


def test_thinning_keeps_every_third_draw_and_hides_no_divergence():
    def sample(draws, chains, **_):
        numbers = xr.DataArray(np.arange(chains * draws).reshape(chains, draws))
        statistics = dict.fromkeys(["energy", "n_steps", "step_size", "depth", "logp"], numbers)
        statistics["diverging"] = numbers == 4
        return SimpleNamespace(posterior={"z": numbers}, sample_stats=statistics)

    density, options = SimpleNamespace(sample=sample), Sampling(2, 10, 2, 1, thin=3)
    z, statistics = sampling._run(density, options, 1, 0.8, False)
    assert z.tolist() == statistics.energy.values.tolist() == [[0, 3], [6, 9]]
    assert statistics.diverging.values.tolist() == [[False, True], [False, False]]


@pytest.mark.slow
def test_the_longer_run_has_the_same_posterior_and_is_on_record(known_fit, monkeypatch, tmp_path):
    monkeypatch.setattr(resampling, "MAX_RHAT", 1)
    trend = simulated.fit_trend(known_fit.trend.data)
    simulated.fit_groups(known_fit.data, trend).save(tmp_path / "fit.nc")
    again = bn.load(tmp_path / "fit.nc")
    for new, old in (again, known_fit), (again.trend, known_fit.trend):
        attrs, months = new.idata.sample_stats.attrs, [f.counting_months() for f in (new, old)]
        assert (attrs["thin"], attrs["rhat_in_first_run"] > 1) == (3, True)
        assert new.settings == old.settings and months[0].shape == months[1].shape
        means, spread = (
            [m.mean(["chain", "draw"]) for m in months],
            months[1].std(["chain", "draw"]),
        )
        assert 0 < abs(means[0] - means[1]).max() < 0.15 * spread.min()
