# What all rules share: the start of their command, and what happens before and after a run.

from pathlib import Path

from dwd._runner.contents import ALWAYS_NEW, renew_marker
from dwd._runner.outdated import EarlierResults
from dwd._runner.progress import Progress
from dwd._runner.scheduler import crowding, tame_scheduler
from dwd._runner.slurm import check_interpreter, status_command
from dwd._runner.worker import Worker

JOB = "{plan.command} {rule} --log {log:q} --settings {params.settings:q} "
FIRST = 2000  # the priority of the jobs that all bands wait for
BAND_MB = 900 + 50 * plan.years  # for a job that holds one band
RECORD = " && echo {params.checksum} > {output.record:q}"
worker = Worker()
progress = Progress(Path(plan.path("logs")), plan.bands, plan.settings.iterations)
earlier = EarlierResults(Path(plan.outdir))
if workflow.is_main_process:
    renew_marker()
    tame_scheduler()


def users_files(rule):
    """The input that stands for the user's files. dwd/_runner/contents.py says how."""
    return ALWAYS_NEW if plan.files[rule].have_changed else ancient(ALWAYS_NEW)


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
    try:
        plan.check_overwrites(path for job in jobs for path in job.output)
        if workflow.non_local_exec:
            check_interpreter(sys.executable)
        if hasattr(workflow.executor_settings, "status_command"):
            workflow.executor_settings.status_command = status_command(workflow.executor_settings.status_command)
        if any(job.name == "ingest" for job in jobs):
            plan.check_samples()
    except InputError as error:
        sys.exit(f"dwd: error: {error}")
    up_to_date = [path for job in workflow.dag.jobs if job not in jobs for path in (*job.output, *job.log)]
    earlier.look(kept=up_to_date + [path for read in plan.files.values() for path in read.files])
    if not workflow.non_local_exec:
        worker.start(min(workflow.cores, len(jobs)))
    progress.start(str(path) for job in jobs for path in job.log)


onsuccess:
    finish()
    print(plan.closing_words(any(job.name == "report" for job in workflow.dag.jobs)))


onerror:
    finish()
    print(*progress.failures(), sep="\n", file=sys.stderr)
