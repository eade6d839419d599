"""Load what the jobs of a band start from."""

import functools
from pathlib import Path

from dwd._band.state import BandState
from dwd._base.netcdf import read_netcdf
from dwd._coarse.bank import Bank
from dwd._fine.carried import CarriedPolicy, CarriedRows
from dwd._fine.global_fit import GlobalPolicy
from dwd._fine.paper import PaperPolicy
from dwd._fine.policy import Policy
from dwd._prepare.downsample import BandData
from dwd._prepare.network import join_detectors
from dwd._runner.job import Job


def _identity(path: Path) -> tuple[Path, int, int, int]:
    """It changes whenever a file is written, as that makes a new one. A missing file is left to its reader."""
    try:
        status = path.stat()
    except OSError:
        return path, 0, 0, 0
    return path.absolute(), status.st_ino, status.st_size, status.st_ctime_ns


# A worker's next jobs mostly need the same few files again, and for an empty band reading is most of the work.
@functools.lru_cache(maxsize=4)
def _band(*identities: tuple[Path, int, int, int]) -> BandData:
    return join_detectors([BandData.from_dataset(read_netcdf(path, "band")) for path, *_ in identities])


@functools.lru_cache(maxsize=24)
def _state(path: Path, *_: int) -> BandState:
    return BandState.from_dataset(read_netcdf(path, "sources"))


@functools.lru_cache(maxsize=1)
def _carried(path: Path, *_: int) -> CarriedRows:
    return CarriedRows.from_dataset(read_netcdf(path, "carried rows"))


def load_band(job: Job) -> BandData:
    """With every detector's file of the band."""
    return _band(*map(_identity, job.paths("data")))


def load_states(job: Job) -> list[BandState]:
    return [_state(*_identity(path)) for path in job.paths("previous")]


def _bank(job: Job) -> Bank:
    return Bank.from_dataset(read_netcdf(job.path("bank"), "bank"))


def _neighbours(job: Job) -> list[int]:
    return [int(band) for band in job.numbers("neighbours")]


def load_policy(job: Job) -> Policy:
    policy = PaperPolicy if job.settings.method == "paper" else GlobalPolicy
    iteration = job.integer("iteration")
    return policy(load_band(job), _bank(job), job.settings, iteration, load_states(job), _neighbours(job))


def load_carried_policy(job: Job) -> Policy:
    rows = _carried(*_identity(job.path("carried")))
    return CarriedPolicy(load_band(job), _bank(job), job.settings, rows, load_states(job), _neighbours(job))


def has_converged(job: Job) -> bool:
    """In its last iteration. Only the band's own file is read."""
    for path in job.paths("previous"):
        if path.name.startswith(f"{job.integer('band'):04d}_"):
            return _state(*_identity(path)).has_converged
    return False
