"""Where caches go, also for a user who cannot write to a home folder."""

import functools
import os
import stat
import tempfile
from pathlib import Path

_OF_THE_RUN = Path(".snakemake")


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def _users_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))


def _stand_in() -> Path:
    """In a run's folder, which a cluster's nodes share, or else among the temporary files.

    The kernels' cache holds pickles, so nobody else may own it or write to it.
    """
    parent = _OF_THE_RUN.absolute() if _OF_THE_RUN.is_dir() and _is_writable(_OF_THE_RUN) else tempfile.gettempdir()
    folder = Path(parent) / f"dwd-cache-{os.getuid()}"
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o022:
        return folder
    return Path(tempfile.mkdtemp(prefix="dwd-cache-"))


@functools.cache
def cache_root() -> Path:
    """The folder of the compiled kernels: the first writable of $DWD_CACHE_DIR, the user's cache and a stand-in."""
    usual = _users_cache() / "dwd"
    for folder in (Path(os.environ.get("DWD_CACHE_DIR") or usual), usual):
        if _is_writable(folder):
            return folder.absolute()
    (folder := _stand_in() / "dwd").mkdir(exist_ok=True)
    return folder


def redirect_caches() -> None:
    """Without a writable cache, Snakemake does not start, and matplotlib complains in every job."""
    if not _is_writable(_users_cache()):
        _is_writable(_OF_THE_RUN)
        os.environ["XDG_CACHE_HOME"] = str(_stand_in())
        os.environ.setdefault("MPLCONFIGDIR", str(_stand_in() / "matplotlib"))
