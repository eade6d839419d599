import gzip

import h5py
import numpy as np
import pytest

from dwd._base.errors import InputError
from dwd._formats.lisaxml import write_key
from dwd._runner.plan import Plan
from tests import layouts
from tests.support import random_parameters, snakemake

TIMES = 1000.0 * np.arange(8000)
GOOD = np.random.default_rng(0).normal(0, 1e-20, (3, len(TIMES)))
KEY = random_parameters(np.random.default_rng(0), [1e-3, 2e-3])
BOMB = '<!DOCTYPE XSIL [<!ENTITY a "aaaaaaaaaa"><!ENTITY b "&a;&a;&a;&a;&a;&a;&a;&a;">]><XSIL>&b;</XSIL>'
EXTERNAL = '<!DOCTYPE XSIL [<!ENTITY a SYSTEM "beside.txt">]><XSIL>&a;</XSIL>'


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


def truncated(path):
    layouts.write_sangria(path, TIMES, GOOD)
    path.write_bytes(path.read_bytes()[:50000])


def trillion_rows(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("H5LISA/PreProcess/TDIdata", (10**12, 4), float, chunks=(100, 4))


def npy_header_only(path):
    with open(path, "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**12, 4)})


def foreign_hdf5(path):
    with h5py.File(path, "w") as file:
        file["strain/Strain"] = np.zeros(5)


CASES = {
    "damaged or incomplete": truncated,
    "login page": lambda path: path.write_text("\n<!DOCTYPE html>\n<html><body>Sign in</body></html>"),
    "claims 1,000,000,000,000 rows": trillion_rows,
    "it is short": npy_header_only,
    "declares XML entities": lambda path: path.write_text(BOMB),
    "entities": lambda path: path.write_text(EXTERNAL),
    "all zeros": lambda path: layouts.write_radler(path, TIMES, 0 * GOOD),
    "all zeros or gaps": lambda path: layouts.write_sangria(path, TIMES, np.nan * GOOD),
    "t = 5000 s is infinite": lambda path: layouts.write_radler(path, TIMES, changed(GOOD, (1, 5), -np.inf)),
    "too large for fractional frequency": lambda path: layouts.write_radler(path, TIMES, 1e21 * GOOD),
    "uneven at t = 7300 s": lambda path: layouts.write_sangria(path, changed(TIMES, 7, 7300), GOOD),
    "uneven at t = 6000 s": lambda path: layouts.write_sangria(path, changed(TIMES, 7, 6000), GOOD),
    "does not rise": lambda path: layouts.write_sangria(path, TIMES[::-1], GOOD),
    "spans 1.157 days": lambda path: layouts.write_sangria(path, TIMES[:100], GOOD[:, :100]),
    "give it as key=": lambda path: write_key(path, KEY),
    "as key=": lambda path: np.savetxt(path, KEY),
    "key=": lambda path: layouts.write_mojito_key(path, KEY, KEY[:, :3], 0),
    "in no layout that dwd reads; it holds strain": foreign_hdf5,
    "no format that dwd reads": lambda path: path.write_bytes(np.random.default_rng(0).bytes(9000)),
    "gzip archive": lambda path: path.write_bytes(gzip.compress(b"data")),
    "does not say what measured it": lambda path: np.savetxt(path, np.column_stack([TIMES, *GOOD])),
    "Is a directory": lambda path: path.mkdir(),
}


@pytest.mark.parametrize("cause", CASES)
def test_one_line_names_the_file_and_the_cause(tmp_path, cause):
    path = tmp_path / "data.h5"
    CASES[cause](path)
    with pytest.raises(InputError) as caught:
        Plan({"input": str(path), "fmax": 3e-4}).check_samples()
    assert str(caught.value).startswith(f"{path}: ")
    assert cause in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("config", "named"), [({"fmax": 0.015}, "fmax = 0.015 Hz"), ({"fmin": 6e-4}, "fmin"), ({"bands": [3, 5]}, "band 5")]
)
def test_a_range_past_nyquist_is_refused(tmp_path, config, named):
    layouts.write_sangria(tmp_path / "data.h5", TIMES, GOOD)
    with pytest.raises(InputError, match=rf"{named}.* is past the Nyquist frequency of .*data.h5, 0.0005 Hz"):
        Plan({"input": str(tmp_path / "data.h5")} | config)


@pytest.mark.parametrize(
    ("cadence", "method", "last"),
    [(5, "global", 399), (15, "global", 333), (100, "global", 49), (15, "paper", 149), (70, "paper", 71)],
)
def test_the_default_range_is_all_that_the_data_allow(cadence, method, last):
    assert Plan({"fmin": 1e-4, "method": method, "simulation": {"cadence": cadence}}).bands == list(range(1, last + 1))


def test_bad_samples_leave_earlier_results_untouched(tmp_path):
    layouts.write_radler(tmp_path / "data.h5", TIMES, GOOD)
    arguments = ("results/observation.nc", "--config", "input=data.h5", "fmax=3e-4")
    snakemake(tmp_path, *arguments)
    before = (tmp_path / "results/observation.nc").read_bytes()
    layouts.write_radler(tmp_path / "data.h5", TIMES, changed(GOOD, (0, -1), np.inf))
    output = snakemake(tmp_path, *arguments, check=False)
    assert "dwd: error: data.h5: the sample at t = 7999000 s is infinite" in output
    assert "Traceback" not in output
    assert (tmp_path / "results/observation.nc").read_bytes() == before
    assert not list(tmp_path.glob(".snakemake/locks/*"))
