"""The user's table as it was read, which the jobs share in a JSON file."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from dwd._base.atomic import atomic
from dwd._formats.known import KnownBinary, Unusable


@dataclass(frozen=True)
class KnownTable:
    """The first three are what `read_known` returns. `origin` is the MJD of t = 0 on the data's clock, if known."""

    binaries: list[KnownBinary]
    unusable: list[Unusable]
    notes: list[str]
    origin: float | None

    def write(self, path: Path) -> None:
        with atomic(path) as scratch:
            scratch.write_text(json.dumps(asdict(self), indent=1) + "\n", encoding="utf-8")

    @classmethod
    def read(cls, path: Path) -> Self:
        stored = json.loads(path.read_text(encoding="utf-8"))
        binaries = [KnownBinary(**own | {"assumed": tuple(own["assumed"])}) for own in stored["binaries"]]
        return cls(binaries, [Unusable(**own) for own in stored["unusable"]], stored["notes"], stored["origin"])
