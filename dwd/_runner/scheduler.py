"""Keep Snakemake's scheduler to one timer.

While it limits the rate of jobs, as it does by default, each of its passes starts a timer that causes another pass.
So every finished job adds a thread that never ends.
"""

import time
from typing import Any


def share_one_timer() -> None:
    """A timer is left out only while another is running, whose pass will ask again."""
    try:
        from snakemake.scheduling.job_scheduler import JobScheduler

        start, due = JobScheduler._schedule_reevalutation, 0.0
    except (ImportError, AttributeError):  # a later Snakemake; a test counts its threads
        return

    def unless_one_is_running(scheduler: Any, delay: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + delay
            start(scheduler, delay)

    JobScheduler._schedule_reevalutation = unless_one_is_running
