"""HDF5 layouts, arrays and orbit files."""

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from dwd._base.errors import InputError
from dwd._base.netcdf import write_netcdf
from dwd._base.settings_loader import load_settings
from dwd._check.verdict import require_instrument
from dwd._formats.detect import read_key, read_recording
from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.conventions import ECLIPTIC_TO_EQUATORIAL, to_internal
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import to_sources
from dwd._physics.response import make_grid, sample_signals
from dwd._physics.span import Span
from dwd._prepare.observation import ingest
from tests import layouts
from tests.support import random_parameters, reference, shared

DESCRIBED = {"arm_length": 3e9, "generation": 2}
ORBIT_TIMES = np.arange(-5, 40) * 5e4
ORBITS = Instrument(8.3, orbits="keplerian").positions(ORBIT_TIMES).transpose(2, 0, 1) * LIGHT_SPEED


def settings(**config):
    return load_settings({"input": "x", "instrument": DESCRIBED} | config)


def samples_of(recording):
    return np.hstack(list(recording.checked_chunks()))


def save_npy(path, array):
    with open(path, "wb") as file:
        np.save(file, array)


WRITERS = {
    "radler": layouts.write_radler,
    "sangria": layouts.write_sangria,
    "rows": lambda path, t, xyz: save_npy(path, np.column_stack([t, *xyz])),
    "columns": lambda path, t, xyz: save_npy(path, np.vstack([t, xyz]).astype(">f8")),
    "fields": lambda path, t, xyz: save_npy(path, layouts.compound({"Z": xyz[2], "Time": t, "x": xyz[0], "Y": xyz[1]})),
    "text": lambda path, t, xyz: np.savetxt(path, np.column_stack([t, *xyz])),
    "netcdf": lambda path, t, xyz: xr.Dataset(
        {c: ("t", v) for c, v in zip("XYZ", xyz, strict=True)}, {"t": t}
    ).to_netcdf(path),
}


@given(
    st.sampled_from(list(WRITERS)),
    st.integers(0, 10**6),
    st.floats(-1e3, 2e9),
    st.sampled_from([0.25, 1 / 3, 5, 15, 100]),
)
def test_any_start_cadence_and_missing_rows(tmp_path_factory, layout, seed, start, cadence):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("data") / "named without a hint"
    times, xyz = start + cadence * np.arange(300), rng.normal(0, 1e-20, (3, 300))
    is_missing = np.pad(rng.random(298) < 0.1, 1)
    WRITERS[layout](path, times[~is_missing], xyz[:, ~is_missing])
    recording = read_recording(path, settings())
    assert (recording.start, recording.samples) == (start, 300)
    assert recording.cadence == pytest.approx(cadence)
    assert np.array_equal(samples_of(recording), np.where(is_missing, np.nan, xyz), equal_nan=True)


def modelled(recording, parameters):
    """X and Y of parameters in the internal convention, at the recording's own times."""
    span = recording.span
    times = recording.start + recording.cadence * np.arange(recording.samples)
    mix = np.eye(3)[:2, :, None] * np.ones(len(times))
    positions = span.instrument.positions(times)
    grid = make_grid(times - span.middle, span.duration, positions, mix, span.instrument.generation)
    sources = to_sources(parameters, span.epoch_to_middle)
    return sample_signals(grid, sources, np.zeros(len(sources)), 1e20).real.sum(axis=0) / 1e20


def test_the_sangria_sample_holds_the_signals_of_its_own_key():
    path = shared("data/reference/sangria_layout.h5")
    recording = read_recording(path)
    key = np.vstack(list(read_key(path, recording.span)))
    data = samples_of(recording)[:2, 200:-200]
    assert (recording.format, recording.cadence, len(key)) == ("LDC Sangria", 5, 8)
    assert np.linalg.norm(modelled(recording, key)[:, 200:-200] - data) < 0.01 * np.linalg.norm(data)


def test_the_mojito_sample_holds_its_three_binaries():
    recording = read_recording(shared("data/reference/mojito_l1_layout.h5"))
    key = to_internal(reference("tdi2_keplerian")["params"][[3, 5, 7]], "Mojito")
    data = samples_of(recording)[:2, 200:-200]
    assert recording.start - recording.epoch == pytest.approx(850.5)
    assert np.linalg.norm(modelled(recording, key)[:, 200:-200] - data) < 0.01 * np.linalg.norm(data)


@pytest.mark.parametrize("rotation", [np.eye(3), ECLIPTIC_TO_EQUATORIAL])
@pytest.mark.parametrize("kind", ["text", "lisaorbits 1", "lisaorbits 2"])
def test_orbit_files_in_either_frame(tmp_path, kind, rotation):
    if kind == "text":
        np.savetxt(tmp_path / "orbits", np.column_stack([ORBIT_TIMES, (ORBITS @ rotation.T).reshape(-1, 9)]))
    elif kind == "lisaorbits 1":
        with h5py.File(tmp_path / "orbits", "w") as file:
            file["tcb/t"] = ORBIT_TIMES
            for craft in range(3):
                file[f"tcb/sc_{craft + 1}"] = np.rec.fromarrays(rotation @ ORBITS[:, craft].T, names=list("xyz"))
    else:
        with h5py.File(tmp_path / "orbits", "w") as file:
            file["tcb/x"] = ORBITS @ rotation.T
            file.attrs.update(t0=ORBIT_TIMES[0], dt=5e4)
    chosen = settings(instrument={"orbit_file": str(tmp_path / "orbits"), "generation": 2})
    WRITERS["rows"](tmp_path / "data", np.arange(100) * 100.0, np.full((3, 100), 1e-20))
    span = Span.from_dataset(read_recording(tmp_path / "data", chosen).span.to_dataset())
    between = ORBIT_TIMES[:-1] + 2e4
    assert span.instrument.positions(between) == pytest.approx(
        Instrument(8.3, orbits="keplerian").positions(between), abs=1e-6
    )
    WRITERS["rows"](tmp_path / "data", np.arange(100) * 1e5 / 2, np.full((3, 100), 1e-20))
    with pytest.raises(InputError, match="orbits: its orbits cover"):
        read_recording(tmp_path / "data", chosen)


