"""TianQin's and Taiji's files and settings, from the file to a band's catalogue."""

from dataclasses import replace

import h5py
import numpy as np
import pytest

import dwd
from dwd._base.errors import InputError
from dwd._base.netcdf import join_complex
from dwd._base.settings_loader import load_settings
from dwd._check.verdict import check_instrument, require_instrument
from dwd._formats.detect import read_key, read_recording
from dwd._physics.constants import LIGHT_SPEED, YEAR
from dwd._physics.conventions import to_internal
from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.missions import MISSIONS
from dwd._physics.noise import instrument_psd
from dwd._physics.span import Span
from dwd._prepare.downsample import downsample, steadied
from dwd._prepare.observation import ingest
from dwd._results.catalog import listed
from dwd._results.evaluate import evaluate
from dwd._simulate.synthesis import synthesise
from tests.support import catalog_of, overlap, plain_xyz, random_parameters, reference, shared

TIANQIN, TAIJI = MISSIONS["TianQin"], replace(MISSIONS["Taiji"], generation=2, initial_position=1.4)
CADENCE = 40.0


def read(path, **instrument):
    return read_recording(path, load_settings({"input": str(path), "instrument": instrument}))


def save_orbits(path, instrument, times, clock=0.0, shape=(-1,)):
    with h5py.File(path, "w") as file:
        file["tcb/t"] = clock + times
        for craft, metres in enumerate(instrument.positions(times) * LIGHT_SPEED, 1):
            file[f"tcb/sc_{craft}"] = np.rec.fromarrays(metres, names="x,y,z").reshape(shape)
    return str(path)


def exact_xyz(parameters, times, instrument):
    """The link-by-link model, whose slow part is interpolated."""
    slow = np.linspace(times[0], times[-1], 20_000)
    chirp = lambda t: np.exp(2j * np.pi * (parameters[0] + parameters[1] * t / 2) * t)  # noqa: E731
    envelope = plain_xyz(parameters, slow, instrument) / chirp(slow)
    return np.array([(np.interp(times, slow, channel) * chirp(times)).real for channel in envelope])


@pytest.fixture(scope="module")
def tianqin():
    """One year at 8 mHz: a very loud source, one in the orbital plane, one along its normal, and another."""
    span, times = Span(TIANQIN, 0.0, YEAR), CADENCE * np.arange(round(YEAR / CADENCE))
    key = random_parameters(np.random.default_rng(0), [8.02e-3, 8.05e-3, 8.07e-3, 8.09e-3], fdot=2e-15)
    key[1:3, 2:4] = [0.0, 2.103121748653167 + np.pi / 2], [-0.08203, 2.10312]
    signals = np.array([exact_xyz(row, times, TIANQIN) for row in key])
    snrs = np.sqrt(
        2 * CADENCE * ((XYZ_TO_AET[:2] @ signals) ** 2).sum(axis=(1, 2)) / instrument_psd(key[:, 0], TIANQIN, "A")
    )
    key[:, 4] *= (scale := [1500, 40, 40, 40] / snrs)
    return key, times, synthesise([], span.instrument, CADENCE, len(times), 0) + np.tensordot(scale, signals, 1)


@pytest.mark.parametrize(
    ("method", "has_breaks", "is_tabulated"), [("global", 0, 1), ("global", 1, 0), ("paper", 0, 0)]
)
def test_tianqins_binaries_are_listed_once(tianqin, tmp_path, method, has_breaks, is_tabulated):
    key, times, xyz = tianqin
    np.save(path := tmp_path / "data.npy", np.vstack([times, xyz * (2 * times / YEAR % 1 < 1 - has_breaks / 2)]))
    orbits = save_orbits(tmp_path / "orbit.h5", TIANQIN, np.arange(0, YEAR + 1e4, 3600))
    recording = read(path, **{"orbit_file": orbits} if is_tabulated else {"mission": "TianQin"})
    _, observation, findings = check_instrument(recording, ingest(recording, load_settings({}).ingest))
    assert findings[0].startswith("The noise shows TDI generation 1")
    assert "turns in 3.6429 days" in findings[-1]
    data = downsample(observation, 80, "fourier")
    catalog = listed(catalog_of(data, method=method))
    assert list(evaluate(catalog, [key])[0].Matched) == [True] * 4
    assert catalog.Amplitude.values[[0, 2]] == pytest.approx(key[[0, 2], 4], rel=0.3, abs=0)
    if not has_breaks:
        bins = slice(data.first_bin + 600, data.first_bin + data.spectrum.shape[1] - 600)
        recorded = join_complex(observation.spectrum[:, bins])
        assert overlap(steadied(data.spectrum, data.span, undo=True)[:, 600:-600], recorded).real > 1 - 1e-6
        signal = dwd.waveform(catalog.isel(source=0)).sel(frequency=data.frequencies[600:-600], method="nearest")
        assert overlap(signal.values[:2], recorded[:2]).real > 0.97


