# What all rules share: the start of their command, and what happens before and after a run.

from pathlib import Path

from dwd._stages.progress import Progress
from dwd._stages.worker import Worker

JOB = "{plan.command} {rule} --log {log:q} --settings {params.settings:q} "
worker = Worker()
progress = Progress(Path(plan.path("logs")), plan.bands, plan.settings.iterations)


def per_attempt(amount):
    """A resource that grows with each retry. docs/clusters.md has the measurements behind the amounts."""
    return lambda wildcards, attempt: amount * attempt


onstart:
    print(plan.warnings, end="", file=sys.stderr)
    jobs = list(workflow.dag.needrun_jobs())
    if any(job.name == "ingest" for job in jobs):
        try:
            plan.check_samples()
        except InputError as error:
            sys.exit(f"dwd: error: {error}")
    if not workflow.non_local_exec:
        worker.start()
    progress.start(str(path) for job in jobs for path in job.log)


onsuccess:
    progress.stop()
    worker.stop()
    print(plan.closing_words(any(job.name == "report" for job in workflow.dag.jobs)))


onerror:
    progress.stop()
    worker.stop()
    print(*progress.failures(), sep="\n", file=sys.stderr)
