import re

from tests.support import ROOT, snakemake

SNAKEFILE = f"""
import sys, threading
sys.path.insert(0, {str(ROOT)!r})
from dwd._runner.scheduler import share_one_timer
share_one_timer()

rule all:
    input: expand("{{job}}.done", job=range(60))

rule job:
    output: "{{job}}.done"
    shell: "touch {{output}}"

onsuccess:
    print("timers:", sum(isinstance(thread, threading.Timer) for thread in threading.enumerate()))
"""


def test_jobs_leave_no_timers_behind_and_a_rate_limit_still_lets_all_run(tmp_path):
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    output = snakemake(tmp_path, "--scheduler=greedy", "--max-jobs-per-timespan=25/1s", root=tmp_path)
    assert int(re.search(r"timers: (\d+)", output)[1]) <= 2
