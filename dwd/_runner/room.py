"""Whether a run can write at all. Snakemake, which keeps logs and locks, ends in a traceback where it cannot."""

import errno
import os
import tempfile
from pathlib import Path

#: What Snakemake writes before the first job starts, with room to spare.
_LEAST_BYTES = 2**16
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def lack_of_room(*folders: str) -> str | None:
    """A message if a folder takes no small file. Only a trial shows a quota, or a limit on the size of files."""
    for folder in folders:
        existing = next(place for place in (Path(folder), *Path(folder).parents) if place.exists())
        try:
            with tempfile.TemporaryFile(dir=existing) as file:
                file.write(os.urandom(_LEAST_BYTES))  # zeros might be packed into nothing
        except OSError as error:
            if error.errno in _NO_ROOM:
                return (
                    f"nothing more can be written to {existing.absolute()} ({error.strerror}); "
                    "free some disk space, or raise the quota or ulimit -f, and run again"
                )
    return None
