"""Tables of known binaries, against astropy's own positions and plain arithmetic."""

import csv
import io

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord
from astropy.table import MaskedColumn, Table
from hypothesis import given, settings
from hypothesis import strategies as st

from dwd._base.errors import InputError
from dwd._formats.known import read_known
from tests.support import shared

NAMES = ["HM Cnc", "ZTF J0046-0030", '=Étoile, "3"', "ZTF J2243+5242"]
STARS = SkyCoord([121.595625, 11.6, 300.25, 340.92905], [15.458611, -0.51, -70.670556, 52.701667], unit="deg")
ECLIPTIC = STARS.transform_to(BarycentricMeanEcliptic())
PERIODS = np.array([321.529129, 1234.5678, 2000.25, 527.934814])


def sexagesimal(separator, minus="-"):
    ra = STARS.ra.to_string("hourangle", sep=separator, precision=3, pad=True)
    dec = STARS.dec.to_string(
        "deg", sep="dms" if separator == "hms" else separator, precision=2, pad=True, alwayssign=True
    )
    return list(ra), [text.replace("-", minus) for text in dec]


POSITIONS = [
    dict(zip(("RA", "Dec"), sexagesimal(" ", "−"), strict=True)),
    dict(zip(("RAJ2000", "DEJ2000"), sexagesimal(":"), strict=True)),
    dict(zip(("R.A. (J2000)", "Decl. (J2000)"), sexagesimal("hms"), strict=True)),
    {"Coordinates": [" ".join(pair) for pair in zip(*sexagesimal(" "), strict=True)]},
    {"ra": STARS.ra.deg, "dec": STARS.dec.deg},
    {"ra": STARS.ra.hour, "dec": STARS.dec.deg},
    {"ra": STARS.ra.rad, "dec": STARS.dec.rad},
    {"RA (J2000) [h]": STARS.ra.hour, "DEdeg": STARS.dec.deg},
    {"l": STARS.galactic.l.deg, "b": STARS.galactic.b.deg},
    {"Ecliptic Longitude (°)": ECLIPTIC.lon.deg, "β [deg]": ECLIPTIC.lat.deg},
    {"phi": ECLIPTIC.lon.rad, "costheta": np.sin(ECLIPTIC.lat.rad)},
]
ORBITS = [
    {"Period (min)": PERIODS / 60, "Period error (s)": 1e-7 * PERIODS},
    {"P_orb [d]": PERIODS / 86400, "e_Porb": 1e-7 * PERIODS / 86400},
    {"Period": PERIODS, "error": 1e-7 * PERIODS},
    {"period": PERIODS / 86400, "sigma_P": 1e-7 * PERIODS / 86400},
    {"P": [f"{period / 60:.10f} ± {1e-7 * period / 60:.6e} min" for period in PERIODS]},
    {"f_gw_mHz": 2e3 / PERIODS, "f_gw_err": 2e-4 / PERIODS},
    {"Frequency (orbital) [c/d]": 86400 / PERIODS, "f_orb error": 86400e-7 / PERIODS},
    {"Frequency": 1 / PERIODS, "Period [h]": PERIODS / 3600, "FrequencyError": 1e-7 / PERIODS},
]
PLAIN = {"Name": NAMES} | POSITIONS[0] | ORBITS[0]


def save(folder, columns, separator=",", decimal=".", encoding="utf-8", newline="\n", title=""):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=newline)
    writer.writerow(columns)
    for row in zip(*columns.values(), strict=True):
        writer.writerow(cell if cell in NAMES else str(cell).replace(".", decimal) for cell in row)
    (folder / "known").write_bytes((title + text.getvalue()).encode(encoding))
    return folder / "known"


def check(path):
    binaries, unusable, _ = read_known(path)
    assert ([binary.name for binary in binaries], unusable) == (NAMES, [])
    found = np.array([(own.latitude, own.longitude, own.frequency, own.frequency_error) for own in binaries]).T
    assert found[:2] == pytest.approx(np.array([ECLIPTIC.lat.rad, ECLIPTIC.lon.rad]), abs=1e-6)
    assert found[2] == pytest.approx(2 / PERIODS, rel=1e-10)
    assert found[3] == pytest.approx(2e-7 / PERIODS, rel=1e-5, abs=0)


@pytest.mark.parametrize("columns", [*(own | ORBITS[0] for own in POSITIONS), *(POSITIONS[4] | own for own in ORBITS)])
def test_each_spelling(tmp_path, columns):
    check(save(tmp_path, {"Name": NAMES} | columns))


