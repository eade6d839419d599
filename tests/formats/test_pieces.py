"""Several files are one input: they give the samples that they were cut from, or an error that names them."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dwd._base.errors import InputError
from dwd._base.settings_loader import load_settings
from dwd._cli.describe import describe
from dwd._formats import mojito, pieces
from dwd._formats.detect import read_recording
from dwd._formats.file_names import input_files
from dwd._physics.instrument import Instrument
from dwd._runner.plan import Plan
from tests import layouts

RNG = np.random.default_rng(0)
XYZ = RNG.normal(0, 1e-20, (3, 8000))
TIMES = 1000.0 * np.arange(8000)
ORBIT_TIMES = np.arange(-1e6, 9e6, 2e5)
METRES = 299792458 * Instrument().positions(ORBIT_TIMES).transpose(2, 0, 1)
CUTS = st.tuples(st.integers(0, 150), st.integers(2, 90), st.sampled_from(["npy", "txt"]))


@pytest.fixture(autouse=True)
def small_chunks_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in (pieces, mojito):
        monkeypatch.setattr(module, "CHUNK_ROWS", 37)


def save(name, rows, times=TIMES, xyz=XYZ, header="t X Y Z"):
    table = np.column_stack([times[rows], *xyz[:, rows]])
    if name.endswith(".npy"):
        np.save(name, table)
    else:
        np.savetxt(name, table, fmt=["%.17g", *["%.6e"] * 3], header=header)
    return name


def brick(name, xyz, rows=slice(200), orbits=slice(None), metres=METRES):
    layouts.write_mojito(name, TIMES[rows], xyz[:, rows], ORBIT_TIMES[orbits], metres[orbits])
    return name


def samples(given):
    return np.hstack(list(read_recording(given).checked_chunks()))


@settings(max_examples=25)
@given(
    st.lists(CUTS, min_size=2, max_size=5),
    st.sampled_from([0.25, 10 / 3, 15.0]), st.sampled_from([0.0, -70.5, 97729939.827664]),
)  # fmt: skip
def test_pieces_in_any_order_with_gaps_and_shared_rows(cuts, cadence, start):
    times, expected, names = start + cadence * np.arange(240), np.full((3, 240), np.nan), []
    for number, (first, length, kind) in enumerate(cuts):
        rows, xyz = slice(first, first + length), XYZ.copy()
        xyz[:, first + 2 : first + 5] = [0, np.nan][number % 2]  # another piece may fill this gap
        names.append(save(f"{number}.{kind}", rows, times, xyz))
        expected[:, rows] = np.where(np.abs(xyz[:, rows]) > 0, xyz[:, rows], expected[:, rows])
    first, end = min(cut[0] for cut in cuts), max(cut[0] + cut[1] for cut in cuts)
    recording = read_recording(names)
    assert (recording.start, recording.cadence) == (times[first], pytest.approx(cadence, rel=1e-8))
    np.testing.assert_allclose(samples(names), expected[:, first:end], rtol=1e-6)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ({"xyz": XYZ * 1.001}, r"its sample at t = 90000 s differs from that of a\.txt"),
        ({"times": TIMES + 300}, r"its samples lie \+300 s off those of a\.txt"),
        ({"times": TIMES * 2}, r"its cadence is 2000 s, but that of a\.txt is 1000 s"),
        ({"header": "t A E T"}, r"its set of channels is A, E, T, but that of a\.txt is X, Y, Z"),
        ({"header": "t X[Hz] Y[Hz] Z[Hz]"}, r"its unit is Hz, but that of a\.txt is fractional"),
        ({"header": "MJD X Y Z", "times": 64582 + TIMES / 86400}, r"its time is in dates, but that of a\.txt"),
        ({"xyz": XYZ * layouts.LASER, "times": TIMES + 1e4}, r"its values are \de\+14 times those of a\.txt"),
        ({"xyz": XYZ * np.inf}, "the sample at t = 90000 s is infinite"),
    ],
)
def test_pieces_that_contradict_each_other_are_named(second, cause):
    with pytest.raises(InputError, match=rf"^b\.txt: {cause}"):
        samples([save("a.txt", slice(100)), save("b.txt", slice(90, 150), **second)])


def test_formats_are_not_mixed():
    with pytest.raises(InputError, match=r"^b\.h5: its format is Mojito L1, but that of a\.txt is a plain table"):
        read_recording([save("a.txt", slice(100)), brick("b.h5", XYZ)])


def test_bricks_add_up_with_their_gaps_and_one_bricks_orbits():
    signal = RNG.normal(0, 1e-21, XYZ.shape)
    signal[:, 50:60], signal[:, 100:] = np.nan, 0
    names = [brick("a.h5", signal), brick("b.h5", XYZ)]
    with h5py.File("a.h5", "a") as file:
        del file["orbits"]
    recording = read_recording(names)
    assert not recording.unknown
    assert recording.instrument.positions(TIMES) == pytest.approx(Instrument().positions(TIMES), abs=1e-3)
    np.testing.assert_allclose(samples(names), (XYZ + signal)[:, :200], rtol=1e-12)


def test_bricks_in_pieces_join_their_orbits_too():
    halves = [(slice(100), slice(10)), (slice(100, 200), slice(6, None))]
    names = [brick(f"{scale}{at}.h5", scale * XYZ, *half) for at, half in enumerate(halves) for scale in (1, 2)]
    assert list(read_recording(names[::-1]).instrument.orbits.times) == list(ORBIT_TIMES)
    np.testing.assert_allclose(samples(names), 3 * XYZ[:, :200], rtol=1e-12)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ({"xyz": XYZ}, r"it holds the same samples as a\.h5"),
        ({"xyz": 2 * XYZ, "rows": slice(199)}, r"differs from that of a\.h5; bricks are added up only if"),
        ({"xyz": 2 * XYZ, "metres": np.roll(METRES, 1, axis=1)}, r"its orbits lie 4,999,999 km off those of a\.h5"),
    ],
)
def test_bricks_that_do_not_add_up(second, cause):
    with pytest.raises(InputError, match=rf"^b\.h5: .*{cause}"):
        samples([brick("a.h5", XYZ), brick("b.h5", **second)])


def test_orbits_are_not_made_up_between_two_pieces():
    names = [brick("a.h5", XYZ, orbits=slice(8)), brick("c.h5", XYZ, slice(7000, 7200), slice(38, None))]
    assert read_recording(names).samples == 7200
    with h5py.File(brick("b.h5", XYZ, slice(3000, 3200)), "a") as file:
        del file["orbits"]
    with pytest.raises(InputError, match=r"^b\.h5: no file has its orbits at t = 3000000 s"):
        read_recording([*names, "b.h5"])


def dated(name, rows):
    dates = pd.Timestamp("2035-09-12") + pd.to_timedelta(TIMES[rows], "s")
    pd.DataFrame(XYZ[:, rows].T, dates, list("XYZ")).to_csv(name)
    return name


def test_dated_pieces_count_from_the_earliest():
    names = [dated("a.csv", slice(60, 100)), dated("b.csv", slice(1, 60))]
    assert np.array_equal(samples(names), XYZ[:, 1:100])
    assert "its t = 0 is its first row, 2035-09-12T00:16:40" in read_recording(names).notes[-1]


def test_dated_detectors_must_share_their_origin():
    first, second = {"input": dated("a.csv", slice(6000))}, {"input": dated("b.csv", slice(3, 6000))}
    with pytest.raises(InputError, match=r"^B: .*set detectors\.B\.ingest\.time_offset=3000$"):
        Plan({"detectors": {"A": first, "B": second}})
    assert Plan({"detectors": {"A": first, "B": second | {"ingest": {"time_offset": 3000}}}}).detectors[1].start == 3000


def test_a_name_is_that_file_before_it_is_a_pattern():
    Path("run[1]").mkdir()
    for name in ("a*", "a1", "a[1]", "a1,b", "b", "run[1]/x", "run[1]/y"):
        Path(name).touch()
    for name in ("a*", "a[1]", "a1,b"):
        assert input_files(name) == [Path(name)]
    assert input_files(["a[0-9]", "./a1", "run[1]/../a1"]) == [Path("a1")]
    assert input_files("run[1]/*") == [Path("run[1]/x"), Path("run[1]/y")]
    assert input_files("b,a1") == [Path("b"), Path("a1")]
    with pytest.raises(InputError, match=r"c\*: no file has this name, or matches it"):
        input_files(["b", "c*"])


def test_a_run_follows_the_pieces_and_not_their_names_or_order():
    def checksums(given):
        plan = Plan({"detectors": {"A": {"input": given}, "B": {"input": "whole.npy"}}})
        return [own.files["ingest"].checksum for own in plan.detectors]

    save("whole.npy", slice(None))
    names = [save("m0.npy", slice(3000)), save("m1.npy", slice(3000, 6000))]
    before = checksums(names)
    Path("m0.npy").rename("m5.npy")
    assert checksums("m*.npy") == before
    save("m2.npy", slice(6000, None))
    assert [old == new for old, new in zip(before, checksums("m*.npy"), strict=True)] == [False, True]


def test_inspect_lists_the_pieces_in_time():
    names = [save("a.npy", slice(60, 90)), save("b.npy", slice(50)), save("c.npy", slice(85, 99))]
    facts = describe(names, load_settings({}))
    assert [text for heading, text in facts if heading == "file"] == ["b.npy", "a.npy", "c.npy"]
    assert ("note", "3 pieces are joined in time; gaps between them: 1; rows that they share: 5") in facts
