import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord

from dwd._base.cells import as_text
from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._results.catalog import catalog_table, listed
from dwd._results.csv_table import write_csv
from dwd._results.names import new_names, with_names
from tests.support import ROOT

STORED = ROOT / "tests/data/format1"


@pytest.fixture
def stored():
    return read_netcdf(STORED / "catalog.nc", "catalog")


def test_a_stored_catalogue_gains_the_columns_after_its_own(stored, tmp_path):
    write_netcdf(with_names(stored), tmp_path / "catalog.nc", "catalog")
    write_csv(catalog_table(read_netcdf(tmp_path / "catalog.nc", "catalog")), tmp_path / "catalog.csv")
    before, after = ((folder / "catalog.csv").read_text().splitlines() for folder in (STORED, tmp_path))
    assert all(new.startswith(f"{old},") for old, new in zip(before, after, strict=True))
    table = np.genfromtxt(tmp_path / "catalog.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    assert list(table["Name"]) == ["DWD0005299997", "DWD0005699984"]
    assert table["OrbitalPeriod"] / 60 == pytest.approx([62.893, 58.480], abs=1e-3)
    shifted = 2 / (table["Frequency"] - table["FrequencyError"])
    assert table["OrbitalPeriodError"] == pytest.approx(shifted - table["OrbitalPeriod"], rel=1e-4)


def test_columns_that_are_there_stay(stored):
    own = listed(stored).assign(Name=("source", ["a", "b"]), Declination=("source", [0.1, 0.2]))
    assert with_names(own)[list(own)].identical(own)


def test_positions_are_astropys(stored):
    rng = np.random.default_rng(0)
    latitude = np.append(np.arcsin(rng.uniform(-1, 1, 198)), [-np.pi / 2, np.pi / 2])
    longitude = rng.uniform(0, 2 * np.pi, 200)
    rows = stored.isel(source=np.zeros(200, int))
    rows = with_names(rows.assign(EclipticLatitude=("source", latitude), EclipticLongitude=("source", longitude)))
    truth = SkyCoord(longitude, latitude, unit="rad", frame=BarycentricMeanEcliptic)
    for given in (
        SkyCoord(rows.RightAscension.values, rows.Declination.values, unit="rad"),
        SkyCoord(rows.RightAscensionDeg.values, rows.DeclinationDeg.values, unit="deg"),
        SkyCoord(rows.GalacticLongitudeDeg.values, rows.GalacticLatitudeDeg.values, unit="deg", frame="galactic"),
    ):
        assert truth.separation(given).arcsec.max() < 0.5
    assert 0 <= rows.GalacticLongitudeDeg.min() < rows.GalacticLongitudeDeg.max() < 360


@pytest.mark.parametrize("correlation", [0, 0.95])
def test_the_position_error_holds_two_draws_in_three(stored, correlation):
    row = with_names(stored.assign(EclipticLatitude=0 * stored.SNR + 1.1)).isel(source=0)
    unit = np.random.default_rng(1).multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 4000).T
    drawn = SkyCoord(
        unit[0] * row.EclipticLongitudeError.item(), 1.1 + unit[1] * row.EclipticLatitudeError.item(), unit="rad"
    )
    assert 0.61 < np.mean(drawn.separation(SkyCoord(0, 1.1, unit="rad")).deg < row.PositionErrorDeg.item()) < 0.71


def test_names_are_unique_and_the_listed_rows_choose_first():
    frequency = np.array([2e-3, 2e-3, 2e-3, 3e-3])
    names = new_names(frequency, np.array([False, True, True, True]), taken=["DWD0030000000", "DWD0030000000_1"])
    assert names == ["DWD0020000000_2", "DWD0020000000", "DWD0020000000_1", "DWD0030000000_2"]


def test_an_empty_catalogue_has_the_columns(stored, tmp_path):
    write_netcdf(with_names(stored.isel(source=[])), tmp_path / "catalog.nc", "catalog")
    write_csv(catalog_table(read_netcdf(tmp_path / "catalog.nc", "catalog")), tmp_path / "catalog.csv")
    assert list(pd.read_csv(tmp_path / "catalog.csv")) == list(catalog_table(with_names(stored)))
    assert xr.load_dataset(tmp_path / "catalog.nc").Name.size == 0


@pytest.mark.parametrize("cell", ["=1+1", "+A1", "-A1", "@SUM(A1)", "  =A1", "\tA1", "\r=A1", "＝A1"])
def test_a_formula_becomes_text(cell):
    assert as_text(cell) == f"'{cell}"


def test_other_text_and_numbers_are_written_as_they_are(tmp_path):
    names = ['a, "b"\nc', "<b>J0651+2844</b>", "", "=A1"]
    write_csv(pd.DataFrame({"Name": names, "x": [-1.5, np.nan, 1e-22, 0.1]}), tmp_path / "table.csv")
    with open(tmp_path / "table.csv", newline="") as file:
        rows = list(csv.reader(file))
    assert rows[1:] == [[names[0], "-1.5"], [names[1], "nan"], ["", "1e-22"], ["'=A1", "0.1"]]
