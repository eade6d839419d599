"""Start Snakemake on the workflow that the package carries, from any folder."""

import hashlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from dwd._base.atomic import atomic
from dwd._base.cache import redirect_caches
from dwd._cli.arguments import config_text, gathered, with_data_file

_PACKAGE = Path(__file__).parents[1]


def workflow_root() -> Path:
    """The folder of the Snakefile: inside the package in a wheel, and beside it in a checkout."""
    return _PACKAGE / "_workflow" if (_PACKAGE / "_workflow").is_dir() else _PACKAGE.parent


def _as_utf8(name: str, folder: Path) -> str:
    """Snakemake reads config files as UTF-8 only, so any other is swapped for a copy in `folder`."""
    raw = Path(name).read_bytes() if os.path.isfile(name) else b""
    if (text := config_text(name, raw).encode()) == raw:
        return name
    copy = folder / f"{hashlib.sha256(text).hexdigest()[:12]}.yaml"
    with atomic(copy) as scratch:
        scratch.write_bytes(text)
    return str(copy)


def snakemake_arguments(typed: Sequence[str], scratch: Path = Path(".snakemake/dwd")) -> list[str]:
    rest, files, settings = gathered(typed)
    files = [_as_utf8(name, scratch.absolute()) for name in files]
    rest, settings = with_data_file(rest, files, settings)
    return [*rest, *["--configfile"] * bool(files), *files, *["--config"] * bool(settings), *settings]


def launch(typed: Sequence[str]) -> NoReturn:
    redirect_caches()
    root, arguments = workflow_root(), snakemake_arguments(typed)
    for index in range(1, len(arguments)):
        if arguments[index - 1 : index + 1] == ["--profile", "slurm"] and not os.path.isdir("slurm"):
            arguments[index] = str(root / "slurm")
    sets_cores = any(argument.startswith(("--cores", "-c", "--jobs", "-j", "--profile")) for argument in arguments)
    cores = [] if sets_cores else ["--cores=all"]
    os.execv(
        sys.executable, [sys.executable, "-m", "snakemake", *cores, "--snakefile", str(root / "Snakefile"), *arguments]
    )
