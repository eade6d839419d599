"""Run one job: in the warm worker if there is one, and otherwise in this process."""

import sys

from dwd._runner.client import ignore_file_locks, run_in_worker, use_one_thread

if __name__ == "__main__":
    code = run_in_worker(sys.argv[1:])
    if code is None:
        use_one_thread()
        ignore_file_locks()
        from dwd._runner.job import run_job

        code = run_job(sys.argv[1:])
    sys.exit(code)
