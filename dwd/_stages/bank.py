"""Build one band's shard of the template bank."""

from dwd._base.netcdf import write_netcdf
from dwd._coarse.bank import build_bank
from dwd._runner.job import Job

SETTINGS = "method bank.mismatch bank.coverage bank.fdot_range bank.max_templates"


def run(job: Job) -> None:
    settings = job.settings
    bank = build_bank(job.integer("band"), job.numbers("duration")[0], settings.bank, settings.method == "global")
    write_netcdf(bank.to_dataset(), job.path("out"), "bank")
