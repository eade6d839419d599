"""The input less the binaries: its files, and the same in Python."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import dwd
from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._base.settings_loader import load_settings
from dwd._formats.detect import read_recording
from dwd._formats.lisaxml import write_recording
from dwd._physics.conventions import ECLIPTIC_TO_EQUATORIAL
from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.missions import MISSIONS
from dwd._physics.noise import instrument_psd
from dwd._physics.span import Span
from tests import layouts
from tests.export import runs
from tests.export.runs import CADENCE, GAP, LISA, TIMES, read_table, write_table
from tests.support import ROOT

MLDC = np.array([[2 / 3, -1 / 3, -1 / 3], [0, -(3**-0.5), 3**-0.5], [1 / 3, 1 / 3, 1 / 3]])
TDI = "--format", "tdi"


def snr(xyz, instrument=LISA):
    """In A and E near 3 mHz, against the instrument's noise."""
    power = np.nansum((XYZ_TO_AET[:2] @ xyz) ** 2)
    return np.sqrt(2 * CADENCE * power / instrument_psd(np.array(3.1e-3), instrument, "A"))


def values(dataset):
    return dataset.to_dataarray().values


def same(found, expected, share=1e-12):
    return np.allclose(found, expected, rtol=0, atol=share * np.nanmax(np.abs(expected)), equal_nan=True)


def rewrite(path, kind, change):
    write_netcdf(change(read_netcdf(path, kind)), path, kind)


@pytest.fixture(scope="module")
def subtracted(results):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(results.parent)
        return values(dwd.open_subtracted(results))


def test_each_file_is_the_noise_again_and_the_api_gives_back_what_it_lacks(export, results, data, subtracted):
    assert "less 3 sources. Beside it: noise.nc, draw_1.h5, draw_2.h5." in export(results, "out", *TDI, "--draws", 2)
    assert snr(data.xyz - data.noise) > 300
    files = {}
    for name, draw in {"subtracted.h5": None, "draw_1.h5": 1, "draw_2.h5": 2}.items():
        times, files[draw] = read_table(Path("out", name))
        assert np.array_equal(times, TIMES)
        assert np.array_equal(np.isnan(files[draw]), np.isnan(data.xyz))
        assert snr(files[draw] - data.noise) < 14  # a binary that is subtracted twice or never gives 60 or more
        assert same(files[draw] + values(dwd.signal(results, times, draw=draw)), data.xyz, 1e-15)
    assert snr(files[1] - files[2]) > 2
    assert same(subtracted, files[None], 0)
    part = dwd.open_subtracted(results, draw=2, start=TIMES[8000], end=TIMES[9100])
    assert np.array_equal(part.t, TIMES[8000:9100])
    assert same(values(part), files[2][:, 8000:9100], 0)
    assert xr.load_dataset("out/noise.nc").equals(dwd.open_noise(results, draws=2))


def test_any_rows_have_a_signal_in_whatever_frame_they_state(results, data):
    catalog, times = dwd.open_catalog(results), TIMES[::50] + 0.3
    truth = catalog.isel(source=0).assign(
        dict(zip(list(catalog.drop_dims("band"))[:8], data.binaries[0], strict=False))
    )
    expected = runs.plain_signal(data.binaries[:1], times)
    assert same(values(dwd.signal(results, times, rows=truth)), expected, 2e-3)
    theirs = truth.assign(
        Inclination=np.pi - truth.Inclination,
        Polarization=-truth.Polarization,
        InitialPhase=np.pi - truth.InitialPhase - 2 * np.pi * truth.Frequency * 1e5,
    )
    assert same(
        values(dwd.signal(results, times, rows=theirs.assign_attrs(convention="LDC", epoch=1e5))), expected, 2e-3
    )
    assert not values(dwd.signal(results, times, rows=catalog.isel(source=[]))).any()
    wrong = {
        "choose one draw": {"rows": dwd.open_posterior(results)},
        "lack the column Amplitude": {"rows": truth.drop_vars("Amplitude")},
        "no finite number": {"rows": truth.assign(Amplitude=np.nan)},
        "not both": {"rows": truth, "draw": 1},
        "no draw 4: the run made 3": {"draw": 4},
        "count from 1": {"draw": 0},
    }
    for words, arguments in wrong.items():
        with pytest.raises(dwd.InputError, match=words):
            dwd.signal(results, times, **arguments)
    with pytest.raises(dwd.InputError, match="finite numbers"):
        dwd.signal(results, [np.nan])


