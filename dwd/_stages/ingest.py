"""Read the input files into observation.nc, and check it against its instrument."""

from dwd._base.netcdf import write_netcdf
from dwd._check.verdict import check_instrument
from dwd._formats.detect import as_notes, read_recording
from dwd._prepare.input_form import form_attribute
from dwd._prepare.observation import describe_gaps, ingest
from dwd._runner.contents import checksum
from dwd._runner.job import Job

SETTINGS = "ingest instrument"


def run(job: Job) -> None:
    recording = read_recording(job.settings.input or (), job.settings)
    recording, observation, findings = check_instrument(recording, ingest(recording, job.settings.ingest))
    remarks = as_notes("the input", recording.notes) + describe_gaps(observation) + findings
    job.tell(remarks)
    observation = observation.assign_attrs(remarks="\n".join(remarks), time_offset=recording.time_offset)
    # For the export. Nothing else has the checksum of a simulation's data.
    observation.attrs |= form_attribute(recording) | {"stream_checksums": " ".join(map(checksum, recording.streams))}
    write_netcdf(observation, job.path("out"), "observation")
