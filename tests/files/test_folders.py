import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import bayes_ndc as bn
from bayes_ndc.files import replacing_files, require_writable, workspace

SECOND = {"report.html": "2", "tables/gap.csv": "2"}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    named = {path.relative_to(folder).as_posix(): path for path in files}
    return {name: path.read_text() for name, path in named.items() if name[0] != "."}


def hidden_folders(folder):
    return [path.name for path in folder.glob(".*") if path.is_dir()]


def write(folder, files, command="run", **options):
    with replacing_files(folder, command, **options) as new:
        for name, text in files.items():
            (new / name).parent.mkdir(exist_ok=True)
            (new / name).write_text(text)


def write_keeping(folder, files, **options):
    """What was set aside, which the warning must lead to."""
    with pytest.warns(bn.AnalysisWarning, match="Moved") as said:
        write(folder, files, **options)
    kept = sorted(folder.glob("kept-*"))[-1]
    assert str(kept) in str(said[0].message)
    return contents(kept)


@pytest.fixture
def earlier(tmp_path):
    write(tmp_path, {"report.html": "1", "tables/gap.csv": "1", "tables/reforms.csv": "1"})
    (tmp_path / "tables/mine.csv").write_text("mine")
    return contents(tmp_path)


def test_a_new_run_removes_its_own_stale_files_and_no_others(tmp_path, earlier):
    write(tmp_path, SECOND)
    assert contents(tmp_path) == SECOND | {"tables/mine.csv": "mine"}


def test_edited_and_foreign_files_are_kept_each_time(tmp_path, earlier):
    for name in "report.html", "tables/reforms.csv":
        (tmp_path / name).write_text("edited")
    kept = write_keeping(tmp_path, SECOND | {"tables/mine.csv": "2"})
    assert kept == {
        "report.html": "edited",
        "tables/reforms.csv": "edited",
        "tables/mine.csv": "mine",
    }
    (tmp_path / "report.html").write_text("again")
    assert write_keeping(tmp_path, SECOND) == {"report.html": "again"}
    assert list(contents(tmp_path).values()).count("edited") == 2


def test_a_folder_a_file_or_a_link_in_the_way_is_kept(tmp_path):
    out = tmp_path / "out"
    (out / "report.html").mkdir(parents=True)
    for path in out / "report.html/inner", out / "tables", tmp_path / "linked":
        path.write_text("mine")
    (out / "posterior.nc").symlink_to(tmp_path / "linked")
    kept = write_keeping(out, SECOND | {"posterior.nc": "2", "tables/other.csv": "2"})
    assert kept == dict.fromkeys(["report.html/inner", "tables", "posterior.nc"], "mine")
    assert (out / "tables/gap.csv").read_text() == "2"


def test_the_users_identical_copy_does_not_become_ours(tmp_path):
    (tmp_path / "report.html").write_text("1")
    write(tmp_path, {"report.html": "1"})
    assert write_keeping(tmp_path, SECOND) == {"report.html": "1"}


def test_a_listing_without_digests_deletes_nothing_and_cannot_reach_outside(tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / ".bayes-ndc-run").write_text("report.html\nold.csv\n../outside\n.\n")
    for path in out / "report.html", out / "old.csv", tmp_path / "outside":
        path.write_text("mine")
    assert write_keeping(out, SECOND) == {"report.html": "mine", "old.csv": "mine"}
    assert (tmp_path / "outside").exists()


def test_a_spared_file_is_kept_and_added_files_accumulate(tmp_path, earlier):
    assert write_keeping(tmp_path, SECOND, spare=["report.html"]) == {"report.html": "1"}
    for files in {"a": "1"}, {"b": "1"}, {"a": "2"}:
        write(tmp_path / "added", files, None)
    assert contents(tmp_path / "added") == {"a": "2", "b": "1"}


