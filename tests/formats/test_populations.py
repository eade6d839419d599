"""Populations, against astropy's constants and frames, and the lists of signals that share their reader."""

import errno
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from astropy import constants, units
from astropy.coordinates import BarycentricMeanEcliptic, Galactocentric, SkyCoord
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from dwd._base.errors import InputError
from dwd._base.settings_loader import load_settings
from dwd._cli import simulation
from dwd._formats import arrays, text
from dwd._formats.detect import read_key
from dwd._runner.plan import Plan
from dwd._stages.key import write_simulated_key
from tests.support import SPAN, plain_xyz, shared

RNG, COUNT = np.random.default_rng(0), 200
M1, M2 = RNG.uniform(0.2, 1, (2, COUNT))
PERIOD = np.r_[400, RNG.uniform(400, 9000, COUNT - 1)]
XYZ = RNG.normal(0, [[3], [3], [0.3]], (3, COUNT))
STARS = SkyCoord(Galactocentric(*XYZ * units.kpc)).icrs
GALACTIC, ECLIPTIC = STARS.galactic, STARS.transform_to(BarycentricMeanEcliptic())
DISTANCE, HELIO = STARS.distance.kpc, GALACTIC.cartesian.xyz.value
CHIRP = (M1 * M2) ** 0.6 / (M1 + M2) ** 0.2
SEPARATION = np.cbrt(constants.GM_sun * (M1 + M2) * (PERIOD * units.s / (2 * np.pi)) ** 2)
# In terms of the two masses and their separation, as the textbooks have them.
AMPLITUDE = (2 * constants.GM_sun**2 * M1 * M2 / (constants.c**4 * SEPARATION * STARS.distance)).to_value(1)
SHRINKING = 64 / 5 * constants.GM_sun**3 * M1 * M2 * (M1 + M2) / (constants.c**5 * SEPARATION**4)
FDOT = 3 / PERIOD * SHRINKING.to_value("1/s")

MASSES = [{"m1": M1, "m2": M2}, {"mass_1 [kg]": M1 * constants.M_sun.value, "M2MSun": M2}, {"Mc (M☉)": CHIRP}]
ORBITS = [
    {"P_orb [min]": PERIOD / 60},
    {"porb": PERIOD / 86400},
    {"PSetTodayHours": PERIOD / 3600, "period": 10 * PERIOD},
    {"f_orb": 1 / PERIOD},
    {"fGWHz": 2 / PERIOD, "Pdot": -FDOT * PERIOD**2 / 2},
    {"f (mHz)": 2e3 / PERIOD, "fdot": np.where(M1 > 0.5, FDOT, np.nan)},
]
SEPARATIONS = [
    {"sep": SEPARATION.to_value("solRad")},
    {"a": SEPARATION.to_value("au")},
    {"a [km]": SEPARATION.to_value("km")},
    {"porb": PERIOD / 3600, "sep": SEPARATION.to_value("solRad")},
]
PLACES = [
    {"l": GALACTIC.l.deg, "b": GALACTIC.b.deg, "d": DISTANCE},
    {"Gall": GALACTIC.l.rad, "Galb": GALACTIC.b.rad, "Distance": 1e3 * DISTANCE},
    {"ra": STARS.ra.deg, "dec": STARS.dec.deg, "dist_pc": 1e3 * DISTANCE},
    {"RA": STARS.ra.to_string("hourangle", sep=" "), "Dec": STARS.dec.to_string(sep=" "), "d_L (kpc)": DISTANCE},
    {"lambda": ECLIPTIC.lon.rad, "beta": ECLIPTIC.lat.rad, "dKpc": DISTANCE},
    dict(zip("xyz", XYZ, strict=True)),
    dict(zip(("xGx", "yGx", "zGx"), XYZ, strict=True), Z=np.full(COUNT, 0.02)),
    dict(zip(("X [pc]", "Y [pc]", "Z [pc]"), 1e3 * HELIO, strict=True)),
    dict(zip("xyz", XYZ * [[-1], [-1], [1]], strict=True), dist=DISTANCE),
]
PLAIN = MASSES[0] | ORBITS[0] | PLACES[0]


def read(path, seed=0):
    notes = []
    return np.vstack(list(read_key(path, notes=notes, seed=seed))), "\n".join(notes)


def saved(folder, columns, **options):
    pd.DataFrame(columns).to_csv(folder / "population", index=False, **options)
    return folder / "population"


