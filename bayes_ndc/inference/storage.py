"""The posterior file: one netCDF tree of plain arrays and JSON text, with a format version."""

import json
from importlib.metadata import version
from pathlib import Path

import xarray as xr

import bayes_ndc
from bayes_ndc.errors import InputError
from bayes_ndc.files import replacing

FORMAT_VERSION = 3
_LIBRARIES = ("pymc", "pytensor", "nutpie", "numba", "arviz-stats", "numpy", "xarray")


def library_versions() -> str:
    return json.dumps({"bayes-ndc": bayes_ndc.__version__} | {n: version(n) for n in _LIBRARIES})


def write_tree(tree: xr.DataTree, path: str | Path) -> None:
    tree = tree.copy()
    tree.attrs["bayes_ndc_format"] = FORMAT_VERSION
    with replacing(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf")


def add_missing_groups(tree: xr.DataTree, path: Path) -> None:
    """Complete a file that holds part of `tree`. The caller makes this atomic."""
    import h5py

    with h5py.File(path) as file:
        missing = [node for node in tree.subtree if node.path not in file]
    for node in missing:
        node.to_dataset(inherit=False).to_netcdf(path, "a", group=node.path, engine="h5netcdf")


def read_tree(path: str | Path) -> xr.DataTree:
    cure = "Give a file written by fit.save or by bayes-ndc run."
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file. {cure}")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} is damaged or is not a netCDF file. {cure}") from error
    found = tree.attrs.pop("bayes_ndc_format", None)
    if found is None:
        raise InputError(f"{path} was not written by bayes-ndc. {cure}")
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {found}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade bayes-ndc."
        )
    for node in tree.subtree if found < FORMAT_VERSION else ():
        settings = json.loads(node.attrs.get("settings", "{}"))
        if "variant" in settings:
            _migrate_group_fit(node, settings)
    return tree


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
