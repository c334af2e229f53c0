import os
import time
import warnings

import pytest

from bayes_ndc import parallel

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="nothing is forked here")


@pytest.fixture
def helped(monkeypatch, tmp_path):
    """Run `job` as the second of two, the first of which waits until a helper has taken it."""
    monkeypatch.setattr(parallel, "_spare_cores", lambda: 1)

    def wait():
        while not (tmp_path / "taken").exists():
            time.sleep(0.01)
        return os.getpid()

    def run(job):
        jobs = {"first": wait, "second": lambda: ((tmp_path / "taken").touch(), job())[1]}
        return parallel.run_jobs(jobs)

    return run


def test_the_first_job_is_done_here_and_another_elsewhere(helped):
    done = helped(os.getpid)
    assert done["first"] == os.getpid() != done["second"]


def test_the_job_of_a_helper_that_dies_is_done_again(helped):
    parent = os.getpid()
    assert helped(lambda: "done" if os.getpid() == parent else os._exit(1))["second"] == "done"


def test_a_helpers_error_is_raised_here(helped):
    with pytest.raises(ZeroDivisionError):
        helped(lambda: 1 / 0)


def test_a_helpers_warning_is_given_here(helped):
    with pytest.warns(UserWarning, match="mind"):
        helped(lambda: warnings.warn("mind", stacklevel=1))