def check(path):
    found = read(path)[0]
    assert found[:, [0, 1, 4]] == pytest.approx(np.column_stack([2 / PERIOD, FDOT, AMPLITUDE]), rel=1e-5, abs=0)
    assert SkyCoord(BarycentricMeanEcliptic(*found[:, [3, 2]].T * units.rad)).separation(ECLIPTIC).rad.max() < 1e-4


@pytest.mark.parametrize(
    "columns",
    [
        *(own | ORBITS[0] | PLACES[0] for own in MASSES),
        *(MASSES[0] | own | PLACES[0] for own in ORBITS + SEPARATIONS),
        *(MASSES[0] | ORBITS[0] | own for own in PLACES),
    ],
    ids=lambda columns: ",".join(columns),
)
def test_each_layout(tmp_path, columns):
    check(saved(tmp_path, columns))


@settings(max_examples=10)
@given(
    st.sampled_from(MASSES), st.sampled_from(ORBITS[:-1]), st.sampled_from(PLACES),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("|", ".")]), st.sampled_from(["utf-8-sig", "utf-16"]),
)  # fmt: skip
def test_any_way_to_save_it(tmp_path_factory, masses, orbit, place, marks, encoding):
    columns = {"kind": ["He + CO"] * COUNT} | place | masses | orbit
    check(saved(tmp_path_factory.mktemp("own"), columns, sep=marks[0], decimal=marks[1], encoding=encoding))


@pytest.mark.parametrize("form", ["fits", "votable", "ascii.ecsv", "fixed", "table", "npz"])
def test_binary_formats(tmp_path, form):
    path, columns = tmp_path / "population.npz", MASSES[0] | {"porb_min": PERIOD / 60} | PLACES[0]
    if form in ("fixed", "table"):
        pd.DataFrame(columns).to_hdf(path, key="Lband", format=form)
    elif form == "npz":
        np.savez(path, **columns)
    else:
        Table(MASSES[0] | {"P": PERIOD / 3600 * units.h} | PLACES[0]).write(path, format=form)
    check(path)


def test_missing_angles_face_any_way_and_depend_only_on_seed_and_row(tmp_path, monkeypatch):
    columns = {name: np.tile(values, 10) for name, values in PLAIN.items()}
    columns["inc [deg]"] = np.r_[30, np.full(10 * COUNT - 1, np.nan)]
    whole, notes = read(path := saved(tmp_path, columns))
    assert whole[0, 5] == pytest.approx(np.pi / 6)
    assert "Inclination for 1,999, Polarization for 2,000, InitialPhase for 2,000" in notes
    for share in ((1 + np.cos(whole[:, 5])) / 2, whole[:, 6] % np.pi / np.pi, whole[:, 7] / (2 * np.pi)):
        assert stats.kstest(share, "uniform").pvalue > 1e-3
    assert np.abs(np.corrcoef(whole[:, 5:].T) - np.eye(3)).max() < 0.1
    assert not np.any(read(path, seed=1)[0][1:, 5:] == whole[1:, 5:])
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 30_000)
    assert len(pieces := list(read_key(path, seed=0))) > 3
    assert np.vstack(pieces) == pytest.approx(whole, rel=1e-14, abs=0)


def without(name):
    return {other: values for other, values in PLAIN.items() if other != name}


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (without("m2"), "it also needs: Mass1 and Mass2, or ChirpMass$"),
        (without("d"), "it also needs: Distance, or Galactic x, y and z$"),
        (MASSES[2] | SEPARATIONS[0] | PLACES[0], "or a Separation with both masses$"),
        (PLAIN | {"m2": np.r_[0.3, np.nan, np.nan, M2[3:]]}, "2 of its first 200 rows, from row 2 on, .*: m2 in 2;"),
        (PLAIN | {"d": np.r_[1, -1, DISTANCE[2:]]}, "row 2: d is -1, but must be positive"),
        (PLAIN | {"d": np.full(COUNT, 50.0)}, "do not tell kpc from pc"),
        (PLAIN | {"m1": 2e30 * M1}, "m1 states no unit"),
        (without("P_orb [min]") | {"f [MHz]": 2e3 / PERIOD}, "megahertz; for millihertz, write mHz"),
        (MASSES[0] | ORBITS[0] | dict(zip("xyz", XYZ / 10, strict=True)), "call them x_helio"),
        (MASSES[0] | ORBITS[0] | PLACES[5] | {"d": 2 * DISTANCE}, "do not give its distances"),
    ],
)
def test_what_is_missing_or_unclear_is_named(tmp_path, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path, columns))


