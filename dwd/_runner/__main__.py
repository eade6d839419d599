"""Run one job in this process."""

import sys

from dwd._base.garbage import collect_seldom
from dwd._base.terminal import spell_out_missing_signs
from dwd._runner.client import ignore_file_locks, use_one_thread

if __name__ == "__main__":
    collect_seldom()
    use_one_thread()
    ignore_file_locks()
    spell_out_missing_signs()
    from dwd._runner.job import run_job

    sys.exit(run_job(sys.argv[1:]))
