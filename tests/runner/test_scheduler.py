import re

from dwd._runner import scheduler
from tests.support import ROOT, snakemake

SNAKEFILE = f"""
import sys, threading
sys.path.insert(0, {str(ROOT)!r})
from dwd._runner.scheduler import tame_scheduler
from snakemake.scheduling.job_scheduler import JobScheduler
tame_scheduler()
offered, select = [], JobScheduler.job_selector
JobScheduler.job_selector = lambda self, jobs: offered.append(len(jobs)) or select(self, jobs)

rule all:
    input: expand("{{job}}.done", job=range(60))

rule job:
    output: "{{job}}.done"
    priority: lambda wildcards: int(wildcards.job)
    shell: "echo {{wildcards.job}} >> order; touch {{output}}"

onsuccess:
    print("timers:", sum(isinstance(thread, threading.Timer) for thread in threading.enumerate()))
    print("offered:", max(offered))
"""


def test_the_scheduler_keeps_one_timer_and_looks_only_at_the_first_jobs_in_line(tmp_path):
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    output = snakemake(tmp_path, "--scheduler=greedy", "--max-jobs-per-timespan=25/1s", root=tmp_path)
    assert int(re.search(r"timers: (\d+)", output)[1]) <= 2
    assert int(re.search(r"offered: (\d+)", output)[1]) == 2
    order = list(map(int, (tmp_path / "order").read_text().split()))
    assert sorted(order) == list(range(60))
    assert order[0] >= 58


def test_a_scheduler_of_another_make_is_left_to_work_as_it_does():
    class Other:
        calls = 0

        def _schedule_reevalutation(self, delay):
            self.calls += 1

        @property
        def open_jobs(self):
            return ["one", "two", "three"]

    for changed in (Other, type("Bare", (), {})):
        scheduler._share_one_timer(changed)
        scheduler._offer_few_jobs(changed)
    other = Other()
    scheduler.size_group_like(other, "turn2", "turn")
    for _ in range(2):
        other._schedule_reevalutation(100)
    assert other.calls == 2
    assert other.open_jobs == ["one", "two", "three"]
