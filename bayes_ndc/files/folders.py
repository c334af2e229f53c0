"""Replace one command's files in a folder, all or none, and lose no file of anyone else's.

A hidden listing holds the digest of each file that the command wrote. Only a file that still has
that digest is ever deleted. Any other that is in the way moves to a folder `kept-DATE`.
"""

import hashlib
import itertools
import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

from bayes_ndc.errors import warn
from bayes_ndc.files.atomic import ending_cleanly, replacing, unwritable
from bayes_ndc.progress import say

Digests = dict[str, str]

_LISTING, _SCRATCH, _LOCK = ".bayes-ndc-", ".bayes-ndc.writing", ".bayes-ndc.lock"
_ADDED = "added"
_PATIENCE = 3  # seconds before a wait for another run is mentioned


def require_writable(folder: str | Path) -> None:
    """Fail now, and not after a long fit. Nothing is left behind."""
    from filelock import FileLock, Timeout

    folder = Path(folder).absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    try:
        with _trial_folder(nearest) as trial:
            # Some network drives take files but no locks, and another user may own the last lock.
            for lock in trial / _LOCK, *folder.glob(_LOCK):
                with suppress(Timeout), FileLock(lock, timeout=0):
                    pass
        # This is there only while a run writes, or if one was killed.
        with suppress(FileNotFoundError), _trial_folder(folder / _SCRATCH):
            pass
    except OSError as error:
        raise unwritable(folder, error) from error


@contextmanager
def _trial_folder(parent: Path) -> Iterator[Path]:
    """Not by `tempfile`, which on Windows tries two billion names in a folder that denies it."""
    trial = parent / f".{secrets.token_hex(4)}"
    trial.mkdir()
    try:
        yield trial
    finally:
        shutil.rmtree(trial, ignore_errors=True)


@contextmanager
def workspace(folder: str | Path) -> Iterator[Path]:
    """Yield an empty hidden folder inside `folder`, where no other process writes meanwhile."""
    from filelock import FileLock, Timeout

    folder = Path(folder)
    scratch, lock = folder / _SCRATCH, FileLock(folder / _LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            held = lock.acquire(timeout=_PATIENCE)
        except Timeout:
            say(f"Waiting for another run to finish writing in {folder}.", True)
            held = lock.acquire()
        with held, ending_cleanly():
            if _pending(scratch):  # a process was killed as it moved its finished files in
                _install(scratch)
            shutil.rmtree(scratch, ignore_errors=True)
            try:
                scratch.mkdir()
                yield scratch
            finally:
                if not _pending(scratch):
                    shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise unwritable(folder, error) from error


@contextmanager
def replacing_files(
    folder: str | Path, command: str | None, *, spare: Collection[str] = ()
) -> Iterator[Path]:
    """Yield an empty folder whose files move into `folder`, all or none, if the block finishes.

    Files that `command` wrote there last time and does not write now are removed, so that two
    runs never mix. With no command, the files are added to those of earlier calls. Files named
    in `spare` are set aside, and not deleted, even if the command wrote them.
    """
    with workspace(folder) as scratch:
        new = scratch / "new"
        new.mkdir()
        yield new
        listing = f"{_LISTING}{command or _ADDED}"
        earlier = {} if command else _read(Path(folder) / listing)
        written = {p.relative_to(new).as_posix(): _digest(p) for p in new.rglob("*") if p.is_file()}
        try:
            _write(scratch / listing, earlier | written)
            _install(scratch, spare)
        finally:
            if not any(path.is_file() for path in scratch.glob("old/**/*")):  # all were put back
                (scratch / listing).unlink(missing_ok=True)


def _pending(scratch: Path) -> Path | None:
    """Find the listing of a run that wrote all its files but did not move them all into place."""
    return next(scratch.glob(f"{_LISTING}*"), None)


def _install(scratch: Path, spare: Collection[str] = ()) -> None:
    """Move the new files in. If this is cut short, doing it again completes it."""
    folder, listing = scratch.parent, _pending(scratch)
    assert listing is not None
    earlier, written = _read(folder / listing.name), _read(listing)
    arriving = [name for name in written if (scratch / "new" / name).is_file()]
    stale = [name for name in earlier if name not in written and _is_within(folder, name)]
    kept, leaving = _unused(folder), {}
    for name in [*stale, *arriving]:
        if (obstacle := _in_the_way(folder, name)) is None:
            continue
        digest = _digest(folder / obstacle)
        ours = bool(digest) and digest == earlier.get(obstacle)
        if digest == written.get(obstacle):
            arriving.remove(name)
            if not ours:  # the user's own copy stays theirs
                del written[name]
        else:
            destination = scratch / "old" if ours and obstacle not in spare else kept
            leaving[obstacle] = destination / obstacle
    _write(listing, written)
    _move_all(
        [(folder / name, place) for name, place in leaving.items()]
        + [(scratch / "new" / name, folder / name) for name in arriving],
        listing,
    )
    for name in leaving:
        if (parent := (folder / name).parent) != folder:
            with suppress(OSError):
                parent.rmdir()  # only if it is empty
    if names := [name for name, place in leaving.items() if place.is_relative_to(kept)]:
        more = f" and {len(names) - 5} more" if len(names) > 5 else ""
        warn(
            f"Moved {', '.join(names[:5])}{more} to {kept}, to make room. Files that were edited, "
            "or that this command did not write, are never replaced."
        )


def _move_all(moves: list[tuple[Path, Path]], listing: Path) -> None:
    """Make the moves and then replace the folder's listing. On any failure, undo the moves."""
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.replace(target)
        listing.replace(listing.parents[1] / listing.name)
    except BaseException:
        if listing.exists():
            for source, target in reversed(begun):
                if not os.path.lexists(source):
                    target.replace(source)
                with suppress(OSError):
                    os.removedirs(target.parent)  # only those that are empty
        raise


def _in_the_way(folder: Path, name: str) -> str | None:
    """Return the existing path that blocks `name`: itself, or a file where a folder is needed."""
    for parent in reversed(Path(name).parents):
        if os.path.lexists(folder / parent) and not (folder / parent).is_dir():
            return parent.as_posix()
    return name if os.path.lexists(folder / name) else None


def _unused(folder: Path) -> Path:
    endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    places = (folder / f"kept-{date.today()}{ending}" for ending in endings)
    return next(place for place in places if not os.path.lexists(place))


def _is_within(folder: Path, name: str) -> bool:
    return folder.resolve() in (folder / name).resolve().parents


def _digest(path: Path) -> str:
    """Return a file's SHA-256, or "" for a folder, a link or an unreadable file."""
    if path.is_file() and not path.is_symlink():
        with suppress(PermissionError), path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def _read(listing: Path) -> Digests:
    """Read a listing. A name with no digest, as early releases wrote, is treated as the user's."""
    lines = listing.read_text("utf-8", "replace").splitlines() if listing.is_file() else []
    parts = (line.rpartition("\t") for line in lines)
    return {name: digest for digest, _, name in parts if name and "\0" not in name}


def _write(listing: Path, digests: Digests) -> None:
    with replacing(listing) as scratch:
        scratch.write_text("".join(f"{digests[n]}\t{n}\n" for n in sorted(digests)), "utf-8")
