import gc
import os
import re
from pathlib import Path

import pytest

import bayes_ndc as bn
from tests import simulated

SAMPLES = re.compile(r"(fit_lee_carter|run_study)\(")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A docstring cannot carry a mark, so those whose examples sample are marked here."""
    for item in items:
        if isinstance(item, pytest.DoctestItem) and SAMPLES.search(item.dtest.docstring):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def _seldom_collecting():
    """As the command does: searching the libraries' objects for cycles takes a third of a fit."""
    gc.set_threshold(100_000)
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data and reference values, which the project does not ship."""
    folder = os.environ.get("BAYES_NDC_TEST_DATA")
    if not folder:
        pytest.skip("set BAYES_NDC_TEST_DATA to the folder that holds data/ and reference/")
    return Path(folder)


@pytest.fixture(scope="session")
def trend():
    return bn.fit_lee_carter(bn.china_national(), seed=1, progress=False)


@pytest.fixture(scope="session")
def china():
    """The bundled, simulated income groups."""
    return bn.china_groups()


@pytest.fixture(scope="session")
def fit(china, trend):
    return bn.fit_baseline(china, trend, seed=1, progress=False)


@pytest.fixture(scope="session")
def unordered(china, trend):
    return bn.fit_baseline(china, trend, ordered=False, seed=1, progress=False)


@pytest.fixture(scope="session")
def known_trend():
    """A fit to national data simulated from `simulated.TRUTH`."""
    return simulated.fit_trend(simulated.national(simulated.TRUTH))


@pytest.fixture(scope="session")
def known_fit(known_trend):
    """A fit to three groups simulated from `simulated.BASELINES`."""
    return simulated.fit_groups(simulated.groups(simulated.BASELINES, simulated.TRUTH), known_trend)
