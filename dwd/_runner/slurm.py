"""Find out, before any job starts, what would make a run on Slurm fail or wait for ever."""

import re
import subprocess

from dwd._base.errors import InputError

#: Snakemake's Slurm plugin lets up to 180 s pass between two polls.
_LEAST_JOB_AGE = 200
_READ_BY_THE_SHELL = re.compile(r"""[\s'"\\$`;&|<>()]""")


def check_interpreter(path: str) -> None:
    """Snakemake puts Python's path into each cluster job's command without quotes."""
    if special := _READ_BY_THE_SHELL.search(path):
        sign = "a space" if special[0].isspace() else f"the sign {special[0]}"
        raise InputError(
            f"{path}: Snakemake cannot start cluster jobs from an environment with {sign} in its path; "
            "install dwd under a plainer path, or run it with --cores inside one sbatch job, and without --profile"
        )


def _answer(*command: str) -> str | None:
    try:
        return subprocess.run(command, capture_output=True, errors="replace", timeout=60, check=True).stdout
    except (OSError, subprocess.SubprocessError):
        return None


def status_command(wanted: str | None) -> str:
    """How Snakemake learns that a job has ended. squeue forgets it after MinJobAge, and sacct needs accounting."""
    config = _answer("scontrol", "show", "config") or ""
    has_accounting = not re.search(r"^AccountingStorageType\s*=\s*(\(null\)|\S*/none)", config, re.MULTILINE)
    has_accounting = has_accounting and _answer("sacct", "--noheader", "--allocations", "--starttime=now") is not None
    age = re.search(r"^MinJobAge\s*=\s*(\d+)", config, re.MULTILINE)
    forgets = age is not None and 0 < int(age[1]) < _LEAST_JOB_AGE  # 0 means never
    if has_accounting and (forgets or wanted != "squeue"):
        return "sacct"
    if age and forgets:
        raise InputError(
            f"this cluster has no accounting for sacct, and squeue forgets a job after {age[1]} s (MinJobAge), so "
            "Snakemake could miss its end; run dwd with --cores inside one sbatch job, and without --profile slurm"
        )
    return "squeue"
