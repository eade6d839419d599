"""`dwd show`."""

import shutil
import sys

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.text import Text

import dwd
from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._cli.commands import main
from dwd._cli.subcommands.show import file_name
from dwd._report.quantities import Quantity, briefly, with_error
from dwd._report.sky_region import laid_flat, region_of_draws, region_of_errors
from dwd._report.source import read_source
from dwd._report.source_figure import draw_source
from tests.report.made import AWKWARD, catalog_of, posterior_of
from tests.support import ROOT, random_parameters


@pytest.fixture
def show(monkeypatch, capsys, tmp_path):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["dwd", "show", *map(str, arguments)])
        main()
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    return run


def source_of(results, name):
    return read_source(results, name, dwd.waveform)


def test_a_known_binarys_awkward_name_finds_its_row_and_stays_text(show, results, tmp_path):
    printed = show(results, AWKWARD)
    assert printed.startswith(f"DWD0040203000\nThis is the known binary {AWKWARD}. It is detected at SNR 60.0")
    assert "Misfit is above 5" in printed
    assert [path.name for path in tmp_path.iterdir()] == ["DWD0040203000.png"]
    assert (tmp_path / "DWD0040203000.png").read_bytes().startswith(b"\x89PNG")


def test_an_earlier_releases_results_are_drawn_without_draws(show, tmp_path):
    stored = ROOT / "tests/data/format1"
    name = f"DWD{round(dwd.open_catalog(stored).Frequency.values[0] * 1e10):010d}"
    assert "The figure is one.pdf." in show(stored / "catalog.csv", name.lower(), "--out", "one.pdf")
    assert (tmp_path / "one.pdf").read_bytes().startswith(b"%PDF")


def test_a_row_after_an_unlisted_one_has_its_own_draws_and_history(results):
    source = source_of(results, "ztf_j1539+5027")
    assert source.name == "DWD0040600000"
    assert source.draws.sizes == {"draw": 200}
    assert source.draws.Frequency.mean() == pytest.approx(4.06e-3, abs=1e-10)
    assert [line[:4] for line in source.history[1:]] == [
        ["new", "1.00", "4.060000", "63.6"],
        ["kept", "1.99", "4.060000", "90.0"],
    ]
    unlisted = source_of(results, "DWD0040400000")
    assert unlisted.draws is None
    assert "does not list it" in unlisted.notes[0]


def test_the_signals_of_a_source_and_its_neighbours_are_those_in_the_data(results):
    around = source_of(results, "DWD0040207000").surroundings
    assert [line[1:3] for line in around.neighbours[1:]] == [["DWD0040203000", "-0.400"], ["DWD0040200000", "-0.700"]]
    (spectrum,) = around.spectra
    assert np.diff(spectrum.power.frequency) == pytest.approx(1 / 62914560)
    assert np.sum(spectrum.own / spectrum.power.noise) == pytest.approx(25**2 / 4, rel=0.02)
    is_loud = spectrum.neighbours > 200 * spectrum.power.noise
    assert is_loud.sum() > 10
    assert spectrum.neighbours[is_loud] == pytest.approx(spectrum.power.data[is_loud], rel=0.3, abs=0)
    (loud,) = source_of(results, "DWD0040200000").surroundings.spectra
    assert loud.own[0] < 0.1 * loud.power.noise[0]  # without the taper, its tail would reach this far


@pytest.mark.parametrize(("name", "title"), [("HM Cnc", "Posterior: all 40 draws"), ("NA", "Spectrum")])
def test_a_known_binary_without_a_row_is_drawn_too(results, name, title):
    source = source_of(results, name)
    assert (source.row is None) == (name == "NA")
    texts = draw_source(source._replace(name=AWKWARD)).findobj(Text)
    assert title in [text.get_text() for text in texts]
    assert [text.get_parse_math() for text in texts if text.get_text() == AWKWARD] == [False]


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("DWD0040599999", "'DWD0040400000' or 'DWD0040600000'"),
        ("HM Cancri", "did you mean 'HM Cnc'?"),
        ("J1539", "did you mean 'ZTF J1539+5027'?"),
        ("Sirius", "its names look like 'DWD0040200000'"),
    ],
)
def test_a_wrong_name_gets_advice(show, results, typed, advice):
    with pytest.raises(SystemExit) as stop:
        show(results, typed)
    assert f"{results}: no source is named {typed!r}" in stop.value.code
    assert advice in stop.value.code


