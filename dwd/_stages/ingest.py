"""Read the input file into observation.nc, and check it against its instrument."""

import sys
from pathlib import Path

from dwd._base.netcdf import write_netcdf
from dwd._check.verdict import check_instrument
from dwd._formats.detect import as_notes, read_recording
from dwd._prepare.observation import describe_gaps, ingest
from dwd._runner.job import Job

SETTINGS = "ingest instrument"


def run(job: Job) -> None:
    recording = read_recording(Path(str(job.settings.input)).expanduser(), job.settings)
    recording, observation, findings = check_instrument(recording, ingest(recording, job.settings.ingest))
    remarks = "\n".join(as_notes("the input", recording.notes) + describe_gaps(observation) + findings)
    print(remarks, file=sys.stderr, flush=True)  # now, as a warning may be a reason to stop the run
    write_netcdf(observation.assign_attrs(remarks=remarks), job.path("out"), "observation")
