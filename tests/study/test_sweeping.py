import json
import subprocess
import sys
import time

import pandas as pd
import pytest

import bayes_ndc as bn
from bayes_ndc.study import executors, job

GRID = '[sweep]\nbaseline.variant = ["HSM-III", "HSM-I"]\n"sampling.seed" = [1, 2]\n'

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning"),
]


def on_loopback(**workers):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    return LocalCluster(protocol="tcp://", threads_per_worker=1, **local, **workers)


@pytest.fixture
def grid(study):
    study.write_text(study.read_text() + GRID)
    return study


@pytest.fixture
def ran(monkeypatch):
    """The jobs that are run in this process."""
    jobs, run_job = [], executors.run_job
    monkeypatch.setattr(executors, "run_job", lambda job: jobs.append(job) or run_job(job))
    return jobs


def test_a_cluster_gives_the_local_table_and_each_row_is_a_plain_run(grid):
    from distributed import Client

    local = bn.sweep(grid, progress=False)
    first_only = {"sweep": {"sampling.seed": [1]}, "baseline.variant": "HSM-III"}
    with on_loopback(n_workers=2, processes=True) as cluster:
        remote = bn.sweep(grid, scheduler=cluster.scheduler_address, progress=False)
        with Client(cluster) as client:
            assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
            one = bn.sweep(grid, changes=first_only, scheduler=client)
    pd.testing.assert_frame_equal(remote, local, check_exact=True)
    assert one["median"].tolist() == local["median"][:2].tolist()

    plain = bn.run_study(grid, changes={"baseline.variant": "HSM-I"}, progress=False)
    row = local.query("run == 3 and quantity == 'months'")
    assert row["median"].item() == pytest.approx(plain.gap.months.isel(year=0).median().item())


def test_a_sweep_with_no_worker_says_what_it_waits_for_and_gives_up(grid, capsys):
    with (
        on_loopback(n_workers=0) as cluster,
        pytest.raises(bn.InputError, match=r"no worker for 1 seconds.*dask worker tcp://127"),
    ):
        bn.sweep(grid, scheduler=cluster.scheduler_address, patience=1)
    assert "Waiting for a worker to join tcp://127.0.0.1" in capsys.readouterr().err


WORKER = """
import asyncio, sys
from distributed import Worker
async def work():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with Worker(sys.argv[1], nthreads=1, **local) as worker:
        await worker.finished()
asyncio.run(work())
"""


def after_the_first_run(monkeypatch, act):
    on_cluster = executors.on_cluster

    def interrupted(*arguments, **options):
        runs = on_cluster(*arguments, **options)
        yield next(runs)
        act()
        yield from runs

    monkeypatch.setattr(executors, "on_cluster", interrupted)


def test_a_sweep_whose_last_worker_is_killed_ends_and_resumes(grid, monkeypatch):
    out = grid.parent / "out"
    with on_loopback(n_workers=0) as cluster:
        address = cluster.scheduler_address
        worker = subprocess.Popen([sys.executable, "-c", WORKER, address])
        try:
            cluster.wait_for_workers(1)
            after_the_first_run(monkeypatch, worker.kill)
            with pytest.raises(bn.InputError, match=r"no worker.* of 4 runs are kept.*resumes"):
                bn.sweep(grid, out=out, scheduler=address, patience=1, progress=False)
        finally:
            worker.kill()
            worker.wait()
    kept = {path: path.stat().st_ino for path in out.glob("runs/*.json")}
    assert 0 < len(kept) < 4
    assert bn.sweep(grid, out=out, progress=False).converged.all()
    assert kept == {path: path.stat().st_ino for path in kept}


def test_a_sweep_whose_scheduler_goes_ends(grid, monkeypatch):
    with on_loopback(n_workers=0) as cluster:
        monkeypatch.setattr(executors, "say", lambda *_: cluster.close())
        with pytest.raises(bn.InputError, match="stopped answering"):
            bn.sweep(grid, scheduler=cluster.scheduler_address, patience=5, progress=False)


def test_a_worker_with_other_libraries_is_named_and_its_runs_are_not_kept(study, monkeypatch):
    theirs = json.dumps(json.loads(job.library_versions()) | {"nutpie": "0.1"})
    monkeypatch.setattr(job, "library_versions", lambda: theirs)
    out, changes = study.parent / "out", {"sweep": {"sampling.seed": [1]}}
    with (
        on_loopback(n_workers=1, processes=False) as cluster,
        pytest.warns(bn.AnalysisWarning, match=r"other libraries.*nutpie 0\.1 for"),
    ):
        table = bn.sweep(study, out=out, changes=changes, scheduler=cluster.scheduler_address)
    assert "nutpie 0.1" in table.warnings[0] and not list(out.glob("runs/*"))


def test_a_killed_sweep_resumes_and_a_changed_input_runs_again(grid, ran):
    out = grid.parent / "out"
    command = [sys.executable, "-m", "bayes_ndc", "sweep", grid, "--out", out, "--quiet"]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not list(out.glob("runs/[!.]*.json")):
            time.sleep(0.02)
        process.kill()
    finished = len(list(out.glob("runs/[!.]*.json")))
    assert 0 < finished < 4

    table = bn.sweep(grid, out=out, progress=False)
    assert len(ran) == 4 - finished
    assert table.converged.all() and (out / "forest.png").exists()
    assert pd.read_csv(out / "sweep.csv")["median"].tolist() == pytest.approx(
        table["median"].tolist()
    )

    ran.clear()
    fewer = {"sweep": {"baseline.variant": ["HSM-III"], "sampling.seed": [2]}}
    bn.sweep(grid, out=out, changes=fewer, progress=False)
    assert not ran
    data = pd.read_csv(grid.parent / "groups.csv")
    data.loc[0, "deaths"] += 1
    data.to_csv(grid.parent / "groups.csv", index=False)
    bn.sweep(grid, out=out, changes=fewer, progress=False)
    assert len(ran) == 1


def test_failed_runs_are_reported_and_stop_nothing(study):
    grid = {"groups.file": ["absent.csv", "groups.csv"], "baseline.x0": [30, 50]}
    with pytest.warns(bn.AnalysisWarning, match="Run [123] failed"):
        table = bn.sweep(study, changes={"sweep": grid}, out=study.parent / "out", progress=False)
    runs = table.drop_duplicates("run").set_index("run")
    assert "absent.csv: no such file" in runs.error[1]
    assert "x0=30" in runs.error[3]
    assert runs["median"].notna().tolist() == runs.converged.tolist() == [False] * 3 + [True]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (None, "has no grid"),
        ({"baseline": {"x0": 50}}, "sweep.baseline.x0 is 50. Give a list"),
        ({"baseline.varient": ["HSM-I"]}, "Did you mean variant"),
        ({"sampling.seed": list(range(10_001))}, "limit is 10,000"),
    ],
)
def test_a_bad_grid_is_refused_before_any_run(study, grid, message):
    with pytest.raises(bn.InputError, match=message):
        bn.sweep(study, changes={"sweep": grid})
