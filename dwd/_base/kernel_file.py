"""Keep one compiled kernel in one file, in place of numba's own cache.

numba's cache is tied to the source's path, trusts a damaged file, and keeps an index that two kinds of processor
can mix up. Here the folder names the processor and the compiler, the file names the kernel, and a checksum guards it.
"""

import fcntl
import hashlib
import pickle
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from dwd._base.atomic import atomic

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelFile(NullCache):
    """numba calls `load_overload` before it compiles, and `save_overload` after."""

    def __init__(self, path: Path) -> None:
        self._path = path

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Make concurrent jobs wait for one compilation."""
        with ExitStack() as stack:
            with suppress(OSError):  # some clusters' file systems have no locks; then each job compiles for itself
                self._path.parent.mkdir(parents=True, exist_ok=True)
                lock = stack.enter_context(open(self._path.with_suffix(".lock"), "w"))
                fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def _checksum(self, content: bytes) -> bytes:
        """It covers the key too, so that no other kernel's or processor's file can pass for this one."""
        return hashlib.sha256(f"{self._path.parent.name}/{self._path.name}".encode() + content).digest()

    def load_overload(self, sig: Any, target_context: Any) -> CompileResult | None:
        """None if the file is missing or damaged."""
        try:
            stored = self._path.read_bytes()
        except OSError:
            return None
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum != self._checksum(content):
            return None
        target_context.refresh()
        return CompileResult._rebuild(target_context, *pickle.loads(content))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:
            warnings.warn(f"{cres.fndesc.qualname} cannot be cached: it reads a large global array", stacklevel=1)
            return
        content = dumps(cres._reduce())
        with suppress(OSError), atomic(self._path) as scratch:  # a full cache only costs the next job time
            scratch.write_bytes(self._checksum(content) + content)