@pytest.mark.full
@pytest.mark.parametrize(("name", "has_breaks"), [("tianqin", False), ("tianqin", True), ("taiji", False)])
def test_the_reference_binaries_are_listed_once_at_snr_40(tmp_path, name, has_breaks):
    archive, cadence = reference(name), 15.0
    times = cadence * np.arange(round(archive["T"] / cadence))
    np.savetxt(tmp_path / "orbit.txt", np.column_stack([archive["pos_t"], archive["pos"].reshape(-1, 9)]))
    nominal, key = TIANQIN if name == "tianqin" else TAIJI, to_internal(archive["params"], "LDC")
    is_observed, spectrum = 2 * times / YEAR % 1 < 1 - has_breaks / 2, np.zeros((3, len(times) // 2 + 1), complex)
    for row, first, xyz in zip(key, archive["kmin"], archive["xyz"], strict=True):
        snr2 = 4 / archive["T"] * np.sum(np.abs(XYZ_TO_AET[:2] @ xyz) ** 2) / instrument_psd(row[0], nominal, "A")
        spectrum[:, first : first + xyz.shape[1]] += xyz * 40 / np.sqrt(snr2 * is_observed.mean())
    xyz = synthesise([], nominal, cadence, len(times), 0) + np.fft.irfft(spectrum, len(times)) / cadence
    np.save(path := tmp_path / "data.npy", np.vstack([times, xyz * is_observed]))
    given = (
        {"mission": "TianQin"} if name == "tianqin" else {"mission": "Taiji", "orbit_file": str(tmp_path / "orbit.txt")}
    )
    observation = ingest(read(path, generation=nominal.generation, **given), load_settings({}).ingest)
    bands = [int(frequency * 1e4) for frequency in key[:, 0]]
    found = {band: evaluate(listed(catalog_of(downsample(observation, band, "fourier"))), [key])[0] for band in bands}
    assert {band: list(matches.Matched) for band, matches in found.items()} == {band: [True] for band in bands}


def test_orbits_that_skip_over_the_triangles_turns_are_refused(tianqin, tmp_path):
    np.save(path := tmp_path / "data.npy", np.vstack([tianqin[1], tianqin[2]]))
    for step in (86400, TIANQIN.period):
        with pytest.raises(InputError, match="every 4 hours or less"):
            read(path, orbit_file=save_orbits(tmp_path / "orbit.h5", TIANQIN, np.arange(0, 1.1 * YEAR, step)))


def test_a_missions_defaults_yield_to_settings_and_to_its_own_files(tmp_path):
    np.save(path := tmp_path / "data.npy", np.vstack([np.arange(100.0), np.ones((3, 100))]))
    assert read(path, mission="Taiji").instrument == MISSIONS["Taiji"]
    assert read(path, mission="TianQin", period=315360).instrument == replace(TIANQIN, period=315360)
    with pytest.raises(InputError, match=r"set instrument\.mission=TianQin too"):
        read(path, period=315360)
    with h5py.File(path := tmp_path / "first.h5", "w") as file:
        file["TDIdata"] = np.load(tmp_path / "data.npy")
    assert read(path, mission="Taiji").instrument == read(path).instrument


def test_the_second_taiji_challenges_samples_are_its_keys_signals(tmp_path):
    data, key = (shared(f"data/reference/tdc2_layout_{name}.h5") for name in ("TDIXYZ", "parameters"))
    archive = np.load(shared("data/reference/taiji.npz"))
    np.savetxt(tmp_path / "orbit.txt", np.column_stack([archive["pos_t"], archive["pos"].reshape(-1, 9)]))
    recording = read(data, orbit_file=str(tmp_path / "orbit.txt"))
    assert (recording.format, recording.convention, recording.start) == ("Taiji Data Challenge II", "LDC-plus", 2000)
    sources = np.vstack(list(read_key(key)))
    model = synthesise([sources], recording.instrument, 10.0, 2**19, None, recording.start)[:, : recording.samples]
    assert overlap(model, np.hstack(list(recording.chunks()))).real > 0.9999


def test_taijis_files_say_what_they_lack(tmp_path):
    with h5py.File(tmp_path / "tdi.h5", "w") as tdi, h5py.File(tmp_path / "links.h5", "w") as links:
        tdi["time"] = links["time"] = 10.0 * np.arange(600_000)
        for name, link in zip(("X2", "Y2", "Z2"), ("12", "23", "31"), strict=True):
            tdi[f"XYZ/{name}"] = links[f"eta/{link}"] = np.random.default_rng(0).normal(0, 1e-20, 600_000)
    with pytest.raises(InputError, match=r"tdi\.h5: .* set instrument\.orbit_file"):
        require_instrument(read(tmp_path / "tdi.h5", mission="Taiji"), load_settings({}).ingest)
    with pytest.raises(InputError, match=r"links\.h5: .* form TDI from them first"):
        read(tmp_path / "links.h5")


def test_the_first_taiji_challenge_has_rounded_times_and_a_clock_of_its_own(tmp_path):
    rows = np.vstack([(10.0 * np.arange(3_600_000)).astype(np.float32), np.ones((3, 3_600_000))])
    with h5py.File(path := tmp_path / "data.h5", "w") as file:
        file["TDIdata"] = rows
    orbits = save_orbits(tmp_path / "orbit.h5", TAIJI, 86400.0 * np.arange(500), 2019657600, (-1, 1))
    recording = read(path, orbit_file=orbits)
    assert (recording.cadence, recording.samples, recording.convention) == (10, 3_600_000, "LDC")
    assert sum(chunk.sum() for chunk in recording.checked_chunks()) == 3 * 3_600_000
    at_the_epoch = recording.instrument.positions(np.array([recording.epoch]))
    assert at_the_epoch == pytest.approx(TAIJI.positions(np.zeros(1)), abs=1e-4)
    rows[0, 3_500_000:] += 4
    np.save(path := tmp_path / "uneven.npy", rows)
    with pytest.raises(InputError, match="uneven"):
        list(read(path).chunks())
