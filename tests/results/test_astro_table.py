import numpy as np
import pytest
from astropy import units
from astropy.io import fits, votable
from astropy.io.votable.ucd import check_ucd
from astropy.table import Table

from dwd._base.netcdf import read_netcdf
from dwd._results.astro_table import write_astro_table
from dwd._results.catalog import catalog_table, listed
from dwd._results.columns import DESCRIPTIONS, labels
from dwd._results.names import with_names
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("error")
DETECTORS = ["<b>a</b> & b", "太极", "天琴", "lisa", "LISA"]


@pytest.fixture(scope="module")
def stored():
    return read_netcdf(ROOT / "tests/data/format1/catalog.nc", "catalog").assign_attrs(epoch=97729089.327664)


@pytest.fixture(scope="module")
def whole(stored):
    """With every column that a catalogue can have."""
    catalog = with_names(listed(stored))
    catalog = catalog.assign(
        {name: ("source", [np.nan, 1], labels(name)) for name in DESCRIPTIONS if name not in catalog}
    )
    for name in DETECTORS:
        catalog[f"SNR_{name}"] = "source", [1.0, 2.0], {"units": "1", "long_name": f"SNR in {name} alone"}
    return catalog.assign(Name=catalog.Name.copy(data=["<i>=A1</i> & 'b'", "β Lyr"]))


@pytest.mark.parametrize("kind", ["fits", "votable"])
def test_astropy_reads_back_every_value_and_unit(whole, tmp_path, kind):
    write_astro_table(whole, tmp_path / "table", kind)
    table, expected = Table.read(tmp_path / "table", format=kind), catalog_table(whole)
    assert table.colnames[: -len(DETECTORS)] == list(expected)[: -len(DETECTORS)]
    assert len({name.lower() for name in table.colnames}) == expected.shape[1]
    for column, (name, values) in zip(table.itercols(), expected.items(), strict=True):
        assert check_ucd(column.meta["ucd"], check_controlled_vocabulary=True), name
        if name != "Name":
            np.testing.assert_array_equal(np.ma.filled(column.astype(float), np.nan), values)
    assert list(table["Name"]) == ["<i>=A1</i> & 'b'", "\\u03b2 Lyr"]
    assert table.columns[-5].description == "SNR in <b>a</b> & b alone"
    assert table["RightAscension"].to("deg").value == pytest.approx(table["RightAscensionDeg"].to("deg").value)
    assert (table["OrbitalPeriod"].quantity * table["Frequency"].quantity).to_value("") == pytest.approx(2)
    assert [table[name].unit for name in ("ChirpMass", "SkyArea", "SNR")] == [units.Msun, units.deg**2, None]


def test_the_headers_say_what_the_numbers_mean(stored, tmp_path):
    write_astro_table(stored, tmp_path / "table.fits", "fits")
    header = fits.getheader(tmp_path / "table.fits", "CATALOG")
    assert (header["CONVENT"], header["T_EPOCH"]) == ("MLDC", 97729089.327664)
    assert (header["TUCD3"], header["TCOMM3"]) == ("pos.ecliptic.lat", "ecliptic latitude")
    write_astro_table(stored, tmp_path / "table.vot", "votable")
    table = votable.parse(tmp_path / "table.vot", verify="exception").get_first_table()
    assert [own.value for own in table.params[:2]] == ["MLDC", 97729089.327664]
    assert list(table.array["Name"]) == ["DWD0005299997", "DWD0005699984"]


@pytest.mark.parametrize("kind", ["fits", "votable"])
def test_an_empty_catalogue_is_an_empty_table(stored, tmp_path, kind):
    write_astro_table(stored.isel(source=[]), tmp_path / "table", kind)
    table = Table.read(tmp_path / "table", format=kind)
    assert (len(table), table["DeclinationDeg"].unit) == (0, units.deg)
