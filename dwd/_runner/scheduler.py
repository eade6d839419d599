"""Steer Snakemake's scheduler, and keep its cost from growing with the number of jobs.

These changes reach into Snakemake. Each steps aside where a version lacks what it expects, and then a test fails.
"""

import heapq
import time
from contextlib import suppress
from operator import attrgetter
from typing import Any

from dwd._base.parts import from_the_crowd


def crowding(band: int, duration: float) -> int:
    """A priority that rises with the time that a band's jobs are likely to take."""
    return round(1000 / (1 + from_the_crowd(band, duration) ** 2 / 3))


def size_group_like(workflow: Any, group: str, family: str) -> None:
    """Let `--group-components FAMILY=N` hold for `group`, unless that has a size of its own."""
    with suppress(AttributeError):
        if group not in workflow.group_settings.group_components:
            workflow.parent_groupids[group] = family


def tame_scheduler() -> None:
    try:
        from snakemake.scheduling.job_scheduler import JobScheduler
    except ImportError:
        return
    _share_one_timer(JobScheduler)
    _offer_few_jobs(JobScheduler)


def _only_starts_a_timer(method: Any) -> bool:
    """Whether it takes just a delay, and does nothing that would be missed if a call were left out."""
    code = getattr(method, "__code__", None)
    if code is None:
        return False
    return code.co_varnames == ("self", "delay") and code.co_names == ("threading", "Timer", "start")


def _share_one_timer(scheduler_class: Any) -> None:
    """Under a limit on the rate of jobs, as by default, each pass starts a timer that causes another pass.

    So every finished job adds a thread that never ends. Here a timer is left out while one like it is running.
    """
    start: Any = getattr(scheduler_class, "_schedule_reevalutation", None)
    if not _only_starts_a_timer(start):
        return
    due: dict[tuple[Any, float], float] = {}

    def unless_one_is_running(scheduler: Any, delay: float) -> None:
        now = time.monotonic()
        if now >= due.get((scheduler, delay), now):
            due[scheduler, delay] = now + delay
            start(scheduler, delay)

    scheduler_class._schedule_reevalutation = unless_one_is_running


def _offer_few_jobs(scheduler_class: Any) -> None:
    """Each pass works out the resources and inputs of all jobs that are ready. A local run needs only the first."""
    open_jobs = getattr(scheduler_class, "open_jobs", None)
    if not isinstance(open_jobs, property):
        return

    def first_in_line(scheduler: Any) -> Any:
        ready = open_jobs.__get__(scheduler)
        with suppress(AttributeError, KeyError, TypeError):
            if isinstance(ready, list) and scheduler.workflow.local_exec and not scheduler.dryrun:
                return heapq.nlargest(max(scheduler.resources["_cores"], 1), ready, key=attrgetter("priority"))
        return ready

    scheduler_class.open_jobs = open_jobs.getter(first_in_line)
