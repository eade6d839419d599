"""A run that cannot write says so in one line."""

import resource
import subprocess
import sys

from dwd._runner.client import search_path
from dwd._runner.room import lack_of_room


def test_a_run_without_room_stops_before_it_leaves_anything(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", search_path())
    done = subprocess.run(
        [sys.executable, "-B", "-m", "dwd", "run"], cwd=tmp_path, capture_output=True, text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
    )  # fmt: skip
    (line,) = done.stderr.splitlines()
    assert line.startswith(f"dwd: error: nothing more can be written to {tmp_path} (File too large)")
    assert (done.returncode, list(tmp_path.iterdir())) == (1, [])


def test_a_folder_with_room_is_left_as_it_was(tmp_path):
    assert lack_of_room(str(tmp_path / "not/yet/there")) is None
    assert not list(tmp_path.iterdir())
