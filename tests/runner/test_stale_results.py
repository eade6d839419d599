"""Results follow the content of their inputs, whatever the files' names and dates."""

import os
import shutil

import numpy as np
import pytest

from dwd._base.netcdf import read_netcdf
from dwd._runner import contents
from tests import layouts
from tests.support import random_parameters, snakemake

ARGUMENTS = ("--config", "input=data.h5", "fmin=3e-4", "fmax=4e-4", "iterations=1")


def write_data(path, samples=8000, seed=0):
    layouts.write_radler(path, 1000.0 * np.arange(samples), np.random.default_rng(seed).normal(0, 3e-23, (3, samples)))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    write_data(folder / "data.h5")
    np.savetxt(folder / "key.txt", random_parameters(np.random.default_rng(0), 3.5e-4))
    snakemake(folder, *ARGUMENTS, "key=key.txt")
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path, dirs_exist_ok=True)


def test_an_older_file_in_the_inputs_place_is_read_and_the_old_results_go(folder):
    write_data(folder / "other.h5", 9000, seed=1)
    os.utime(folder / "other.h5", (1e9, 1e9))
    (folder / "other.h5").replace(folder / "data.h5")
    snakemake(folder, "results/observation.nc", *ARGUMENTS)
    assert read_netcdf(folder / "results/observation.nc", "observation").samples == 9000
    assert not [name for name in ("catalog.csv", "report.html", "fine") if (folder / "results" / name).exists()]


def test_a_touch_or_a_copy_costs_nothing(folder):
    shutil.copy(folder / "data.h5", folder / "copy.h5")
    (folder / "copy.h5").replace(folder / "data.h5")
    (folder / "key.txt").touch()
    assert "Nothing to be done" in snakemake(folder, "-n", *ARGUMENTS, "key=key.txt")


def test_a_run_without_a_key_takes_the_old_evaluation_away(folder):
    assert "match the key" in (folder / "results/summary.txt").read_text()
    snakemake(folder, *ARGUMENTS)
    assert "match the key" not in (folder / "results/summary.txt").read_text()
    assert not (folder / "results/evaluation").exists()
    assert not (folder / "results/figures/errors.png").exists()
    assert (folder / "results/figures/spectrum.png").exists()


def test_a_checksum_is_remembered_until_the_bytes_change(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(contents, "_COARSEST_CLOCK", -1)
    (path := tmp_path / "data").write_text("old")
    first, status = contents.checksum(path), path.stat()
    with monkeypatch.context() as patch:
        patch.delattr(contents.hashlib, "file_digest")
        assert contents.checksum(path) == first
    while path.stat().st_ctime_ns == status.st_ctime_ns:
        path.write_text("new")
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert contents.checksum(path) != first
