import json

import pytest

import bayes_ndc as bn


@pytest.fixture(scope="session")
def altered(fit):
    """A few of the bundled fit's draws, with other mortality, labels or settings."""

    def make(*, log_factor=0.0, study=None, settings=None, national=None, **attrs):
        idata = fit.idata.isel(draw=slice(50)).copy()
        idata["posterior"] = idata.posterior.to_dataset().assign(
            alpha=idata.posterior["alpha"] + log_factor
        )
        idata.attrs = {"settings": json.dumps(fit.settings | {"draws": 50} | (settings or {}))}
        idata.attrs["versions"] = fit.idata.attrs["versions"]
        if study:
            idata.attrs["study"] = json.dumps(study)
        trend = fit.trend
        if national:
            trend = bn.TrendFit(trend.idata, trend.data.assign_attrs(source=national))
        made = bn.BaselineFit(idata, fit.data.assign_attrs(attrs), trend, fit.spec)
        made.diagnostics, made.trend_test = fit.diagnostics, fit.trend_test
        made.warnings_on = lambda *_, **__: []
        return made

    return make


@pytest.fixture
def both_sexes(altered):
    def make(**attrs):
        fit = altered(**attrs)
        fit.companions = {
            sex: altered(sex=sex, log_factor=factor, **attrs)
            for sex, factor in [("male", 0.3), ("female", -0.3)]
        }
        return fit

    return make
