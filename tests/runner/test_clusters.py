"""Clusters without file locks, without a writable home folder, or with a short memory for jobs."""

import fcntl
import os
import re
import subprocess
import sys

import numpy as np
import pytest

from dwd._base.errors import InputError
from dwd._base.jit import kernel
from dwd._runner.slurm import check_interpreter, status_command
from tests.support import ROOT, snakemake


@pytest.mark.parametrize(
    ("config", "sacct_works", "expected"),
    [
        ("MinJobAge = 20 sec", True, "sacct"),
        ("MinJobAge = 300 sec", False, "squeue"),
        ("MinJobAge = 0 sec", False, "squeue"),
        ("AccountingStorageType = (null)\nMinJobAge = 300 sec", True, "squeue"),
        ("MinJobAge = 20 sec", False, None),
    ],
)
def test_the_status_command_cannot_miss_a_jobs_end(tmp_path, monkeypatch, config, sacct_works, expected):
    for name, script in {"scontrol": f"echo '{config}'", "sacct": f"exit {int(not sacct_works)}"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    if expected:
        assert status_command(None) == expected
    else:
        with pytest.raises(InputError, match="MinJobAge"):
            status_command(None)


@pytest.mark.parametrize(("folder", "sign"), [("my env", "a space"), ("it's", "'"), ("a(1)", "("), ("$HOME", "$")])
def test_an_environment_that_the_shell_would_misread_is_refused(folder, sign):
    check_interpreter("/home/rené/env-3.11_a+b@c/bin/python")
    with pytest.raises(InputError, match=re.escape(f"{sign} in its path")):
        check_interpreter(f"/home/{folder}/bin/python")


def test_that_is_said_before_any_job_is_submitted(tmp_path):
    (tmp_path / "my env").symlink_to(sys.prefix)
    for name in ("sbatch", "sacct", "sacctmgr", "scontrol", "sinfo", "squeue", "srun"):
        (tmp_path / name).write_text(f"#!/bin/sh\ntouch {name}.called\n")
        (tmp_path / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}", "PYTHONPATH": str(ROOT)}
    command = [tmp_path / "my env/bin/python", "-m", "dwd", "run", "--profile=slurm", "--config", "fmax=0.0021"]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
    assert run.returncode != 0
    assert "an environment with a space in its path" in run.stderr
    assert not (tmp_path / "sbatch.called").exists()


@pytest.mark.parametrize(("sizes", "first_turn"), [([], [6]), (["--group-components", "turn=6", "turn2=4"], [2, 4])])
def test_every_iteration_is_grouped_unless_it_has_a_size_of_its_own(tmp_path, sizes, first_turn):
    config = ["fmin=0.004", "fmax=0.0052", "iterations=8"]
    output = snakemake(tmp_path, "-n", "--profile", ROOT / "slurm", *sizes, "--config", *config)
    bands = {}
    for turn, jobs in re.findall(r"Group job turn(\d+) .*\n((?:(?: .*)?\n)+)", output, re.MULTILINE):
        bands.setdefault(int(turn), []).append(jobs.count("rule fine:"))
    assert sorted(bands.pop(2)) == first_turn
    assert bands == {turn: [6] for turn in range(3, 18)}


def test_kernels_compile_without_locks(monkeypatch):
    def no_flock(*_):
        raise OSError(38, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", no_flock)
    assert kernel("float64(float64)")(lambda x: np.sqrt(x))(4.0) == 2


def test_without_a_home_folder_a_run_has_one_cache(tmp_path):
    (tmp_path / "file").touch()
    environment = {name: value for name, value in os.environ.items() if not name.endswith(("CACHE_DIR", "CACHE_HOME"))}
    environment |= {"HOME": str(tmp_path / "file/home"), "PYTHONPATH": str(ROOT), "TMPDIR": str(tmp_path)}
    subprocess.run([sys.executable, "-m", "dwd", "run", "-n"], cwd=tmp_path, env=environment, check=True)
    script = [sys.executable, "-c", "from dwd._base.cache import cache_root; print(cache_root())"]
    folders = {subprocess.check_output(script, cwd=tmp_path, env=environment, text=True) for _ in range(2)}
    assert folders == {f"{tmp_path}/.snakemake/dwd-cache-{os.getuid()}/dwd\n"}
