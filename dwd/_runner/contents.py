"""Make results follow the content of a user's files, and not their names or dates.

So those files are no inputs of any rule. A job records their checksum beside its results, and while that
record differs from the files, the rule depends on a file that is newer than everything.
"""

import hashlib
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from dwd._base.atomic import atomic
from dwd._base.errors import InputError

ALWAYS_NEW = ".snakemake/dwd/your-files-changed"
_KNOWN = Path(".snakemake/dwd/checksums")
#: A file that was written within this many seconds could change again and keep its times.
_COARSEST_CLOCK = 2.0
_SLOW_BYTES = 2**32


def checksum(path: Path) -> str:
    """SHA-256, remembered for as long as the file's status stays. No tool can set a file's ctime back."""
    status = path.stat()
    is_settled = time.time() - status.st_ctime > _COARSEST_CLOCK
    known = _KNOWN / f"{status.st_ino}-{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}"
    with suppress(OSError):
        return known.read_text()
    if status.st_size > _SLOW_BYTES:
        print(f"dwd: reading {path} once, for its checksum", file=sys.stderr)
    with open(path, "rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    if is_settled:
        with suppress(OSError), atomic(known) as scratch:
            scratch.write_text(digest)
    return digest


def renew_marker() -> None:
    """Its content changes too, as Snakemake passes over a newer input that has the same checksum."""
    with atomic(Path(ALWAYS_NEW)) as scratch:
        scratch.write_text(str(time.time_ns()))


class UsersFiles:
    """The files that one rule reads. `record` is the output in which its job writes their `checksum`.

    That of an input `in_pieces` does not depend on their order, and stays short however many there are.
    """

    def __init__(self, files: Sequence[Path], record: str, in_pieces: bool = False) -> None:
        self.files, self.record = files, record
        try:
            digests = [checksum(path) for path in files]
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}") from None
        if in_pieces:
            digests = [hashlib.sha256("".join(sorted(digests)).encode()).hexdigest()]
        self.checksum = "-".join(digest[:32] for digest in digests) or "none"
        self.have_changed = not Path(record).is_file() or Path(record).read_bytes().strip() != self.checksum.encode()
