"""What a stage depends on: its code and its settings. Both are read as text, as importing a stage takes seconds."""

import functools
import hashlib
import re
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from dwd\.([\w.]+) import (.*)", re.MULTILINE)
# A job's settings are tracked by value, so a new setting or description changes nothing.
_UNTRACKED = {_PACKAGE / name for name in ("_base/settings.py", "_base/settings_loader.py", "_runner/job.py")}


@functools.cache
def imported_files(path: Path) -> frozenset[Path]:
    """The package's modules that a module imports directly."""
    found = set()
    for module, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
        target = _PACKAGE.joinpath(*module.split("."))
        found |= (
            {target / f"{name.strip()}.py" for name in names.split(",")}
            if target.is_dir()
            else {target.with_suffix(".py")}
        )
    return frozenset(found)


def declared_settings(stage: str) -> list[str]:
    """The names in its module's `SETTINGS`: whole sections, or dotted fields."""
    found = re.search(r'^SETTINGS = "(.*)"$', (_PACKAGE / "_stages" / f"{stage}.py").read_text("utf-8"), re.MULTILINE)
    return found[1].split() if found else []


@functools.cache
def _data_files(folder: Path) -> list[Path]:
    """A layer's files that are not Python, leaving out bytecode and what editors and file browsers leave behind."""
    found = []
    for path in folder.rglob("*"):
        is_litter = any(name.startswith((".", "#", "__pycache__")) for name in path.relative_to(folder).parts)
        if path.is_file() and not is_litter and not path.name.endswith((".py", "~")):
            found.append(path)
    return found


@functools.cache
def _readers(layer: Path, data: Path) -> list[Path]:
    """The layer's modules that share a data file's stem or spell out its name. If none does, any may read it."""
    modules = list(layer.glob("*.py"))
    naming = [module for module in modules if module.stem == data.stem or data.name in module.read_text("utf-8")]
    return naming or modules


@functools.cache
def fingerprint(stage: str) -> str:
    """Covers the stage's module, all that it imports from the package, and their data files."""
    files, waiting = set(), {_PACKAGE / "_stages" / f"{stage}.py"}
    while waiting:
        files |= waiting
        waiting = set().union(*map(imported_files, waiting)) - files - _UNTRACKED
    files |= {
        data for module in files for data in _data_files(module.parent) if module in _readers(module.parent, data)
    }
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()[:12]
