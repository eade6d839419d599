"""Check that the detectors of a network agree on the loud binaries, and write what was found."""

from contextlib import ExitStack

from dwd._base.atomic import atomic
from dwd._base.errors import InputError
from dwd._base.netcdf import open_netcdf
from dwd._check.agreement import check_agreement
from dwd._runner.job import Job

SETTINGS = "network.check"


def run(job: Job) -> None:
    with ExitStack() as files:
        observations = [files.enter_context(open_netcdf(path, "observation")) for path in job.paths("observations")]
        try:
            lines = check_agreement(observations, job.decoded("names"))
        except InputError as error:
            cause = str(error).rstrip(".")
            if job.settings.network.check:
                raise InputError(f"{cause}. To search in spite of this, set network.check=false") from None
            lines = [f"Warning: {cause}. The search went on, as network.check is false."]
    job.tell(lines)
    with atomic(job.path("out")) as scratch:
        scratch.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
