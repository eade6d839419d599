"""Build one band's shard of the template bank."""

from dwd._base.netcdf import write_netcdf
from dwd._search.bank import build_bank
from dwd._stages.job import Job


def run(job: Job) -> None:
    bank = build_bank(job.integer("band"), job.numbers("duration")[0], job.settings.bank)
    write_netcdf(bank.to_dataset(), job.path("out"), "bank")
