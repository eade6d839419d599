# What all rules share: the start of their command, and what happens before and after a run.

from pathlib import Path

from dwd._runner.contents import ALWAYS_NEW, renew_marker
from dwd._runner.literal import inert_json
from dwd._runner.outdated import EarlierResults
from dwd._runner.progress import Progress
from dwd._runner.room import lack_of_room
from dwd._runner.scheduler import crowding, tame_scheduler
from dwd._runner.slurm import check_interpreter, status_command
from dwd._runner.worker import Worker

JOB = "{plan.command} {rule} --log {log:q} --settings {params.settings:q} "
FIRST = 2000  # the priority of the jobs that all bands wait for
COUNT = len(plan.detectors)
BAND_MB = 700 + COUNT * (200 + 50 * plan.years)  # for a job that holds one band
# Each detector has rules of its own, as a wildcard cannot carry every name to a cluster. The first detector's come
# last: a rule has its plain name until it is renamed, and theirs keep it.
DETECTORS = plan.detectors[::-1]
RECORD = " && echo {params.checksum} > {output.record:q}"
worker = Worker()
progress = Progress(Path(plan.path("logs")), plan.bands, plan.settings.iterations)
earlier = EarlierResults(Path(plan.outdir), [own.folder for own in plan.detectors])
if workflow.is_main_process:
    renew_marker()
    tame_scheduler()


def users_files(read):
    """The input that stands for the user's files. dwd/_runner/contents.py says how."""
    return ALWAYS_NEW if read.have_changed else ancient(ALWAYS_NEW)


def untracked(value):
    """A parameter whose change reruns nothing. Snakemake does not record one that may follow from the outputs."""
    return lambda wildcards, output: value


def own_params(detector, stage):
    """For a rule that works on one detector. The job needs the name only for its messages."""
    where = detector.locations.get(stage, inert_json({}))
    return detector.params(stage) | {"where": untracked(where), "detector": untracked(inert_json(detector.name))}


def own_job(stage):
    """The start of such a rule's command."""
    return JOB.replace("{rule}", stage) + "{params.where:q} --detector {params.detector:q} "


def per_attempt(amount):
    """A resource that grows with each retry. docs/clusters.md has the measurements behind the amounts."""
    return lambda wildcards, attempt: amount * attempt


def crowded_first(wildcards):
    return crowding(int(wildcards.band), plan.duration)


def finish():
    progress.stop()
    worker.stop()
    if removed := earlier.remove_outdated():
        names = dict.fromkeys(path.relative_to(plan.outdir).parts[0] for path in removed)
        print(f"Removed an earlier run's files that no longer hold: {', '.join(names)}.")


onstart:
    print(plan.warnings, end="", file=sys.stderr)
    jobs = set(workflow.dag.needrun_jobs())
    rules_to_run = {job.name for job in jobs}
    try:
        if cause := lack_of_room(plan.outdir):  # before Snakemake deletes any earlier result
            raise InputError(cause)
        plan.check_overwrites(path for job in jobs for path in job.output)
        if workflow.non_local_exec:
            check_interpreter(sys.executable)
        if hasattr(workflow.executor_settings, "status_command"):
            workflow.executor_settings.status_command = status_command(workflow.executor_settings.status_command)
        plan.check_samples(rules_to_run)
    except InputError as error:
        sys.exit(f"dwd: error: {error}")
    up_to_date = [path for job in workflow.dag.jobs if job not in jobs for path in (*job.output, *job.log)]
    earlier.look(kept=up_to_date + plan.users_files())
    if not workflow.non_local_exec:
        worker.start(min(workflow.cores, len(jobs)), rules_to_run)
    progress.start(str(path) for job in jobs for path in job.log)


onsuccess:
    finish()
    print(plan.closing_words(any(job.name == "report" for job in workflow.dag.jobs)))


onerror:
    finish()
    print(*progress.failures(), sep="\n", file=sys.stderr)
    if cause := lack_of_room(plan.outdir, "."):  # a job could not even write its log
        print(f"dwd: error: {cause}", file=sys.stderr)