@settings(max_examples=30)
@given(
    st.sampled_from(POSITIONS), st.sampled_from(ORBITS), st.sampled_from(",;\t| "), st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]), st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "My stars, by period and RA\n\n", '# "as of 2026\n', "sep=;\n"]),
)  # fmt: skip
def test_any_way_to_save_them(tmp_path_factory, position, orbit, separator, decimal, encoding, newline, title):
    columns = {"Object": NAMES} | orbit | position | {"Remark": ["", f"two{newline}lines", "#VALUE!", ">1500"]}
    if separator == " ":
        columns["Remark"] = ["none", "two words", "x", ">1500"]
    check(save(tmp_path_factory.mktemp("known"), columns, separator, decimal, encoding, newline, title))


@pytest.mark.parametrize("form", ["ascii.ecsv", "fits", "votable", "ascii.ipac", "ascii.mrt"])
def test_astropys_formats(tmp_path, form):
    names = ["HM Cnc", "b", "c", "d"]
    table = Table({"Name": names, "RAdeg": STARS.ra.deg * units.deg, "DEdeg": STARS.dec.deg * units.deg})
    table["Period"] = MaskedColumn(PERIODS / 60, unit="min", mask=[False, False, True, False])
    table.write(tmp_path / "known", format=form)
    binaries, unusable, _ = read_known(tmp_path / "known")
    assert [(own.name, own.reason) for own in unusable] == [("c", "it has no period")]
    assert [own.frequency for own in binaries] == pytest.approx(2 / PERIODS[[0, 1, 3]], rel=1e-10)
    assert [own.longitude for own in binaries] == pytest.approx(ECLIPTIC.lon.rad[[0, 1, 3]], abs=1e-6)


def read(folder, text):
    (folder / "known").write_text(text, encoding="utf-8")
    return read_known(folder / "known")


def test_spaces_within_names_and_positions(tmp_path):
    text = "# Name RA Dec P_orb (s)\nHM Cnc 08 06 22.95 +15 27 31.0 321.5\nStar 2 08:06:22.95 +15:27:31 400\n"
    binaries = read(tmp_path, text)[0]
    assert [(own.name, own.frequency) for own in binaries] == [("HM Cnc", 2 / 321.5), ("Star 2", 2 / 400)]
    assert [own.latitude for own in binaries] == pytest.approx([ECLIPTIC.lat.rad[0]] * 2, abs=1e-6)


def test_units_in_the_cells_or_in_a_row(tmp_path):
    for rows in ("a,120 deg,15 deg,10 min", ",deg,deg,min\na,120,15,10", "a,120°,15°,600s"):
        assert [own.frequency for own in read(tmp_path, f"Name,RA,Dec,P\n{rows}")[0]] == [pytest.approx(2 / 600)]


def test_a_position_in_parts(tmp_path):
    (binary,) = read(tmp_path, "ID RAh RAm RAs DE- DEd DEm DEs Per_min\n7 0 46 24.0 - 0 30 36.0 20")[0]
    assert (binary.name, binary.latitude) == ("7", pytest.approx(ECLIPTIC.lat.rad[1], abs=1e-6))


def test_rows_that_cannot_be_used_are_named(tmp_path):
    rows = {
        "a,120,15,,": "it has no period",
        "b,,15,600,": "it has no position",
        "c,120,95,600,": "RA '120' and Dec '95' are no position",
        "d,120,15,>600,": "'>600' is no positive number",
        "e,120,15,86400,": "at 0.0231 mHz, is outside",
        "f,120,15,600,5": "disagree",
        'g,120,15,"1,028",': "'1,028' is no positive number",
        "h,120,15,600,3.33,extra": "it has 6 cells",
    }
    text = "\n".join(["Name,RA,Dec,P (s),f_gw (mHz)", *rows, "i,120,15,,3.33", "i,120,15,600,3.33"])
    binaries, unusable, _ = read(tmp_path, text)
    assert [(own.name, own.row) for own in binaries] == [("i (row 9)", 9), ("i (row 10)", 10)]
    assert [own.name for own in unusable] == list("abcdefgh")
    assert all(reason in own.reason for reason, own in zip(rows.values(), unusable, strict=True))


