"""The posterior file: one netCDF tree of plain arrays and JSON text, with a format version.

HDF5 does not notice damage, so a checksum follows the end of its data, where no reader looks.
"""

import json
import os
import zlib
from importlib.metadata import version
from pathlib import Path

import xarray as xr

import bayes_ndc
from bayes_ndc.errors import InputError
from bayes_ndc.files import replacing

FORMAT_VERSION = 3
_CHECKSUM = b"\nbayes-ndc crc32 %08x\n"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_PLACE_OF_LENGTH = {0: 40, 1: 44, 2: 28, 3: 28}  # in each version of HDF5's superblock
_BLOCK = 2**20
_CURE = "Give a file written by fit.save or by bayes-ndc run."
_LIBRARIES = ("pymc", "pytensor", "nutpie", "numba", "arviz-stats", "numpy", "xarray")


def library_versions() -> str:
    return json.dumps({"bayes-ndc": bayes_ndc.__version__} | {n: version(n) for n in _LIBRARIES})


def write_tree(tree: xr.DataTree, path: str | Path) -> None:
    tree = tree.copy()
    tree.attrs["bayes_ndc_format"] = FORMAT_VERSION
    with replacing(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf")
        _add_checksum(scratch)


def add_missing_groups(tree: xr.DataTree, path: Path) -> None:
    """Complete a file that holds part of `tree`. The caller makes this atomic."""
    import h5py

    os.truncate(path, _verified_length(path))
    with h5py.File(path) as file:
        missing = {n.path: n.to_dataset(inherit=False) for n in tree.subtree if n.path not in file}
    xr.DataTree.from_dict(missing).to_netcdf(path, "a", engine="h5netcdf")
    _add_checksum(path)


def read_tree(path: str | Path) -> xr.DataTree:
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file. {_CURE}")
    try:
        _verified_length(Path(path))
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is damaged or cannot be read ({error}). {_CURE}") from error
    saved_format = tree.attrs.pop("bayes_ndc_format", None)
    if saved_format is None:
        raise InputError(f"{path} was not written by bayes-ndc. {_CURE}")
    if saved_format > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {saved_format}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade bayes-ndc."
        )
    for node in tree.subtree if saved_format < FORMAT_VERSION else ():
        settings = json.loads(node.attrs.get("settings", "{}"))
        if "variant" in settings:
            _migrate_group_fit(node, settings)
    return tree


def _add_checksum(path: Path) -> None:
    checksum = _checksum(path, path.stat().st_size)
    with path.open("ab") as file:
        file.write(checksum)


def _verified_length(path: Path) -> int:
    """The length of the file's HDF5 data, after which must come their checksum or nothing.

    Nothing follows in a file of an earlier release, or in one that another program wrote again.
    """
    with path.open("rb") as file:
        head = file.read(64)
        if not head.startswith(_HDF5) or len(head) < 64:
            raise InputError(f"{path} is damaged or is not a netCDF file. {_CURE}")
        place, size = _PLACE_OF_LENGTH.get(head[len(_HDF5)], 0), path.stat().st_size
        length = int.from_bytes(head[place : place + 8], "little")
        file.seek(min(length, size))
        if length == size or (length < size and file.read(64) == _checksum(path, length)):
            return length
    raise InputError(
        f"{path} is damaged: it is not as it was when it was saved. Restore it from a copy, or fit "
        "and save again."
    )


def _checksum(path: Path, length: int) -> bytes:
    total = 0
    with path.open("rb") as file:
        for start in range(0, length, _BLOCK):
            total = zlib.crc32(file.read(min(_BLOCK, length - start)), total)
    return _CHECKSUM % total


def _migrate_group_fit(fit: xr.DataTree, settings: dict) -> None:
    """Add the settings and variables that formats 1 and 2 lack, with the values they implied."""
    # A format 1 fit that was opened and saved again has format 2, and still lacks these.
    settings = {"tail": "spline", "weights": "all ages"} | settings
    settings["priors"] |= {"lasting_ratios": {"probability": 0.0}}
    if "model" in settings:
        settings["variant"] = None
    fit.attrs["settings"] = json.dumps(settings)
    if "posterior" in fit.children and "convergence_age" in fit.posterior:
        fit.posterior["ratios_last"] = xr.zeros_like(fit.posterior["convergence_age"])
