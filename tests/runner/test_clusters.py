"""Clusters without file locks, without a writable home folder, or with a short memory for jobs."""

import fcntl
import os
import subprocess
import sys

import numpy as np
import pytest

from dwd._base.errors import InputError
from dwd._base.jit import kernel
from dwd._runner.slurm import status_command
from tests.support import ROOT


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
