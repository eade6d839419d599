"""Start Snakemake on the workflow that the package carries, from any folder."""

import hashlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from dwd._base.atomic import atomic
from dwd._formats.text import decode

_PACKAGE = Path(__file__).parents[1]
_CONFIGFILE_OPTIONS = ("--configfile", "--configfiles")


def workflow_root() -> Path:
    """The folder of the Snakefile: inside the package in a wheel, and beside it in a checkout."""
    return _PACKAGE / "_workflow" if (_PACKAGE / "_workflow").is_dir() else _PACKAGE.parent


def with_clean_configfiles(arguments: Sequence[str], folder: Path) -> list[str]:
    """Snakemake reads config files as UTF-8 only, so any other is swapped for a copy in `folder`."""
    cleaned, is_configfile = [], False
    for argument in arguments:
        option, equals, value = argument.partition("=")
        if argument.startswith("-"):
            is_configfile = argument in _CONFIGFILE_OPTIONS
            cleaned.append(
                f"{option}={_as_utf8(value, folder)}" if equals and option in _CONFIGFILE_OPTIONS else argument
            )
        else:
            cleaned.append(_as_utf8(argument, folder) if is_configfile else argument)
    return cleaned


def _as_utf8(name: str, folder: Path) -> str:
    raw = Path(name).read_bytes() if os.path.isfile(name) else b""
    if (text := decode(raw).encode()) == raw:
        return name
    copy = folder / f"{hashlib.sha256(text).hexdigest()[:12]}.yaml"
    with atomic(copy) as scratch:
        scratch.write_bytes(text)
    return str(copy)


def launch(arguments: Sequence[str]) -> NoReturn:
    root = workflow_root()
    arguments = with_clean_configfiles(arguments, Path(".snakemake/dwd").absolute())
    for index in range(1, len(arguments)):
        if arguments[index - 1 : index + 1] == ["--profile", "slurm"] and not os.path.isdir("slurm"):
            arguments[index] = str(root / "slurm")
    sets_cores = any(argument.startswith(("--cores", "-c", "--jobs", "-j", "--profile")) for argument in arguments)
    cores = [] if sets_cores else ["--cores", "all"]
    os.execv(
        sys.executable, [sys.executable, "-m", "snakemake", *cores, "--snakefile", str(root / "Snakefile"), *arguments]
    )
