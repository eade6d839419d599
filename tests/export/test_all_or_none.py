"""Several files appear together or not at all."""

import errno
import os
import subprocess
from pathlib import Path

import pytest

from dwd._base.atomic import all_or_none, atomic


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_text() for path in folder.rglob("*")}


@pytest.fixture
def earlier(tmp_path):
    for name in ("a", "stale", "mine"):
        (tmp_path / name).write_text("old")
    return tmp_path


def write_two(scratch):
    (scratch / "a").write_text("new")
    with atomic(scratch / "inner" / "b") as path:
        path.write_text("new")


def test_new_files_replace_the_old_and_the_outdated(earlier):
    with all_or_none(earlier, [earlier / "a", earlier / "stale"]) as scratch:
        write_two(scratch)
        assert (earlier / "a").read_text() == "old"
    assert contents(earlier) == {"a": "new", "inner": False, "inner/b": "new", "mine": "old"}


@pytest.mark.parametrize(
    ("failure", "words"),
    [
        (OSError(errno.ENOSPC, "No space"), "the disk is full"),
        (OSError(errno.EFBIG, "Too large"), "ulimit -f"),
        (OSError("9 requested and 3 written"), "is the disk full"),
    ],
)
def test_a_failed_write_names_its_cause_and_leaves_no_folder(tmp_path, failure, words):
    with pytest.raises(OSError, match=words) as caught, all_or_none(tmp_path / "made" / "here") as scratch:
        write_two(scratch)
        with atomic(scratch / "c"):
            raise failure
    assert ".part" not in str(caught.value)
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("failing", range(4))
def test_an_interruption_of_any_move_is_undone(earlier, monkeypatch, failing):
    before = contents(earlier)
    rename = Path.rename
    calls = iter(range(99))

    def interrupted(path, target):
        if next(calls) == failing:
            raise KeyboardInterrupt
        return rename(path, target)

    with pytest.raises(KeyboardInterrupt), all_or_none(earlier, [earlier / "stale"]) as scratch:
        write_two(scratch)
        monkeypatch.setattr(Path, "rename", interrupted)
    assert contents(earlier) == before


def test_a_folder_in_the_way_is_kept(earlier):
    (earlier / "inner" / "b").mkdir(parents=True)
    before = contents(earlier)
    with pytest.raises(OSError, match="a folder has the name"), all_or_none(earlier) as scratch:
        write_two(scratch)
    assert contents(earlier) == before


def test_only_the_scratch_of_an_ended_command_is_removed(tmp_path):
    with subprocess.Popen(["true"]) as ended:
        pass
    dead, live = (tmp_path / f".dwd.{os.uname().nodename}.{pid}.part" for pid in (ended.pid, os.getppid()))
    dead.mkdir()
    live.mkdir()
    with all_or_none(tmp_path):
        pass
    assert list(tmp_path.iterdir()) == [live]
