"""What every reader makes of its file. Nothing after ingest knows the format."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._physics.instrument import Instrument
from dwd._physics.span import Span

SHORTEST, LONGEST = 5e6, 4e8  # s


@dataclass(frozen=True)
class Recording:
    """A TDI time series. The samples stay on disk until `chunks` is called.

    Attributes
    ----------
    name : the file, for messages.
    start, cadence, epoch : seconds, on the orbits' clock.
    is_strain : the data are equivalent strain, not fractional frequency.
    chunks : yields X, Y, Z as (3, n) arrays, in order.
    streams : other files that hold the samples.
    """

    name: str
    format: str
    instrument: Instrument
    start: float
    cadence: float
    samples: int
    chunks: Callable[[], Iterator[Floats]]
    epoch: float = 0.0
    convention: str = "MLDC"
    is_strain: bool = False
    streams: tuple[Path, ...] = ()

    @property
    def padded_samples(self) -> int:
        return round(self.span.duration / self.cadence)

    @property
    def span(self) -> Span:
        return Span(
            self.instrument, self.start, padded_duration(self.cadence, self.samples), self.epoch, self.convention
        )


def padded_duration(cadence: float, samples: int) -> float:
    """The data are padded with zeros to the next length with no prime factor above 5, for the FFT."""
    odd_parts = (3**threes * 5**fives for threes in range(20) for fives in range(14))
    return cadence * min(odd << max(math.ceil(math.log2(samples / odd)), 0) for odd in odd_parts)


def check_searchable(name: str, cadence: float, samples: int, fmax: float) -> None:
    if not SHORTEST <= cadence * samples <= LONGEST:
        raise InputError(
            f"{name}: it spans {cadence * samples / 86400:.4g} days; dwd searches from 2 months to 12 years"
        )
    if fmax > 0.5 / cadence:
        raise InputError(f"setting fmax = {fmax:g} Hz is past the Nyquist frequency of {name}, {0.5 / cadence:.4g} Hz")