MOJITO_START = 97729939.827664


def write_brick(path, *lacking):
    """On Mojito's clock and in its equatorial axes."""
    xyz = np.random.default_rng(0).normal(0, 1e-20, (3, 1000))
    times, metres = MOJITO_START + 60.0 * np.arange(1000), ORBITS @ ECLIPTIC_TO_EQUATORIAL.T
    layouts.write_mojito(path, times, xyz, MOJITO_START + ORBIT_TIMES, metres)
    with h5py.File(path, "a") as file:
        for name in lacking:
            del file[name]
    return xyz


@pytest.mark.parametrize("lacking", ["orbits", "orbits/sampling", "orbits/sc_position_2"])
@pytest.mark.parametrize("kind", ["another Mojito file", "lisaorbits", "lisaorbits on its own clock"])
def test_a_mojito_file_without_orbits_takes_them_from_the_orbit_file(tmp_path, lacking, kind):
    xyz = write_brick(tmp_path / "data", lacking, "tdis/tdi_flags")
    given = {"orbit_file": str(tmp_path / "orbits")}
    if kind == "another Mojito file":
        write_brick(tmp_path / "orbits")
    else:
        offset = -MOJITO_START if "own clock" in kind else 0.0
        given["orbit_offset"] = offset
        with h5py.File(tmp_path / "orbits", "w") as file:
            file["tcb/x"] = ORBITS
            file.attrs.update(t0=MOJITO_START + ORBIT_TIMES[0] + offset, dt=5e4)
    recording = read_recording(tmp_path / "data", settings(instrument=given))
    instrument, between = recording.instrument, ORBIT_TIMES[:-1] + 2e4
    assert (recording.unknown, recording.convention, instrument.generation) == (set(), "Mojito", 2)
    assert recording.start - recording.epoch == pytest.approx(850.5)
    assert instrument.arm_length == pytest.approx(8.3, rel=0.01)
    expected = Instrument(8.3, orbits="keplerian").positions(between)
    assert instrument.positions(MOJITO_START + between) == pytest.approx(expected, abs=1e-6)
    assert samples_of(recording) == pytest.approx(xyz, abs=1e-30)


def test_a_mojito_file_without_orbits_names_the_setting(tmp_path):
    write_brick(tmp_path / "data", "orbits")
    chosen = settings(instrument={"mission": "LISA"})
    with pytest.raises(InputError, match=r"data: this Mojito L1 file holds no orbits.* set instrument\.orbit_file"):
        require_instrument(read_recording(tmp_path / "data", chosen), chosen.ingest)
    with pytest.raises(InputError, match=r"data: this Mojito file has no orbits; set instrument\.orbit_file"):
        read_recording(tmp_path / "data", settings(instrument={"orbit_file": str(tmp_path / "data")}))
    np.savetxt(tmp_path / "orbits", np.column_stack([ORBIT_TIMES - ORBIT_TIMES[0], ORBITS.reshape(-1, 9)]))
    with pytest.raises(InputError, match=r"instrument\.orbit_offset .* such as -97729939\.827664 "):
        read_recording(tmp_path / "data", settings(instrument={"orbit_file": str(tmp_path / "orbits")}))


def test_settings_win_over_the_file(tmp_path):
    layouts.write_radler(tmp_path / "data", 15.0 * np.arange(1, 99), np.full((3, 98), 1e-20))
    recording = read_recording(tmp_path / "data", settings(ingest={"epoch": 15, "convention": "ldc-plus"}))
    assert (recording.epoch, recording.convention, recording.instrument.generation) == (15, "LDC-plus", 2)
    assert recording.instrument.arm_length == pytest.approx(10.007, abs=1e-3)


def test_an_ingested_observation_is_an_input_too(tmp_path):
    layouts.write_mojito(
        tmp_path / "data",
        60.0 * np.arange(20000),
        np.random.default_rng(0).normal(0, 1e-20, (3, 20000)),
        ORBIT_TIMES,
        ORBITS,
    )
    first = ingest(read_recording(tmp_path / "data"), settings().ingest)
    write_netcdf(first, tmp_path / "observation.nc", "observation")
    again = read_recording(tmp_path / "observation.nc")
    assert (again.span.duration, again.convention) == (first.duration, "Mojito")
    assert ingest(again, settings().ingest).equals(first)


def test_a_long_key_comes_in_pieces(tmp_path):
    parameters = np.repeat(random_parameters(np.random.default_rng(0), 3e-3), 600_000, axis=0)
    layouts.write_radler(tmp_path / "key", np.arange(2.0), np.zeros((3, 2)), parameters)
    np.savetxt(tmp_path / "key.txt", parameters[:150_000], "%.3g")
    for name, rows in (("key", 600_000), ("key.txt", 150_000)):
        lengths = [len(piece) for piece in read_key(tmp_path / name)]
        assert len(lengths) > 1
        assert sum(lengths) == rows
