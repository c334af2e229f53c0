import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc.fits.loading import complete_saved_fit
from bayes_ndc.language import speaking, translate
from bayes_ndc.report import provenance


def test_a_saved_fit_gives_the_same_projections_and_reforms(fit, tmp_path):
    fit.save(tmp_path / "posterior.nc")
    loaded = bn.load(tmp_path / "posterior.nc")
    xr.testing.assert_identical(loaded.idata, fit.idata)
    xr.testing.assert_identical(loaded.data, fit.data)
    xr.testing.assert_identical(loaded.counting_months(year=2040), fit.counting_months(year=2040))
    xr.testing.assert_equal(loaded.reforms().scorecard, fit.reforms().scorecard)
    loaded.save(tmp_path / "posterior.nc")  # the file is not held open
    assert bn.load(tmp_path / "posterior.nc").settings["seed"] == 1


def test_a_file_of_format_1_gives_what_it_gave_when_it_was_saved(tmp_path):
    """The sample is a short run of the China study at 4%, with two simulated groups."""
    results = bn.value(bn.load(Path(__file__).with_name("format_1.nc")))
    gap = results.gap.months.sel(retirement_age=60, year=[2020, 2040]).mean(["chain", "draw"])
    assert gap.values == pytest.approx([9.0440362, 8.1087855])
    worst = results.reforms.scorecard.worst_residual.sel(rule="method 3")
    assert worst.mean().item() == pytest.approx(0.02556138)
    assert "records read" in bn.write_report(results, tmp_path / "report.html").read_text("utf-8")


def test_a_file_of_format_2_gives_what_it_gave_when_it_was_saved():
    """Short runs on simulated data, with every term that is projected from the seed.

    The companion is a user's group model on a user's national model.
    """
    fit = bn.load(Path(__file__).with_name("format_2.nc"))
    saved = {
        fit: [5.4989279, 2.6037721, 3.3391936],
        fit.companions["own"]: [5.6445054, 2.9280056, 2.1523725],
    }
    for each, values in saved.items():
        months = each.counting_months(year=[2020, 2040], table="cohort")
        gaps = bn.gap(months).mean(["chain", "draw"]).values
        assert [*gaps, months.sel(year=2040).std().item()] == pytest.approx(values)


def test_a_file_of_format_3_gives_what_it_gave_when_it_was_saved():
    """A short run on simulated data: smooth, with group trends, a user's term and a note."""
    fit = bn.load(Path(__file__).with_name("format_3.nc"))
    months = fit.counting_months(year=[2018, 2040], table="cohort")
    gaps = bn.gap(months).mean(["chain", "draw"]).values
    assert [*gaps, months.sel(year=2040).std().item()] == pytest.approx(
        [8.7187458, 6.4751858, 5.1835704]
    )
    with speaking("zh"):
        notes = provenance.sources(bn.value(fit)).values()
        assert "已略过各组合计的行。" in [translate(note) for each in notes for note in each]


def test_a_fit_is_pickled_after_its_model_was_used():
    fit = bn.load(Path(__file__).with_name("format_1.nc"))
    names = [list(each.model.named_vars) for each in (fit, fit.trend)]
    again = pickle.loads(pickle.dumps(fit))
    assert [list(each.model.named_vars) for each in (again, again.trend)] == names


def test_companions_come_back_with_their_own_trend_or_their_parents(tmp_path):
    fit, same, other = (bn.load(Path(__file__).with_name("format_1.nc")) for _ in range(3))
    same.trend, other.companions = fit.trend, {"nested": same}
    fit.companions = {"unordered": same, "female": other}
    fit.save(tmp_path / "posterior.nc")
    loaded = bn.load(tmp_path / "posterior.nc")
    assert loaded.companions["unordered"].trend is loaded.trend
    assert loaded.companions["female"].trend is not loaded.trend
    nested = loaded.companions["female"].companions["nested"]
    xr.testing.assert_identical(nested.counting_months(), same.counting_months())


def test_a_national_fit_is_saved_alone(trend, tmp_path):
    trend.save(tmp_path / "trend.nc")
    xr.testing.assert_identical(bn.load(tmp_path / "trend.nc").kappa([2040]), trend.kappa([2040]))


def test_unusable_files_are_named_with_a_cure(trend, tmp_path):
    path = tmp_path / "fit.nc"
    with pytest.raises(bn.InputError, match=r"fit\.nc: no such file"):
        bn.load(path)
    trend.idata.to_netcdf(path, engine="h5netcdf")
    with pytest.raises(bn.InputError, match="not written by bayes-ndc"):
        bn.load(path)
    trend.save(path)
    with h5py.File(path, "r+") as file:
        file.attrs["bayes_ndc_format"] = 99
    with pytest.raises(bn.InputError, match=r"format 99.*Upgrade"):
        bn.load(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(bn.InputError, match="damaged"):
        bn.load(path)


@pytest.mark.parametrize("completed", [False, True])
def test_a_saved_fit_that_is_damaged_anywhere_is_refused_before_it_is_parsed(
    completed, tmp_path, monkeypatch
):
    fit, path = bn.load(Path(__file__).with_name("format_1.nc")), tmp_path / "fit.nc"
    fit.save(path)
    if completed:
        fit.companions["later"] = fit.with_draws(fit.curves)
        complete_saved_fit(fit, path)
    assert bn.load(path).companions.keys() == fit.companions.keys()
    whole, rng = path.read_bytes(), np.random.default_rng(1)
    monkeypatch.setattr(xr, "open_datatree", lambda *_, **__: pytest.fail("parsed"))

    def damaged():
        for start in range(0, len(whole), 4096):
            yield whole[:start] + bytes(len(whole[start : start + 4096])) + whole[start + 4096 :]
        for at in *range(64), *rng.integers(len(whole), size=100), *range(-40, 0):
            flipped = bytearray(whole)
            flipped[at] ^= 1 << int(rng.integers(8))
            yield flipped
        yield from (whole[:end] for end in (0, 10, -1, *rng.integers(len(whole) - 40, size=20)))

    for content in (each for each in damaged() if each != whole):
        path.write_bytes(content)
        with pytest.raises(bn.InputError, match=r"fit\.nc is damaged"):
            bn.load(path)


def test_arviz_reads_a_saved_fit_and_what_xarray_writes_again_still_opens(tmp_path):
    import arviz as az

    fit, path = bn.load(Path(__file__).with_name("format_1.nc")), tmp_path / "fit.nc"
    fit.save(path)
    assert (az.from_netcdf(path).posterior["alpha"] == fit.idata.posterior["alpha"]).all()
    with xr.open_datatree(path, engine="h5netcdf") as opened:
        opened.to_netcdf(tmp_path / "again.nc", engine="h5netcdf")
    xr.testing.assert_identical(bn.load(tmp_path / "again.nc").idata, fit.idata)


def test_a_failed_save_keeps_the_earlier_file(trend, tmp_path, monkeypatch):
    def full_disk(self, path, **_):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.nc").write_text("earlier")
    monkeypatch.setattr(xr.DataTree, "to_netcdf", full_disk)
    with pytest.raises(bn.InputError, match="No space left"):
        trend.save(tmp_path / "fit.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