@pytest.mark.parametrize(
    ("matrix", "names", "ingest"),
    [
        (XYZ_TO_AET[:2], "AE", {}),
        (MLDC, "AET", {"channels": "MLDC"}),
        (layouts.LASER * np.eye(3), "XYZ", {}),
        (np.eye(3), "XYZ", {"time_offset": 1e5 + 0.1}),
    ],
    ids=["no T", "the MLDC's channels", "Hz that only the size shows", "a clock of its own"],
)
def test_the_export_has_the_form_of_the_input(export, copied, data, subtracted, matrix, names, ingest):
    times = TIMES - ingest.get("time_offset", 0)
    config = {"input": write_table("other.h5", matrix @ data.xyz, names, times), "ingest": ingest}
    settings, _ = runs.ingest(copied, config)
    export(copied, "out", *TDI, "--draws", 0)
    found_times, found = read_table("out/subtracted.h5", names)
    assert found_times == pytest.approx(times, abs=1e-8)
    assert same(found, matrix @ subtracted, 1e-9)
    assert same(found + values(dwd.signal(copied, found_times)), matrix @ data.xyz)

    noise = xr.load_dataset("out/noise.nc")
    series = found[0] if names != "XYZ" else XYZ_TO_AET[0] @ found
    frequency = np.fft.rfftfreq(len(series[GAP.stop :]), CADENCE)
    power = 2 * CADENCE * np.abs(np.fft.rfft(series[GAP.stop :])) ** 2 / len(series[GAP.stop :])
    measured = power[(frequency > 3e-3) & (frequency < 3.2e-3)].mean()
    assert float(noise.psd.mean() * noise.swing.sel(element="AA").mean()) / measured == pytest.approx(1, abs=0.12)
    assert noise.t[0] == pytest.approx(times[0])

    again = read_recording("out/subtracted.h5", settings if "time_offset" in ingest else load_settings({}))
    assert (again.instrument, again.convention, again.unknown) == (LISA, "MLDC", frozenset())
    assert again.start == pytest.approx(TIMES[0])
    xyz = np.hstack(list(again.checked_chunks())) / (layouts.LASER if again.unit == "Hz" else 1)
    assert same(XYZ_TO_AET[:2] @ xyz, XYZ_TO_AET[:2] @ subtracted, 1e-9)


def test_what_the_check_found_is_used_also_in_results_that_recorded_no_form(copied, data, subtracted):
    np.save("unnamed.npy", np.column_stack([TIMES, *layouts.LASER * XYZ_TO_AET @ data.xyz]))
    runs.ingest(copied, {"input": "unnamed.npy"})
    recorded = dwd.open_subtracted(copied)
    assert (list(recorded), recorded.A.units) == (list("AET"), "Hz")
    assert same(values(recorded), layouts.LASER * XYZ_TO_AET @ subtracted)
    observation = read_netcdf(copied / "observation.nc", "observation")
    del observation.attrs["input_form"]
    write_netcdf(observation, copied / "observation.nc", "observation")
    assert dwd.open_subtracted(copied).identical(recorded)


def test_strain_stays_strain(copied, results, data):
    runs.ingest(copied, {"input": write_table("strain.h5", data.xyz), "ingest": {"unit": "strain"}})
    times = TIMES[1::100]
    derivative = values(dwd.signal(copied, times + 0.05)) - values(dwd.signal(copied, times - 0.05))
    assert same(20 * LISA.arm_length * derivative, values(dwd.signal(results, times)), 1e-3)
    strain, fractional = dwd.open_noise(copied).psd, dwd.open_noise(results).psd
    assert (fractional / strain).values == pytest.approx((4 * np.pi * LISA.arm_length * strain.frequency.values) ** 2)