def test_a_title_is_no_header(tmp_path):
    np.savetxt(
        tmp_path / "list",
        [row := [2e-3, 0, 0.1, 0.2, 1e-22, 1, 2, 3]],
        header="a list of source values by period today",
    )
    assert read(tmp_path / "list")[0].tolist() == [row]


def test_a_population_can_be_injected_but_is_no_key(tmp_path):
    path = str(saved(tmp_path, PLAIN))
    assert Plan({"simulation": {"sources": path}}).bands
    with pytest.raises(InputError, match="it lacks Inclination, Polarization, InitialPhase"):
        Plan({"key": path})


def test_a_polarisation_is_in_the_frame_of_its_position(tmp_path):
    """The MLDC's ψ is minus the position angle of the wave's axis, and north differs between the frames."""
    star, north = STARS[0], STARS[0].directional_offset_by(0, 1e-7 * units.rad)
    turned = ECLIPTIC[0].position_angle(north.transform_to(BarycentricMeanEcliptic())).rad
    common = {"f0": [3e-3], "amp": 1e-22, "iota": 1.2, "phi0": 0.3}
    times, signals = np.linspace(0, SPAN.duration, 50), []
    for place in (
        {"ra [deg]": star.ra.deg, "dec [deg]": star.dec.deg, "psi": 0.4},
        {"lambda": ECLIPTIC.lon.rad[0], "beta": ECLIPTIC.lat.rad[0], "psi": 0.4 - turned},
    ):
        signals.append(plain_xyz(read(saved(tmp_path, common | place))[0][0], times))
    assert np.abs(signals[0] - signals[1]).max() < 1e-4 * np.abs(signals[1]).max()


@pytest.mark.full
def test_the_key_of_a_long_population_takes_no_more_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "CHUNK_ROWS", 5000)
    columns, peaks = MASSES[0] | {"P_min": PERIOD / 60, "l_deg": GALACTIC.l.deg, "b_deg": GALACTIC.b.deg}, []
    for copies in (1, 250, 750):
        np.savez(
            tmp_path / "own.npz",
            **{name: np.tile(own, copies) for name, own in (columns | {"d_kpc": DISTANCE}).items()},
        )
        chosen = load_settings({"simulation": {"sources": str(tmp_path / "own.npz")}})
        tracemalloc.start()
        write_simulated_key(chosen, [chosen], tmp_path / "key.xml")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 500 * COUNT * 8 * 8 / 4
    assert np.array_equal(read(tmp_path / "key.xml")[0], read(tmp_path / "own.npz")[0])


def test_a_simulation_that_cannot_be_written_leaves_the_earlier_one(tmp_path, monkeypatch):
    chosen = load_settings({"simulation": {"sources": str(saved(tmp_path, PLAIN)), "duration": 5e6, "cadence": 100}})
    simulation.write_simulation(chosen, tmp_path / "earlier", False)
    before = {path: path.read_bytes() for path in (tmp_path / "earlier").iterdir()}

    def fill_the_disk(*arguments):
        arguments[3].write_text("half of it")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(simulation, "simulate", fill_the_disk)
    for folder in ("earlier", "new"):
        with pytest.raises(OSError, match="the disk is full"):
            simulation.write_simulation(chosen.model_copy(update={"seed": 5}), tmp_path / folder, True)
    assert {path: path.read_bytes() for path in (tmp_path / "earlier").iterdir()} == before
    assert not (tmp_path / "new").exists()


def test_the_real_tables():
    glass, taiji = (read(shared(f"data/known/{name}"))[0] for name in ("glass.txt", "taiji_challenge.txt"))
    assert (len(glass), len(taiji)) == (17, 43)
    # Both list AM CVn with the same masses and distance, and only the second with its amplitude.
    assert glass[0, [0, 2, 3, 4, 5]] == pytest.approx(taiji[4, [0, 2, 3, 4, 5]], rel=2e-3, abs=0)
    with pytest.raises(
        InputError, match=r"it has no Amplitude, .* M2 in 158 .*, Period in 59, Distance in 13 .such as '>1500'"
    ):
        read(shared("data/known/munday.csv"))
