"""Read the user's table of known binaries, once for all jobs."""

from pathlib import Path

from dwd._formats.known import read_known
from dwd._known.table import KnownTable
from dwd._runner.job import Job


def run(job: Job) -> None:
    path = Path(str(job.settings.known)).expanduser()
    KnownTable(*read_known(path), origin=job.decoded("origin")).write(job.path("out"))
