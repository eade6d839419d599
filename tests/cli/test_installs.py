"""dwd as `pip install .` leaves it, in a terminal of any encoding, and with nothing compiled yet."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from snakemake.cli import get_argument_parser

from dwd._base.errors import InputError
from dwd._cli import shipped
from dwd._cli.arguments import typed_settings
from dwd._cli.launch import launch, snakemake_arguments

ROOT = Path(__file__).parents[2]
PARSER = get_argument_parser()


def python(folder, *arguments, path=ROOT, **variables):
    environment = os.environ | {"PYTHONPATH": str(path)} | variables
    result = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True)
    assert result.returncode == 0, result.stderr[-3000:]
    return result.stdout


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """What the wheel holds, by pyproject.toml."""
    folder = tmp_path_factory.mktemp("site")
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    shutil.copytree(ROOT / "dwd", folder / "dwd")
    (folder / "dwd/_workflow").mkdir()
    for source, target in wheel["force-include"].items():
        (shutil.copytree if (ROOT / source).is_dir() else shutil.copy)(ROOT / source, folder / target)
    return folder


@pytest.fixture
def installed(site, tmp_path, monkeypatch):
    monkeypatch.setattr(shipped, "_PACKAGE", site / "dwd")
    monkeypatch.chdir(tmp_path)
    return site / "dwd/_workflow"


def test_an_installed_dwd_plans_a_run_with_a_preset_and_the_slurm_profile(site, tmp_path):
    typed = "-m dwd run -n --profile=slurm --configfile config/quick.yaml --config fmin=0.004 fmax=0.0041"
    plan = python(tmp_path, *typed.split(), path=site).decode()
    assert "Group job turn2" in plan
    assert "fine/0040_2.nc" not in plan  # the preset has one iteration


@pytest.mark.parametrize(
    "typed",
    ["--configfile config/quick.yaml", "--configfile=./config/quick.yaml", "--configfiles config/quick.yaml"],
)
def test_a_preset_is_found_unless_the_user_has_a_file_of_that_name(installed, typed):
    assert PARSER.parse_args(snakemake_arguments(typed.split())).configfile == [installed / "config/quick.yaml"]
    assert typed_settings(["config/quick.yaml"], [], None).iterations == 1
    Path("config").mkdir()
    Path("config/quick.yaml").write_text("iterations: 5\n")
    assert PARSER.parse_args(snakemake_arguments(typed.split())).configfile == [Path("config/quick.yaml")]
    assert typed_settings(["config/quick.yaml"], [], None).iterations == 5


def test_a_missing_file_of_settings_is_named(installed, monkeypatch):
    monkeypatch.delattr(os, "execv")
    with pytest.raises(InputError, match=r"config/quik\.yaml: there is no such file"):
        launch(["--configfile", "config/quik.yaml"])


@pytest.mark.parametrize("typed", ["--profile slurm", "--profile=slurm", "--profile ./slurm/", "--prof=slurm"])
def test_the_slurm_profile_is_found_unless_the_user_has_one(installed, typed):
    Path("slurm").mkdir()  # as for logs
    assert PARSER.parse_args(snakemake_arguments(typed.split())).profile == [str(installed / "slurm")]
    Path("slurm/config.yaml").touch()
    assert list(map(Path, PARSER.parse_args(snakemake_arguments(typed.split())).profile)) == [Path("slurm")]


def test_the_environment_can_name_the_slurm_profile(installed, monkeypatch):
    monkeypatch.setenv("SNAKEMAKE_PROFILE", "slurm")
    assert snakemake_arguments([]) == ["--profile", str(installed / "slurm")]
    assert snakemake_arguments(["--profile", "none"]) == ["--profile", "none"]


@pytest.mark.parametrize("encoding", ["latin-1", "ascii", "cp1252", "euc-kr"])
def test_signs_that_the_terminal_lacks_are_spelled_out(tmp_path, encoding):
    script = "from dwd._base.terminal import *; spell_out_missing_signs(); print('\\u2212\\u1e1f \\U0001d11e \\udce9')"
    assert python(tmp_path, "-c", script, PYTHONIOENCODING=encoding) == b"-fdot \\U0001d11e \xe9\n"


def test_a_table_of_a_and_e_is_described_and_read_in_latin_1(tmp_path):
    table = np.column_stack([1000.0 * np.arange(8000), np.random.default_rng(0).normal(0, 3e-23, (8000, 2))])
    np.savetxt(tmp_path / "data.txt", table, header="t A E")
    settings = ["--config", "instrument.mission=LISA", "instrument.generation=1", "fmin=3e-4", "fmax=4e-4"]
    described = python(tmp_path, "-m", "dwd", "inspect", "data.txt", *settings, PYTHONIOENCODING="latin-1")
    assert b"(Z - X)/sqrt2" in described
    run = ["-m", "dwd", "run", "data.txt", "数/observation.nc", *settings, "outdir=数"]
    assert b"The requested files are in \\u6570." in python(tmp_path, *run, PYTHONIOENCODING="latin-1")
