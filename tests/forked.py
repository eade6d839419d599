"""Start Snakemake as a fork of a process that has imported its libraries, which takes most of a dry run's time.

That process imports nothing of dwd, so each run loads the copy beside its Snakefile. tests/cli starts Snakemake afresh.
"""

import multiprocessing
import os
import runpy
import sys
import tempfile

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["snakemake.cli", "snakemake.workflow", "snakemake_executor_plugin_slurm", "smart_open", "scipy.fft", "xarray"]
)


def _as_a_command(folder, arguments, environment, output):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    with open(output, "ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    sys.argv[1:] = arguments
    runpy.run_module("snakemake", run_name="__main__", alter_sys=True)


def run_snakemake(folder, arguments):
    """Its exit code, and all that it printed."""
    with tempfile.NamedTemporaryFile("r") as output:
        given = folder, list(map(str, arguments)), dict(os.environ), output.name
        process = _CONTEXT.Process(target=_as_a_command, args=given)
        process.start()
        process.join()
        return process.exitcode, output.read()
