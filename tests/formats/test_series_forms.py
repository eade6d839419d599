"""One time series, in the ways that people keep such data, gives the same samples or says what is wrong with it."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dwd._base.errors import InputError
from dwd._formats import arrays, text
from dwd._formats.detect import read_recording
from dwd._runner.plan import Plan

TIMES = 100.0 * np.arange(40)
XYZ = np.random.default_rng(0).normal(0, 1e-20, (3, 40))
CHANNELS = dict(zip("XYZ", XYZ, strict=True))
X, Y, Z = XYZ
AET = {"A": (Z - X) / 2**0.5, "E": (X - 2 * Y + Z) / 6**0.5, "T": (X + Y + Z) / 3**0.5}
TABLE = np.column_stack([TIMES, *XYZ])
FRAME = pd.DataFrame({"t": TIMES} | CHANNELS)
DATES = pd.Timestamp("2035-09-13T23:30") + pd.to_timedelta(TIMES, "s")
DATED = pd.DataFrame({"time": DATES} | CHANNELS)
MJD = 64583 + 23.5 / 24 + TIMES / 86400
SPECTRUM = np.fft.rfft(XYZ)
FREQUENCIES = np.fft.rfftfreq(40, 100)


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "CHUNK_ROWS", 17)
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 1100)
    return tmp_path / "data"


def hdf5(datasets, attrs=(), of="/"):
    def write(path):
        with h5py.File(path, "w") as file:
            file.update(datasets)
            file[of].attrs.update(attrs)

    return write


def numpy(save, *unnamed, **named):
    def write(path):
        with open(path, "wb") as file:
            save(file, *unnamed, **named)

    return write


def frame_in_hdf5(frame, **options):
    return lambda path: frame.to_hdf(path, key="run/tdi", **options)


def csv(frame, **options):
    return lambda path: frame.to_csv(path, **{"index": False} | options)


def with_header(header, table=TABLE):
    return lambda path: np.savetxt(path, table, header=header)


def joined(*parts, encoding="utf-8", **options):
    texts = [part.to_csv(index=False, **options).encode(encoding) for part in parts]
    return lambda path: path.write_bytes(b"".join(texts))


def within(group, datasets):
    return {f"{group}/{name}": values for name, values in datasets.items()}


def check(path):
    recording = read_recording(path)
    assert (recording.start, recording.cadence) == (0, pytest.approx(100, rel=1e-12))
    np.testing.assert_allclose(np.hstack(list(recording.checked_chunks())), XYZ, rtol=0, atol=1e-34)
    return recording


FORMS = {
    "npz": numpy(np.savez, t=TIMES, T=4000, notes=np.array({}), **CHANNELS),
    "npz, compressed": numpy(np.savez_compressed, time=TIMES, xyz=XYZ),
    "npz, a cadence": numpy(np.savez, dt=100, **AET),
    "npz, a matrix": numpy(np.savez, TABLE),
    "npy, Fortran's order": numpy(np.save, np.asfortranarray(TABLE)),
    "npy, Fortran's order, turned": numpy(np.save, np.asfortranarray(TABLE.T)),
    "npy, records": numpy(np.save, FRAME.to_records()),
    "a group": hdf5(within("run/tdi", FRAME) | {"run/sources/f0": [1, 2], "run/sources/amp": [1, 2]}),
    "times above the group": hdf5(within("tdi", CHANNELS) | {"t": TIMES}),
    "attributes": hdf5(CHANNELS, {"t0": 0, "dt": 100}),
    "a rate above the group": hdf5(within("tdi", AET), {"fs": 0.01}),
    "records with a cadence": hdf5({"a/b": FRAME[list("XYZ")].to_records(index=False)}, {"delta_t": 100}, "a/b"),
    "a matrix with names": hdf5({"a/b": TABLE[:, ::-1]}, {"columns": ["Z", "Y", "X", "t"]}, "a/b"),
    "after an inverse FFT": hdf5({"t": TIMES, "xyz": np.fft.ifft(np.fft.fft(XYZ))}),
    "pandas, fixed": frame_in_hdf5(FRAME.assign(flag="ok")),
    "pandas, fixed, indexed": frame_in_hdf5(FRAME.set_index(pd.to_timedelta(FRAME.t, "s")).drop(columns="t")),
    "pandas, table": frame_in_hdf5(FRAME, format="table", data_columns=["Y"]),
    "pandas, table, indexed": frame_in_hdf5(FRAME.set_index("t"), format="table", complevel=1),
    "joined": joined(FRAME[:20], FRAME[20:]),
    "joined, with marks": joined(FRAME[:9], FRAME[9:], encoding="utf-16", sep=";", decimal=","),
    "a shared edge": csv(pd.concat([FRAME[:21], FRAME[20:]])),
    "an overlap": joined(FRAME[:18], FRAME[11:]),
    "an overlap in an array": numpy(np.save, np.vstack([TABLE[:18], TABLE[5:]])),
    "each row twice": numpy(np.save, TABLE.repeat(2, axis=0)),
    "a remark": with_header("t Z Y X  (TDI 1.5)", TABLE[:, [0, 3, 2, 1]]),
    "a remark after the time": with_header("X Y Z t (second generation)", TABLE[:, [1, 2, 3, 0]]),
    "a word of remark": with_header("t X Y Z [simulated]"),
    "remarks and units": with_header("t [s, TCB]  X (TDI 2)  Y (TDI 2)  Z (TDI 2, fractional frequency)"),
}
DATED_FORMS = {
    "ISO": csv(DATED),
    "a zone": csv(DATED.assign(time=DATES.tz_localize("UTC").tz_convert("Asia/Shanghai")), sep="\t"),
    "an index": csv(DATED.set_index(DATES).drop(columns="time"), index=True),
    "day first": csv(DATED, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S", encoding="utf-16"),
    "month first": csv(DATED, date_format="%m/%d/%Y %I:%M:%S %p"),
    "a month's name": csv(DATED, date_format="%d %b %Y %H:%M:%S"),
    "spaces": lambda path: path.write_text(DATED.to_csv(index=False, header=False).replace(",", " ")),
    "A, E and T": csv(pd.DataFrame({"date": DATES} | AET)),
    "MJD": csv(pd.DataFrame({"MJD": MJD.round(6)} | CHANNELS)),
    "JD": csv(pd.DataFrame({"t [JD]": MJD + 2400000.5} | CHANNELS)),
    "numpy": numpy(np.savez, t=DATES.to_numpy(), **CHANNELS),
    "pandas, fixed": frame_in_hdf5(DATED.assign(time=DATES.tz_localize("UTC"))),
    "pandas, table": frame_in_hdf5(DATED.set_index(DATES).drop(columns="time"), format="table"),
    "NetCDF": lambda path: xr.Dataset.from_dataframe(DATED.set_index("time")).to_netcdf(path),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_samples(path, form):
    FORMS[form](path)
    assert check(path).origin is None


@pytest.mark.parametrize("form", DATED_FORMS)
def test_dates_count_from_the_first_row_which_is_stated(path, form):
    DATED_FORMS[form](path)
    recording = check(path)
    assert recording.origin == pytest.approx(DATES[0].timestamp(), abs=0.05)
    assert "its t = 0 is its first row, 2035-09-13T23:" in recording.notes[-1]


def cut_short(path):
    FORMS["npz"](path)
    path.write_bytes(path.read_bytes()[:900])


def two_headers(path):
    with open(path, "w") as file:
        np.savetxt(file, TABLE[:20], header="t X Y Z")
        np.savetxt(file, TABLE[20:], header="t A E T")


def lines(*rows):
    return lambda path: path.write_text("\n".join(rows))


PARTS = [part(channel) for channel in SPECTRUM for part in (np.real, np.imag)]
REFUSED = [
    (with_header("", np.column_stack([FREQUENCIES, *PARTS])), "a spectrum; dwd needs a time series"),
    (with_header("", np.column_stack([FREQUENCIES, *PARTS[:4]])[3:]), "a spectrum; dwd needs a time series"),
    (with_header("", np.column_stack([FREQUENCIES, *PARTS[:3]])), "frequencies, dwd needs a time series"),
    (with_header("f Re(A) Im(A) E_re E_im", np.column_stack([FREQUENCIES, *PARTS[:4]])), "needs a time series"),
    (numpy(np.save, np.vstack([FREQUENCIES, SPECTRUM]).T), "complex numbers.*needs a time series"),
    (hdf5({"freq": FREQUENCIES, "A": SPECTRUM[0], "E": SPECTRUM[1]}), "needs a time series"),
    (hdf5({"t": TIMES, "X": X[5:], "Y": Y[5:], "Z": Z[5:]}), "differ in length: t has 40, X has 35"),
    (hdf5(within("a", FRAME) | within("b", FRAME)), "several tables: a, b"),
    (hdf5(CHANNELS, {"dt": 100}, "X"), "channels differ in their t0 or dt"),
    (hdf5(CHANNELS), "needs the columns t, X"),
    (cut_short, "damaged or incomplete"),
    (two_headers, "its columns change at the line '# t A E T'"),
    (joined(FRAME[:20], FRAME[20:].iloc[:, ::-1]), "line 22: 'Z' is not a number"),
    (joined(FRAME[20:], FRAME[:20]), "sort its rows"),
    (joined(FRAME[:9], FRAME[15:20], FRAME[9:15], FRAME[20:]), "t = 900 s: the time steps back"),
    (joined(FRAME[:21], FRAME[20:].assign(X=1e-20)), "t = 2000 s: two rows have that time, and they differ"),
    (csv(DATED.assign(time=DATES - pd.Timedelta(days=1)), date_format="%d/%m/%Y %X"), "the order of day and month"),
    (with_header("t X[MHz] Y[MHz] Z[MHz]"), "X is in 'MHz'"),
    (with_header("t X Y Z (mHz)"), "different units"),
    (with_header("t X Y Z (in units of 1e-20)"), "Z is in 'in units of 1e-20'"),
    (with_header("t X[furlongs] Y[furlongs] Z[furlongs]"), "X is in 'furlongs'"),
    (lines("t X Y Z", "0 0.1 0.1 0.1", "1 0.1 0.1", "2 0.1 0.1 0.1 0.1", "3 0.1 0.1 0.1"), "line 3 has 3 columns"),
]


@pytest.mark.parametrize(("write", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_the_error_names_the_file_and_the_cause(path, write, cause):
    write(path)
    with pytest.raises(InputError, match=f"^{path}: .*{cause}"):
        list(read_recording(path).checked_chunks())


@pytest.mark.parametrize(("unit", "seconds"), [("d", 86400), ("h", 3600), ("yr", 3.15576e7), ("ms", 1e-3)])
def test_times_without_their_unit_get_it_suggested(tmp_path, unit, seconds):
    np.save(tmp_path / "data.npy", np.vstack([500.0 * np.arange(12000) / seconds, np.ones((3, 12000))]))
    with pytest.raises(InputError, match=rf"name that column t \[{unit}\]"):
        Plan({"input": str(tmp_path / "data.npy")})


def test_rounded_times_are_counted_right_over_years(path):
    times = 5.0 * np.append(np.arange(15), 12_000_000)
    with_header("MJD X Y Z", np.column_stack([(64582.3 + times / 86400).round(6), *XYZ[:, :16]]))(path)
    assert (read_recording(path).samples, read_recording(path).cadence) == (12_000_001, pytest.approx(5, rel=1e-8))