def test_optional_columns_and_default_errors(tmp_path):
    full, rounded, odd = read(
        tmp_path,
        "Name,RA,Dec,P (d),P (min),T0 (BJD-2450000),Pdot (ms/yr),Pdot err,i,i err\n"
        "a,120,15,,5.35882(2),3009.5,-1.2,0.1,38,4\n"
        "b,120,15,0.01430555556,20.6,,-0.5,,60,\n"
        "c,120,15,0.003722222,,soon,0,,200,\n",
    )[0]
    frequency, pdot = 2 / (5.35882 * 60), -1.2e-3 / 31557600
    assert (full.frequency_error, full.epoch, full.assumed) == (pytest.approx(frequency * 2e-5 / 5.35882), 53009, ())
    assert full.fdot == pytest.approx(2 / (2 / frequency + pdot * 1e7) / 1e7 - frequency / 1e7, rel=1e-4, abs=0)
    assert full.fdot_error == pytest.approx(full.fdot / 12, abs=0)
    assert (full.inclination, full.inclination_error) == pytest.approx(np.radians([38, 4]))
    assert rounded.frequency_error == pytest.approx(rounded.frequency * 0.05 / 20.6)
    assert (rounded.fdot_error, rounded.inclination_error) == (rounded.fdot, pytest.approx(np.radians(20)))
    assert len(rounded.assumed) == 3
    assert odd.frequency_error == pytest.approx(5e-4 * odd.frequency)
    assert (odd.epoch, odd.fdot, odd.inclination, len(odd.assumed)) == (None, None, None, 4)


@pytest.mark.parametrize(
    ("written", "day"),
    [("2459000.5", 59000), ("59000", 59000), ("2020-05-31", 59000), ("2020.5", 59032.125), ("2000", None)],
)
def test_epochs(tmp_path, written, day):
    assert read(tmp_path, f"Name,RA,Dec,P (s),Epoch\na,120,15,600,{written}")[0][0].epoch == day


@pytest.mark.parametrize(
    ("name", "degrees"), [("ZTF J1539+5027", 15.659 * 15), ("ZTF J0102+5027", 15.659)], ids=["hours", "degrees"]
)
def test_a_name_tells_hours_from_degrees(tmp_path, name, degrees):
    (binary,), _, notes = read(tmp_path, f"Name,RA,Dec,P (s)\n{name},15.659,50.46,414.8")
    expected = SkyCoord(degrees, 50.46, unit="deg").transform_to(BarycentricMeanEcliptic())
    assert binary.longitude == pytest.approx(expected.lon.rad, abs=1e-6)
    assert any("as the names of its binaries show" in note for note in notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Name,RA,Dec,P (s)\na,12.5,30,600", "RA states no unit, and its values do not tell h from deg"),
        ("Name,RA,Dec,P (s)\na,6.02,-72.1,600\nb,6.03,-72.0,700\nc,6.01,-72.2,800", "do not tell h from deg"),
        ("Name,RA,Dec,P (s)\na,1.2,0.3,600", "do not tell deg from rad"),
        ("Name,RA,Dec,Period\na,120,30,87.8", "do not tell s from min"),
        ("Name,RA,Dec,Period\na,120,30,0.3", "do not tell h from d"),
        ("Name,RA,Dec,Frequency\na,120,30,6.2", "do not tell mHz from 1/d"),
        ("Name,RA,Dec,Frequency (c/d)\na,120,30,268", "call it f_orb or f_gw"),
        ("Name,RA,Dec,f (MHz)\na,120,30,6.2", "megahertz"),
        ("Name,RA (B1950),Dec (B1950),P (s)\na,120,30,600", "B1950"),
        ("Name,RA,Dec,Gmag\na,120,30,20", "it also needs: Frequency or f0, or an orbital Period"),
        ("1,2,3\n4,5,6", "no line near its start names its columns"),
        ("PK\x03\x04\0\0", "save it as CSV"),
    ],
)
def test_what_cannot_be_settled_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"known: .*{cause}"):
        read(tmp_path, text)


def test_the_real_tables_agree_within_the_errors():
    tables = [read_known(shared(f"data/known/{name}")) for name in ("munday.csv", "taiji_challenge.txt", "glass.txt")]
    assert [(len(usable), len(unusable)) for usable, unusable, _ in tables] == [(115, 194), (43, 0), (17, 0)]
    pulls = [
        (other.frequency - own.frequency) / own.frequency_error
        for own in tables[0][0]
        for other in tables[1][0]
        if abs(own.latitude - other.latitude) + abs(own.longitude - other.longitude) < 2e-3 and own.assumed
    ]
    assert len(pulls) > 10
    assert np.abs(pulls).max() < 2
