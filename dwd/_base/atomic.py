"""Writes that leave either the whole new file or the old one, and likewise for several files."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.EFBIG: "a file is larger than the disk or `ulimit -f` allows",
}


def _sync(path: Path) -> None:
    """A network file system may report a full disk only now."""
    with open(path, "rb") as written:
        os.fsync(written.fileno())


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield scratch
        _sync(scratch)
        scratch.replace(path)
    except OSError as error:
        raise OSError(f"{path} could not be written: {error.strerror or error}") from None
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def all_or_none(folder: Path, outdated: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield an empty scratch folder. Its files move to the same places under `folder` only if the block ends well.

    They replace any of their names, and the `outdated` files are deleted with those. After a failure `folder` is as
    it was, and an OSError gives the cause. The block must raise when a write fails, which PyTables does not do.
    """
    outdated = list(outdated)
    missing = [place for place in (folder, *folder.parents) if not place.exists()]
    work = folder / f"{_work_prefix()}{os.getpid()}.part"
    new = work / "new"
    try:
        _remove_abandoned(folder)
        new.mkdir(parents=True)
        yield new
        _move_in(new, folder, outdated, work)
    except OSError as error:
        cause = _cause(error).replace(str(new), str(folder))
        raise OSError(f"nothing was written to {folder}: {cause}") from None
    finally:
        shutil.rmtree(work, ignore_errors=True)
        emptied = [place for path in outdated for place in path.parents if folder in place.parents]
        for place in emptied + missing:
            with suppress(OSError):  # it still holds files
                place.rmdir()


def _work_prefix() -> str:
    """It names the host, as a process's number means nothing on another that shares the disk."""
    return f".dwd.{os.uname().nodename}."


def _remove_abandoned(folder: Path) -> None:
    """A command that was killed leaves its scratch folder, which would keep the disk full."""
    for work in folder.glob(f"{_work_prefix()}*.part"):
        process = work.stem.removeprefix(_work_prefix())
        if process.isdecimal() and not _is_another_process(int(process)):
            shutil.rmtree(work, ignore_errors=True)


def _is_another_process(number: int) -> bool:
    try:
        os.kill(number, 0)  # sends no signal
    except ProcessLookupError:
        return False
    except PermissionError:
        return True
    return number != os.getpid()


def _move_in(new: Path, folder: Path, outdated: list[Path], attic: Path) -> None:
    """The old files go to the `attic` first, so that every step can be undone."""
    targets = {path: folder / path.relative_to(new) for path in sorted(new.rglob("*")) if path.is_file()}
    for path in targets:
        _sync(path)
    with ExitStack() as undo:
        for number, old in enumerate([*targets.values(), *outdated]):
            if old.is_dir():
                raise IsADirectoryError(errno.EISDIR, "a folder has the name of a file", str(old))
            if os.path.lexists(old):
                undo.callback(old.rename(attic / str(number)).rename, old)
        for path, target in targets.items():
            for place in reversed(target.parents):
                if not place.exists():
                    place.mkdir()
                    undo.callback(place.rmdir)
            undo.callback(path.rename(target).unlink)
        undo.pop_all()


def _cause(error: OSError) -> str:
    """In words. `atomic` and some libraries wrap the system's error in their own, and numpy drops its number."""
    link: BaseException | None = error
    while link is not None:
        if isinstance(link, OSError) and link.errno:
            return _NO_ROOM.get(link.errno, str(error))
        link = link.__context__
    return f"is the disk full, or the size of files limited? ({error})"
