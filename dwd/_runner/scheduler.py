"""Keep the cost of Snakemake's scheduler from growing with the number of jobs.

Both changes reach into Snakemake. Where a later version has nothing to change they do nothing, and a test fails.
"""

import heapq
import time
from operator import attrgetter
from typing import Any

from dwd._base.parts import from_the_crowd


def crowding(band: int, duration: float) -> int:
    """A priority that rises with the time that a band's jobs are likely to take."""
    return round(1000 / (1 + from_the_crowd(band, duration) ** 2 / 3))


def tame_scheduler() -> None:
    try:
        from snakemake.scheduling.job_scheduler import JobScheduler

        _share_one_timer(JobScheduler)
        _offer_few_jobs(JobScheduler)
    except (ImportError, AttributeError):
        return


def _share_one_timer(scheduler_class: Any) -> None:
    """Under a limit on the rate of jobs, as by default, each pass starts a timer that causes another pass.

    So every finished job adds a thread that never ends. Here a timer is left out while another is running.
    """
    start, due = scheduler_class._schedule_reevalutation, 0.0

    def unless_one_is_running(scheduler: Any, delay: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + delay
            start(scheduler, delay)

    scheduler_class._schedule_reevalutation = unless_one_is_running


def _offer_few_jobs(scheduler_class: Any) -> None:
    """Each pass works out the resources and inputs of all jobs that are ready. A local run needs only the first."""
    ready = scheduler_class.open_jobs.fget

    def first_in_line(scheduler: Any) -> list[Any]:
        if scheduler.dryrun or not scheduler.workflow.local_exec:
            return list(ready(scheduler))
        return heapq.nlargest(max(scheduler.resources["_cores"], 1), ready(scheduler), key=attrgetter("priority"))

    scheduler_class.open_jobs = property(first_in_line)
