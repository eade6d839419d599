"""Start Snakemake on the workflow that the package carries, from any folder."""

import hashlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from dwd._base.atomic import atomic
from dwd._base.cache import redirect_caches
from dwd._base.errors import InputError
from dwd._cli import shipped
from dwd._cli.arguments import config_text, gathered, with_data_file
from dwd._runner.room import lack_of_room

#: Snakemake's option, with the abbreviations that its parser takes.
_PROFILE = ("--profile", "--profil", "--profi", "--prof", "--pro")
_DIRECTORY = ("-d", "--dir")


def _as_utf8(name: str, folder: Path) -> str:
    """Snakemake reads config files as UTF-8 only, so any other is swapped for a copy in `folder`."""
    raw = Path(name).read_bytes() if os.path.isfile(name) else b""
    if (text := config_text(name, raw).encode()) == raw:
        return name
    copy = folder / f"{hashlib.sha256(text).hexdigest()[:12]}.yaml"
    with atomic(copy) as scratch:
        scratch.write_bytes(text)
    return str(copy)


def _with_profiles_found(words: Sequence[str]) -> list[str]:
    """Each profile as `--profile PATH`, however it was typed."""
    found: list[str] = []
    for word in words:
        option, _, value = word.partition("=")
        if found[-1:] == ["--profile"]:
            found.append(shipped.profile(word))
        elif option in _PROFILE and value:
            found += ["--profile", shipped.profile(value)]
        else:
            found.append("--profile" if word in _PROFILE else word)
    return found


def _profile_of_the_environment() -> list[str]:
    """dwd's profile if $SNAKEMAKE_PROFILE names it. Clusters often set that to one of their own, which comes first."""
    name = os.environ.get("SNAKEMAKE_PROFILE", "")
    if not name or shipped.profile(name) == name:
        return []
    from snakemake.cli import get_profile_dir

    return [] if get_profile_dir(name) else ["--profile", shipped.profile(name)]


def snakemake_arguments(typed: Sequence[str], scratch: Path = Path(".snakemake/dwd")) -> list[str]:
    rest, files, settings = gathered(typed)
    files = [_as_utf8(shipped.config_file(name), scratch.absolute()) for name in files]
    rest = _with_profiles_found(rest)
    if "--profile" not in rest:
        rest = _profile_of_the_environment() + rest
    rest, settings = with_data_file(rest, files, settings)
    return [*rest, *["--configfile"] * bool(files), *files, *["--config"] * bool(settings), *settings]


def launch(typed: Sequence[str]) -> NoReturn:
    works_elsewhere = any(word.startswith(_DIRECTORY) for word in typed)
    if not works_elsewhere and (cause := lack_of_room(".")):
        raise InputError(cause)
    redirect_caches()
    for name in gathered(typed)[1]:
        if not os.path.exists(shipped.config_file(name)):
            raise InputError(f"{name}: there is no such file of settings")
    arguments = snakemake_arguments(typed)
    sets_cores = any(argument.startswith(("--cores", "-c", "--jobs", "-j", "--profile")) for argument in arguments)
    cores = [] if sets_cores else ["--cores=all"]
    snakefile = str(shipped.workflow_root() / "Snakefile")
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", *cores, "--snakefile", snakefile, *arguments])
