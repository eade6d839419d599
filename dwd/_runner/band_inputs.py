"""Load what the jobs of a band start from."""

from dwd._band.state import BandState
from dwd._base.netcdf import read_netcdf
from dwd._coarse.bank import Bank
from dwd._fine.global_fit import GlobalPolicy
from dwd._fine.paper import PaperPolicy
from dwd._fine.policy import Policy
from dwd._prepare.downsample import BandData
from dwd._runner.job import Job


def load_band(job: Job) -> BandData:
    return BandData.from_dataset(read_netcdf(job.path("data"), "band"))


def load_states(job: Job) -> list[BandState]:
    return [BandState.from_dataset(read_netcdf(path, "sources")) for path in job.paths("previous")]


def load_policy(job: Job) -> Policy:
    bank = Bank.from_dataset(read_netcdf(job.path("bank"), "bank"))
    policy = PaperPolicy if job.settings.method == "paper" else GlobalPolicy
    neighbours = [int(band) for band in job.numbers("neighbours")]
    return policy(load_band(job), bank, job.settings, job.integer("iteration"), load_states(job), neighbours)


def has_converged(job: Job) -> bool:
    """In its last iteration. Only the band's own file is read, and of that only one variable."""
    for path in job.paths("previous"):
        if path.name.startswith(f"{job.integer('band'):04d}_"):
            return read_netcdf(path, "sources", ["pending"]).sizes["interval"] == 0
    return False
