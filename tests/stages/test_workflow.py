"""The workflow as a user runs it, on a small simulation with transients, gaps, and sources on a band edge."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from dwd._formats.lisaxml import write_key
from dwd._physics.parameters import COLUMNS
from tests.support import random_parameters, snakemake

# One lies on the edge between the bands, one just beside it, and a loud one outside the range.
FREQUENCIES = [3.02e-3, 3.06e-3, 3.1e-3, 3.1004e-3, 3.15e-3, 3.2006e-3]
SNRS = np.array([30, 800, 60, 40, 25, 500])


@pytest.fixture(scope="module", params=["paper", "global"])
def run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("it's a run é")
    write_key(folder / "my list.xml", random_parameters(np.random.default_rng(3), FREQUENCIES, SNRS))
    config = {
        "method": request.param,
        "fmin": "3e-3",
        "fmax": 3.2e-3,
        "outdir": "out put",
        "simulation": {"sources": "my list.xml", "cadence": 120, "mergers": 2, "glitches": 0.1, "gaps": 0.02},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    return folder / "out put", snakemake(folder, "--configfile", "config.yaml")


def test_each_source_is_reported_once(run):
    catalog, matches = pd.read_csv(run[0] / "catalog.csv"), pd.read_csv(run[0] / "evaluation/matches.csv")
    assert list(catalog.columns[:9]) == [*COLUMNS, "SNR"]
    assert catalog.Frequency.values == pytest.approx(FREQUENCIES[:5], abs=2e-9)
    assert matches.FittingFactor.min() > 0.98
    assert list(matches.KeyRow) == [0, 1, 2, 3, 4]


def test_the_run_ends_by_saying_what_it_found_and_where(run):
    assert "Found 5 sources" in run[1]
    assert "5 match the key" in run[1]
    assert "out put/catalog.csv" in run[1]
    assert "Warning" not in run[1]


def test_the_transients_are_listed(run):
    listed, added = (pd.read_csv(run[0] / name) for name in ("transients.csv", "simulation/injected_transients.csv"))
    assert list(listed.columns[:3]) == ["Time", "Duration", "SNR"]
    assert f"Removed {len(listed)} transients" in run[1]
    assert [np.abs(listed.Time - time).min() < 3600 for time in added.Time[added.Kind == "merger"]] == [True, True]


def test_netcdf_results_open_with_plain_xarray(run):
    for path in run[0].rglob("*.nc"):
        with xr.open_dataset(path) as dataset:
            assert dataset.format_version == 1
    catalog, residual = xr.load_dataset(run[0] / "catalog.nc"), xr.load_dataset(run[0] / "residual.nc")
    assert (catalog.Frequency.units, catalog.convention, catalog.epoch) == ("Hz", "MLDC", 0)
    before, after = (
        (residual[name][:2].astype(float) ** 2).sum("part").mean("channel") for name in ("data", "residual")
    )
    assert (before / after.mean()).max() > 1000
    assert (after / after.mean()).max() < 10


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("input=absent.xml", "absent.xml: No such file"),
        ("metod=paper", "the nearest is method"),
        ("fmax=0.035", "Nyquist"),
    ],
)
def test_mistakes_stop_the_run_with_one_line(tmp_path, setting, message):
    output = snakemake(tmp_path, "--config", setting, check=False)
    assert output.splitlines()[-1].startswith("dwd: error: ")
    assert message in output.splitlines()[-1]
    assert "Traceback" not in output
    assert not (tmp_path / "results").exists()


def test_running_out_of_iterations_is_said(tmp_path):
    simulation = "simulation={size: 0.3, fmin: 0.003, cadence: 150, duration: 1.6e7}"
    output = snakemake(
        tmp_path, "--config", "method=paper", "bands=[30]", "iterations=1", "fine={rounds: 1}", simulation
    )
    assert "the iterations ran out while the bands at 3.0 mHz were still changing" in output
