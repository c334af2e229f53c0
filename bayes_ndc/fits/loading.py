"""Open a saved fit, or bring its file up to date."""

from pathlib import Path

import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.custom_trend import CustomTrendFit
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.inference.storage import add_missing_groups, read_tree

_OTHER_FITS = ("trend", "companions")


def load(path: str | Path) -> TrendFit | BaselineFit:
    """Open a saved fit. It needs no other file, and does not import PyMC.

    Parameters
    ----------
    path
        A netCDF file written by `fit.save`, or the `posterior.nc` of `bayes-ndc run`, from this
        release or an earlier one.

    Returns
    -------
    TrendFit or BaselineFit
        The fit as it was saved, with its data, settings and companions.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> import bayes_ndc as bn
    >>> trend = bn.fit_lee_carter(bn.china_national(), seed=1, progress=False)
    >>> with TemporaryDirectory() as folder:
    ...     trend.save(f"{folder}/trend.nc")
    ...     again = bn.load(f"{folder}/trend.nc")
    >>> again.hazard(2040).equals(trend.hazard(2040))
    True
    """
    tree = read_tree(path)
    return _group_fit(tree, path) if "trend" in tree.children else _national_fit(tree, path)


def complete_saved_fit(fit: BaselineFit, path: Path) -> None:
    """Add to the file of `fit` any companions that it has gained since it was saved."""
    add_missing_groups(fit._tree(), path)


def _national_fit(tree: xr.DataTree, path: str | Path) -> TrendFit:
    fit = TrendFit(*_draws_and_data(tree, path))
    return fit if fit.is_built_in else CustomTrendFit(fit.idata, fit.data)


def _group_fit(tree: xr.DataTree, path: str | Path, trend: TrendFit | None = None) -> BaselineFit:
    """A companion that was saved without a trend has its parent's."""
    if trend is None or "trend" in tree.children:
        trend = _national_fit(tree.children["trend"], path)
    fit = BaselineFit(*_draws_and_data(tree, path), trend)
    for name, companion in tree.children.get("companions", xr.DataTree()).children.items():
        fit.companions[name] = _group_fit(companion, path, trend)
    return fit


def _draws_and_data(tree: xr.DataTree, path: str | Path) -> tuple[xr.DataTree, xr.Dataset]:
    groups = {n: child.to_dataset() for n, child in tree.children.items() if n not in _OTHER_FITS}
    if missing := sorted({"posterior", "sample_stats", "data"} - set(groups)):
        raise InputError(f"{path} lacks the groups {missing}. Restore it, or fit and save again.")
    data = groups.pop("data")
    idata = xr.DataTree.from_dict(groups)
    idata.attrs = dict(tree.attrs)
    return idata, data