def test_what_cannot_be_drawn_is_refused(show, results, tmp_path):
    with pytest.raises(SystemExit, match=r"catalog\.nc: the name of the figure must end in \.png"):
        show(results, "NA", "--out", "catalog.nc")
    with pytest.raises(SystemExit, match=r"absent/catalog\.nc: no such file"):
        show("absent", "NA")
    copy = shutil.copytree(results, tmp_path / "copy")
    (copy / "known.csv").write_text("Name,RA,Dec,Period\nHM Cnc,121.6,15.5,321.5\n")  # the user's own table
    catalog = read_netcdf(copy / "catalog.nc", "catalog")
    write_netcdf(catalog.isel(source=[0, 1]), copy / "catalog.nc", "catalog")
    with pytest.raises(SystemExit, match="made for another catalogue"):
        show(copy, "DWD0040200000")
    write_netcdf(catalog.isel(source=[]), copy / "catalog.nc", "catalog")
    with pytest.raises(SystemExit, match="it has no sources"):
        show(copy, "HM Cnc")


@given(st.text() | st.just(AWKWARD))
def test_any_name_gives_a_plain_file_name(name):
    path = file_name(name)
    assert len(path.parts) == 1
    assert path.name[0].isalnum()
    assert not set(path.name) & set("$`;&|<>*\\\"' \n")
    assert len(path.name.encode()) < 230


def test_numbers_are_written_to_their_errors():
    assert with_error(6.2202783, 1.54e-6) == "6.2202783 ± 0.0000015"
    assert with_error(-3.571e-16, 2.26e-17) == "(-3.57 ± 0.23) × 10⁻¹⁶"
    assert with_error(1234.5, 321) == "1234 ± 321"
    assert briefly(Quantity("", "", style="degrees"), -0.99999) == "-01:00:00"
    assert briefly(Quantity("", "", style="hours"), 121.59565) == "08:06:23.0"


def held(region, points):
    cell = region.axis[1] - region.axis[0]
    east, north = np.rint((points - region.axis[0]) / cell).clip(0, len(region.axis) - 1).astype(int).T
    return np.mean(region.density[north, east] >= region.level)


@settings(max_examples=5)
@given(st.integers(0, 999))
def test_the_region_is_equatorial_and_holds_nine_draws_in_ten(seed):
    rng = np.random.default_rng(seed)
    rows = catalog_of(random_parameters(rng, 4e-3), rng.uniform(30, 300, 1))
    row, draws = rows.isel(source=0), posterior_of(rows, 2000, rng).isel(source=0)
    centre, drawn = (
        SkyCoord(
            own.EclipticLongitude.values, own.EclipticLatitude.values, unit="rad", frame="barycentricmeanecliptic"
        ).icrs
        for own in (row, draws)
    )
    angle, distance = centre.position_angle(drawn).rad, centre.separation(drawn).deg
    points = laid_flat(row, draws)
    np.testing.assert_allclose(points.T, distance * [np.sin(angle), np.cos(angle)], rtol=2e-3, atol=1e-4)
    assert held(region_of_draws(points[:100], float(row.SkyArea)), points) == pytest.approx(0.89, abs=0.04)
    assert held(region_of_errors(row), points) == pytest.approx(0.9, abs=0.03)


def test_a_region_may_have_two_patches():
    points = np.random.default_rng(0).normal(size=(200, 2)) + np.tile([[0, 0], [0, 30]], (100, 1))
    region = region_of_draws(points, 2 * np.pi * 2 * np.log(10))
    assert [held(region, np.array([[0, north]])) for north in (0, 15, 30)] == [1, 0, 1]
