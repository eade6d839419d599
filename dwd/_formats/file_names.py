"""From what a user gives as `input` to its files: one name, a pattern, or a list of either."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

from dwd._base.errors import InputError

Names = str | Path | Sequence[str | Path]


def is_pattern(name: str) -> bool:
    return glob.escape(name) != name


def input_files(given: Names) -> list[Path]:
    """Each file once, however often and by whichever path it is named."""
    names = [given] if isinstance(given, str | Path) else given
    files: dict[str, Path] = {}
    for name in names:
        for path in _files_of(Path(name).expanduser()):
            files.setdefault(os.path.realpath(path), path)
    return list(files.values())


def _files_of(name: Path) -> list[Path]:
    """A file or folder that exists is meant as it is, whatever signs its name holds."""
    if os.path.lexists(name):
        return [name]
    listed = [Path(part.strip()).expanduser() for part in str(name).split(",")]
    if all(map(os.path.isfile, listed)):
        return listed
    folder = next((parent for parent in name.parents if os.path.isdir(parent)), Path())
    pattern = str(name.relative_to(folder))
    if not is_pattern(pattern):
        return [name]
    found = sorted(folder / match for match in glob.glob(pattern, root_dir=folder, recursive=True))
    if files := [path for path in found if not path.is_dir()]:
        return files
    raise InputError(f"{name}: no file has this name, or matches it as a pattern")