def test_mojito_bricks_are_added_and_stay_in_hertz_with_their_orbits(export, copied, data):
    knots = np.arange(-1e6, 7e6, 1e5)
    metres = 299792458 * np.einsum("xy,cyt->tcx", ECLIPTIC_TO_EQUATORIAL, LISA.positions(knots))
    for name, xyz in (("noise", data.noise), ("binaries", data.xyz - data.noise)):
        layouts.write_mojito(f"brick_{name}.h5", TIMES, xyz, knots, metres)
    runs.ingest(copied, {"input": "brick_*.h5"})
    span = Span.from_dataset(read_netcdf(copied / "observation.nc", "observation"))
    about = span.to_dataset()
    rewrite(copied / "catalog.nc", "catalog", lambda old: old.assign(about.data_vars).assign_attrs(orbits="table"))
    assert "(X, Y, Z in Hz)" in export(copied, "out", *TDI)
    assert snr(read_table("out/draw_1.h5")[1] / layouts.LASER - data.noise) < 14
    again = read_recording("out/subtracted.h5")
    assert np.array_equal(again.instrument.orbits.positions, span.instrument.orbits.positions)
    shutil.copy("brick_noise.h5", "brick_more.h5")
    with pytest.raises(SystemExit, match="differs from what the run has read"):
        export(copied, "more", *TDI)


def test_an_input_that_has_moved_or_changed_is_refused_until_it_is_given(export, copied, results, data):
    with pytest.raises(SystemExit, match=r"data\.h5: the run's input is not there.*--input"):
        export(copied, "out", *TDI)
    changed = data.xyz.copy()
    changed[1, -5] *= 2
    write_table("data.h5", changed)
    for given in ((), ("--input", "data.h5")):
        with pytest.raises(SystemExit, match=r"data\.h5: it differs from what the run has read"):
            export(copied, "out", *TDI, *given)
    assert not Path("out").exists()
    assert "Wrote" in export(results, "beside", *TDI)  # its own data.h5, and not the one here
    Path("out").mkdir()
    shutil.copy(results.parent / "data.h5", "out/subtracted.h5")
    with pytest.raises(SystemExit, match="the export would replace it"):
        export(copied, "out", *TDI, "--force", "--input", "out/subtracted.h5")
    assert "Wrote" in export(copied, "other", *TDI, "--input", "out/subtracted.h5")


def test_simulated_data_are_read_from_the_results_unless_they_are_newer(copied, data):
    path, whole = copied / "simulation/data.xml", np.nan_to_num(data.xyz, nan=1e-22)
    write_recording(path, whole, CADENCE, LISA)
    runs.ingest(copied, {})
    found = dwd.open_subtracted(copied)
    assert same(values(found + dwd.signal(copied, found.t)), whole)
    write_recording(path, 2 * whole, CADENCE, LISA)
    with pytest.raises(dwd.InputError, match="differs from what the run has read"):
        dwd.open_subtracted(copied)


def test_fewer_draws_than_asked_for_are_written_with_the_reason(export, copied, results):
    shutil.copy(results.parent / "data.h5", ".")
    assert "end with draw_3.h5, as the run made 3" in export(copied, "out", *TDI, "--draws", 9)
    newest = read_table("out/draw_1.h5")[1]
    for path in copied.glob("sample/*.nc"):
        rewrite(path, "draws", lambda old: old.drop_dims(["joint", "cycle"]))
    assert "end with draw_1.h5, as an earlier release" in export(copied, "out", *TDI, "--draws", 9, "--force")
    assert sorted(path.name for path in Path("out").iterdir()) == ["draw_1.h5", "noise.nc", "subtracted.h5"]
    assert snr(read_table("out/draw_1.h5")[1] - newest) < 0.01
    rewrite(copied / "sample/0030.nc", "draws", lambda old: old.assign(snr=old.snr + 1))
    with pytest.raises(SystemExit, match="made for another catalogue"):
        export(copied, "stale", *TDI)
    rewrite(copied / "catalog.nc", "catalog", lambda old: old.isel(source=[]).assign_attrs(method="paper"))
    assert "no draw is written, as method paper" in export(copied, "none", *TDI)
    assert same(read_table("none/subtracted.h5")[1], read_table("data.h5")[1], 0)


