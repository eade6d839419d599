import json
import os
import subprocess
import sys
import tempfile

import pytest

from dwd._base.netcdf import read_netcdf
from dwd._runner import client
from dwd._runner.worker import Worker
from tests.support import DURATION

BANK = {"mismatch": 0.3, "coverage": 0.9, "fdot_range": "physical", "max_templates": None}
SETTINGS = json.dumps({"method": "global", "bank": BANK})


@pytest.fixture
def worker():
    (running := Worker()).start(1, ["bank"])
    yield running
    running.stop()


def bank_job(out):
    return [*f"bank --log log --band 9 --duration {DURATION}".split(), "--settings", SETTINGS, "--out", out]


def build_bank(folder, out):
    """Returns the client's exit code, its errors, and the job's log."""
    arguments = bank_job(out)
    job = subprocess.run([sys.executable, "-S", "-P", client.__file__, *arguments], cwd=folder, capture_output=True)
    return job.returncode, job.stderr.decode(), json.loads((folder / "log").read_text())


def test_a_worker_gives_what_a_job_gives_alone_also_after_one_has_failed(tmp_path, worker):
    (tmp_path / "file").touch()
    code, errors, _ = build_bank(tmp_path, "file/bank.nc")
    assert (code, errors.startswith("dwd: error:")) == (1, True)
    warm = [build_bank(tmp_path, f"{name}.nc") for name in ("first", "second")]
    address = os.environ[client.SOCKET_VARIABLE]
    worker.stop()
    assert not os.path.exists(address)
    assert [code for code, *_ in (*warm, build_bank(tmp_path, "alone.nc"))] == [0, 0, 0]
    first, second, alone = (read_netcdf(tmp_path / f"{name}.nc", "bank") for name in ("first", "second", "alone"))
    assert first.identical(alone)
    assert second.identical(alone)


@pytest.mark.parametrize("platform", [sys.platform, "darwin"])
def test_a_worker_takes_jobs_under_a_long_tmpdir_and_without_forking_on_macos(tmp_path, monkeypatch, platform):
    (long := tmp_path / ("x" * 150)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(long))
    monkeypatch.chdir(tmp_path)
    if platform == "darwin":
        (tmp_path / "sitecustomize.py").write_text("import os\nos.fork = lambda: os._exit(3)\n")
        monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    worker = Worker()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        worker.start(1, ["bank"])
    try:
        (tmp_path / "file").touch()
        assert client.run_in_worker(bank_job("file/bank.nc")) == 1
        assert client.run_in_worker(bank_job("bank.nc")) == 0  # by the failed worker's successor
    finally:
        worker.stop()
    assert (tmp_path / "bank.nc").exists()
    assert not list(long.iterdir())


def test_a_run_without_workers_says_so(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    Worker().start(1, ["bank"])
    assert "each job will import the libraries anew" in capsys.readouterr().err
    assert client.run_in_worker(bank_job("bank.nc")) is None
