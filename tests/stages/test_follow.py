import json
import shutil

import numpy as np
import pandas as pd
import pytest

import dwd
from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._fine.carried import CarriedRows
from dwd._physics.parameters import COLUMNS
from dwd._runner.job import Job
from dwd._runner.plan import Plan
from dwd._stages import follow
from tests import layouts
from tests.support import ROOT, SPAN, plain_xyz, random_parameters, snakemake

STORED = ROOT / "tests/data/format1"


@pytest.fixture
def earlier(tmp_path, monkeypatch):
    """What an earlier release stored, in a folder of an awkward name."""
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(STORED, tmp_path / "last {year} $(x)")


def plan(previous, **config):
    return Plan({"input": str(STORED / "observation.nc"), "previous": str(previous), "bands": [5]} | config)


def run_stage(previous, *observations):
    settings = json.dumps({"previous": str(previous)})
    outputs = ["--catalog", "previous.nc", "--rows", "carried.nc"]
    follow.run(Job(["follow", "--settings", settings, "--observations", *map(str, observations), *outputs]))


def test_only_the_global_methods_first_iteration_starts_from_the_rows(earlier):
    assert [plan(earlier / "catalog.csv").carried(step) for step in (1, 2)] == [["results/carried.nc"], []]
    paper = plan(earlier, method="paper")
    assert (paper.carried(1), paper.targets()[-1]) == ([], "results/changes.csv")


def test_what_cannot_be_followed_is_refused_before_any_job(earlier, tmp_path):
    (tmp_path / "link").symlink_to(earlier)
    with pytest.raises(dwd.InputError, match="that is this run's outdir"):
        plan(earlier, outdir="link")
    with pytest.raises(dwd.InputError, match="absent: that is no folder"):
        plan("absent")
    with pytest.raises(dwd.InputError, match=r"it has no catalog\.nc"):
        plan(earlier / "bands")
    catalog = read_netcdf(STORED / "catalog.nc", "catalog")
    for change in ({"duration": 1.1 * catalog.duration}, {"start": catalog.start - 1e7}):
        write_netcdf(catalog.assign_attrs(change), earlier / "catalog.nc", "catalog")
        with pytest.raises(dwd.InputError, match="give a run on their beginning"):
            plan(earlier)
    (earlier / "residual.nc").unlink()
    with pytest.raises(dwd.InputError, match=r"residual\.nc is missing"):
        plan(earlier)


def test_the_earlier_data_must_be_those_of_one_of_the_detectors(earlier, tmp_path):
    observation = read_netcdf(STORED / "observation.nc", "observation")
    write_netcdf(observation.roll(bin=1000), tmp_path / "other.nc", "observation")
    with pytest.raises(dwd.InputError, match="results of other data"):
        run_stage(earlier, "other.nc")
    assert not (tmp_path / "previous.nc").exists()
    run_stage(earlier, "other.nc", STORED / "observation.nc")
    assert "DWD0005299997" in read_netcdf(tmp_path / "previous.nc", "catalog").Name.values
    rows = CarriedRows.from_dataset(read_netcdf(tmp_path / "carried.nc", "carried rows"))
    assert rows.parameters[rows.snr > 100, :8] == pytest.approx(
        pd.read_csv(STORED / "catalog.csv")[list(COLUMNS)].to_numpy(), rel=1e-12, abs=0
    )


def test_a_name_that_is_given_twice_is_refused(earlier):
    catalog = read_netcdf(STORED / "catalog.nc", "catalog")
    write_netcdf(catalog.assign(Name=("source", ["a"] * catalog.sizes["source"])), earlier / "catalog.nc", "catalog")
    with pytest.raises(dwd.InputError, match="the same Name"):
        run_stage(earlier, STORED / "observation.nc")


@pytest.mark.full
def test_three_runs_in_a_row(tmp_path):
    rng = np.random.default_rng(0)
    times = 400.0 * np.arange(120_000)
    truth = random_parameters(rng, [7.3e-4, 7.999e-4, 8.5e-4], snr=300)
    series = sum(plain_xyz(row, times, SPAN.instrument).real for row in truth) + rng.normal(0, 3e-22, (3, len(times)))

    def run(samples, *settings, check=True):
        layouts.write_radler(tmp_path / f"{samples}.h5", times[:samples], series[:, :samples], truth)
        common = [f"input={samples}.h5", f"outdir={samples} samples", "bands=[7,8]", "instrument={arm_length: 5e9}"]
        return snakemake(tmp_path, "--config", *common, *settings, check=check)

    run(60_000)
    assert "3 kept" in run(90_000, "previous=60000 samples")
    assert "3 kept" in run(120_000, "previous=90000 samples", "method=paper")
    first, last = (dwd.open_catalog(tmp_path / f"{samples} samples") for samples in (60_000, 120_000))
    assert list(last.Name.values) == list(first.Name.values[first.SNR > 20])
    stored = read_netcdf(tmp_path / "120000 samples/catalog.nc", "catalog")
    assert list(stored.HistoryEvent.values[stored.HistoryName == last.Name.values[0]]) == ["new", "kept", "kept"]
    assert "give a run on their beginning" in run(60_000, "previous=90000 samples", check=False)
    run(90_000)
    assert not [name for name in ("changes.csv", "previous.nc") if (tmp_path / "90000 samples" / name).exists()]