@pytest.mark.parametrize("moves", range(8))
@pytest.mark.parametrize(
    ("fault", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError("locked"), bn.InputError)],
)
def test_a_fault_at_any_move_puts_everything_back(
    tmp_path, earlier, monkeypatch, moves, fault, seen
):
    replace, counted = Path.replace, iter(range(99))

    def faulty(source, target):
        if next(counted) == moves:
            raise fault
        return replace(source, target)

    (tmp_path / "report.html").write_text("edited")
    monkeypatch.setattr(Path, "replace", faulty)
    with pytest.raises(seen):
        write(tmp_path, SECOND)
    assert contents(tmp_path) == earlier | {"report.html": "edited"}
    assert not hidden_folders(tmp_path) and not list(tmp_path.glob("kept-*"))


KILLED = """
import itertools, os, pathlib, sys
from bayes_ndc.files import replacing_files
folder, moves, number = sys.argv[1], *map(int, sys.argv[2:])
replace, counted = pathlib.Path.replace, itertools.count()
def fatal(source, target):
    if next(counted) == moves:
        os.kill(os.getpid(), number)
    return replace(source, target)
pathlib.Path.replace = fatal
with replacing_files(folder, "run") as new:
    (new / "tables").mkdir()
    for name in "report.html", "tables/gap.csv":
        (new / name).write_text("2")
"""


def killed(folder, moves, number):
    command = [sys.executable, "-c", KILLED, folder, str(moves), str(int(number))]
    return subprocess.run(command, check=False).returncode


@pytest.mark.parametrize("moves", [0, 3, 6])
def test_sigterm_puts_everything_back_and_leaves_no_hidden_folder(tmp_path, earlier, moves):
    assert killed(tmp_path, moves, signal.SIGTERM) == 143
    assert contents(tmp_path) == earlier and not hidden_folders(tmp_path)


@pytest.mark.filterwarnings("ignore::bayes_ndc.AnalysisWarning")
@pytest.mark.parametrize("moves", range(8))
def test_after_sigkill_the_next_writer_leaves_one_whole_run(tmp_path, earlier, moves):
    (tmp_path / "report.html").write_text("edited")
    assert killed(tmp_path, moves, signal.SIGKILL) == -signal.SIGKILL
    assert not {"1", "2"} <= set(contents(tmp_path).values())
    with workspace(tmp_path):
        pass
    found = contents(tmp_path)
    assert {"edited", "mine"} <= set(found.values()) and not hidden_folders(tmp_path)
    in_place = {name: text for name, text in found.items() if not name.startswith("kept")}
    assert in_place in (earlier | {"report.html": "edited"}, SECOND | {"tables/mine.csv": "mine"})


def test_runs_at_once_take_turns(tmp_path):
    def run(text):
        for _ in range(5):
            write(tmp_path, {f"{name}.csv": text for name in [*"abcdefgh", text]})

    threads = [threading.Thread(target=run, args=[text]) for text in "123"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(contents(tmp_path)) == 9 and len(set(contents(tmp_path).values())) == 1


def test_a_file_in_the_folders_place_is_named(tmp_path):
    (tmp_path / "results").write_text("mine")
    with pytest.raises(bn.InputError, match="results could not be written"):
        write(tmp_path / "results", {})
    with pytest.raises(bn.InputError, match="inner could not be written"):
        require_writable(tmp_path / "results/inner")
    require_writable(tmp_path / "new/inner")
    assert list(tmp_path.iterdir()) == [tmp_path / "results"]


def test_a_folder_that_cannot_be_locked_is_found_before_any_work(tmp_path):
    (tmp_path / ".bayes-ndc.lock").mkdir()
    with pytest.raises(bn.InputError, match="could not be written"):
        require_writable(tmp_path)


def test_a_folder_that_another_run_has_locked_is_writable(tmp_path):
    with workspace(tmp_path):
        before = set(tmp_path.rglob("*"))
        require_writable(tmp_path)
        assert set(tmp_path.rglob("*")) == before