def test_the_noise_swings_as_the_run_found_in_either_definition(copied, data):
    def swinging(residual):
        modulation = np.zeros_like(residual.modulation)
        modulation[:, :2, 0] = 1
        modulation[:, 0, 2] = 0.5  # A alone, as the sine of the year from mid-time
        return residual.assign(modulation=residual.modulation.copy(data=modulation), drift=0 * residual.drift)

    rewrite(copied / "residual.nc", "residual", swinging)
    own = dwd.open_noise(copied)
    excess = 0.5 * np.sin(2 * np.pi * (own.t.values - TIMES.mean()) / 31558150)
    assert own.swing.values[0] == pytest.approx(np.outer(excess, [1, 0, 0]) + np.array([1, 1, 0]), abs=1e-3)
    runs.ingest(copied, {"input": write_table("mldc.h5", MLDC @ data.xyz, "AET"), "ingest": {"channels": "MLDC"}})
    theirs = dwd.open_noise(copied)
    a, e = MLDC[:2] @ XYZ_TO_AET[0]  # what dwd's A adds to theirs
    expected = [2 / 3 + a * a * excess, 2 / 3 + e * e * excess, a * e * excess]
    covariance = theirs.swing.values[1].T * float(theirs.psd[-1] / own.psd[-1])
    assert covariance == pytest.approx(np.array(expected), abs=1e-3)


def test_in_a_crowd_the_noise_is_what_the_draws_leave(copied, monkeypatch):
    own = dwd.open_noise(copied).psd
    rewrite(copied / "sample/0031.nc", "draws", lambda old: old.assign(psd=2 * old.psd))
    rewrite(
        copied / "residual.nc", "residual", lambda old: old.assign(noise=old.noise * (1 + (old.frequency >= 31e-4)))
    )
    monkeypatch.setattr("dwd._export.levels._CROWDED", 0)
    assert float((dwd.open_noise(copied, draws=0).psd / own)[-1]) == pytest.approx(2)
    assert float((dwd.open_noise(copied, draws=2).psd / own).mean()) == pytest.approx(1, abs=0.05)


@pytest.mark.full
def test_each_detector_of_a_network_gets_its_own_set(export, tmp_path, data, monkeypatch):
    monkeypatch.setattr("dwd._export.levels._CROWDED", 0)
    taiji, name = replace(MISSIONS["Taiji"], generation=2), "Taiji [2]"
    other = runs.make_data(taiji, seed=1)
    second = {
        "input": write_table("taiji.h5", XYZ_TO_AET @ other.xyz[:, 2000:], "AET", TIMES[2000:]),
        "instrument": {"mission": "Taiji", "generation": 2},
    }
    detectors = {"LISA": {"input": write_table("lisa.h5", data.xyz)}, name: second}
    results = runs.run(tmp_path / "results", {"detectors": detectors}, data.binaries)
    export(results, "out", *TDI)
    assert snr(read_table("out/draw_1.h5")[1] - data.noise) < 14
    times, aet = read_table(f"out/detectors/{name}/draw_1.h5", "AET")
    assert snr(XYZ_TO_AET.T @ aet - other.noise[:, 2000:], taiji) < 14
    assert same(aet + values(dwd.signal(results, times, draw=1, detector=name)), XYZ_TO_AET @ other.xyz[:, 2000:])
    assert read_recording(f"out/detectors/{name}/subtracted.h5").instrument == taiji
    psd = dwd.open_noise(results, detector=name).psd
    assert float((psd / instrument_psd(psd.frequency.values, taiji, "A")).mean()) == pytest.approx(1, abs=0.15)

    Path("taiji.h5").rename("moved.h5")
    with pytest.raises(SystemExit, match=r"Taiji \[2\]: taiji\.h5: the run's input is not there"):
        export(results, "out", *TDI, "--force")
    with pytest.raises(SystemExit, match="--input needs --detector"):
        export(results, "out", *TDI, "--force", "--input", "moved.h5")
    export(results, "out", *TDI, "--force", "--detector", name, "--input", "moved.h5", "--draws", 0)
    assert [str(path) for path in Path("out").rglob("draw_*")] == ["out/draw_1.h5"]


def test_the_examples_in_the_manual_run(results, monkeypatch):
    monkeypatch.chdir(results.parent)
    examples = re.findall("```python(.*?)```", (ROOT / "docs/export.md").read_text(encoding="utf-8"), re.DOTALL)
    names = {}
    exec("".join(examples), names)
    with h5py.File("data.h5") as file:
        assert same(names["restored"].X.values, file["X"][: names["restored"].t.size])
    assert names["covariance"].dims == ("frequency", "t", "element")
