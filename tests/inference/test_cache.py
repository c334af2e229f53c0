import errno
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl

from bayes_ndc.inference import cache
from bayes_ndc.inference.model_density import density_in
from bayes_ndc.inference.tape import machine_code
from bayes_ndc.inference.threads import one_thread
from tests.inference import tiny

pytestmark = pytest.mark.slow


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path / "cache"))
    return tmp_path / "cache"


def must_compile():
    """Whether a new process would have to."""
    code = machine_code._load(nullcontext)
    return not code.log_density.cache_hits


DAMAGE = {
    "empty": lambda content, other: b"",
    "truncated": lambda content, other: content[: len(content) // 2],
    "one bit": lambda content, other: content[:-900] + bytes([content[-900] ^ 1]) + content[-899:],
    "another's code": lambda content, other: other,
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_file_is_not_read(folder, damage):
    for key in "ours", "other":
        cache.write(key, np.random.default_rng(len(key)).bytes(2000))
    assert len(cache.read("ours")) == 2000
    ours, other = folder / "ours.code", folder / "other.code"
    ours.write_bytes(damage(ours.read_bytes(), other.read_bytes()))
    assert cache.read("ours") is None


def test_damage_costs_one_compilation_and_a_read_only_cache_is_still_read(folder):
    assert [must_compile(), must_compile()] == [True, False]
    [path] = folder.glob("*.code")
    path.write_bytes(DAMAGE["one bit"](path.read_bytes(), None))
    assert must_compile()
    folder.chmod(0o500)
    assert not must_compile()
    folder.chmod(0o700)


def test_a_cache_that_cannot_be_written_costs_only_time(folder):
    folder.write_text("A file in the way stops even the superuser.")
    assert [must_compile(), must_compile()] == [True, True]


def test_a_full_temporary_folder_costs_only_time(folder, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "mkdtemp", full)
    assert must_compile()


def test_threads_in_two_processes_get_a_serial_runs_draws_from_cold(tmp_path):
    (tmp_path / "home").write_text("Nothing can be written under this.")
    usual = os.environ | {cache.VARIABLE: str(tmp_path / "cache")}
    awkward = usual | {"HOME": str(tmp_path / "home"), "PYTENSOR_FLAGS": "floatX=float32"}
    awkward.pop("XDG_CACHE_HOME", None)
    command, root = [sys.executable, "-m", tiny.__name__], Path(__file__).parents[2]
    running = [
        subprocess.Popen(command, env=env, cwd=root, stdout=subprocess.PIPE)
        for env in (usual, awkward)
    ]
    outputs = [json.loads(process.communicate()[0]) for process in running]
    serial = [tiny.draws(family) for family in tiny.FAMILIES]
    assert outputs == [serial, serial]
    assert len({tuple(draws) for draws in serial}) == 3
    assert len(list((tmp_path / "cache").glob("*.code"))) == 1


def test_each_thread_keeps_its_own_data():
    models = [tiny.model("Normal", float(centre)) for centre in range(4)]

    def slope_at_zero(centre):
        return density_in(tiny.Shifted(np.array(0.0)), models[centre])([0.0])[1][0]

    centres, interval = [*range(4)] * 100, sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(slope_at_zero, centres)) == centres
    finally:
        sys.setswitchinterval(interval)


def test_the_limit_on_threads_holds_until_the_last_fit_leaves():
    def threads():
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

    with threadpoolctl.threadpool_limits(2):
        before, first, second = threads(), one_thread(), one_thread()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == before
