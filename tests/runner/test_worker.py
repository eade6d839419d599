import json
import os
import subprocess
import sys

import pytest

from dwd._base.netcdf import read_netcdf
from dwd._runner import client
from dwd._runner.worker import Worker
from tests.support import DURATION

BANK = {"mismatch": 0.3, "coverage": 0.9, "fdot_range": "physical", "max_templates": None}
SETTINGS = json.dumps({"method": "global", "bank": BANK})


@pytest.fixture
def worker():
    (running := Worker()).start(1)
    yield running
    running.stop()


def build_bank(folder, out):
    """Returns the client's exit code, its errors, and the job's log."""
    arguments = [
        "bank",
        "--log",
        "log",
        "--settings",
        SETTINGS,
        "--band",
        "9",
        "--duration",
        str(DURATION),
        "--out",
        out,
    ]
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
