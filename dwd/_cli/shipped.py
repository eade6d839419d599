"""Find the files that come with dwd by their names in the repository, from any folder and after any install."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def workflow_root() -> Path:
    """The folder of the Snakefile: inside the package in a wheel, and beside it in a checkout."""
    return _PACKAGE / "_workflow" if (_PACKAGE / "_workflow").is_dir() else _PACKAGE.parent


def config_file(name: str) -> str:
    """The user's own file of that name, or else a preset such as config/quick.yaml."""
    preset = workflow_root() / name
    is_preset = Path(name).parent == Path("config") and preset.is_file()
    return str(preset) if is_preset and not os.path.exists(name) else name


def profile(name: str) -> str:
    """The user's own profile of that name in this folder, or else dwd's for Slurm."""
    path = Path(name)
    is_for_slurm = path in (Path("slurm"), Path("slurm/config.yaml"))
    is_users_own = path.is_file() or any([*path.glob("config*.yaml"), *path.glob("profile*.yaml")])
    return str(workflow_root() / "slurm") if is_for_slurm and not is_users_own else name
