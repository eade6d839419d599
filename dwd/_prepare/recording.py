"""What every reader makes of its file. Nothing after ingest knows the format."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.bands import BAND_WIDTH
from dwd._base.errors import InputError
from dwd._base.settings import HIGHEST_FREQUENCY, Settings
from dwd._physics.instrument import Instrument
from dwd._physics.orbits import OrbitTable
from dwd._physics.span import Span

SHORTEST, LONGEST = 5e6, 4e8  # s
MOST_ROWS = 2 * 10**9
#: Ingest keeps the spectrum up to this frequency, Hz: the highest band, with its margin.
KEPT_BANDWIDTH = 1.05 * HIGHEST_FREQUENCY
_COARSEST_CADENCE = 10.0  # s; leaves the lowpass room above that


@dataclass(frozen=True)
class Recording:
    """A TDI time series. The samples stay on disk until `chunks` is called.

    Attributes
    ----------
    name : the file, for messages.
    start, cadence, epoch : seconds, on the orbits' clock.
    unit : `fractional` frequency, `Hz`, or equivalent `strain`.
    chunks : yields X, Y, Z as (3, n) arrays, in order, with NaN in gaps.
    streams : other files that hold the samples.
    unstated : what neither the file nor the settings state, so that it has a default which the data may overrule:
        `unit`, `channels`, the `definition` of A and E, or fields of the instrument.
    unknown : the same without a default. The data must show it.
    notes : what the user should know of how the file was read. Reading the samples may add to them.
    ingested : the file, if it is itself the result of ingest.
    time_offset : what has been added to the file's own times, s.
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
    unit: str = "fractional"
    streams: tuple[Path, ...] = ()
    unstated: frozenset[str] = frozenset()
    unknown: frozenset[str] = frozenset()
    notes: list[str] = field(default_factory=list)
    ingested: Path | None = None
    time_offset: float = 0.0

    @property
    def decimation(self) -> int:
        return _decimation(self.cadence)

    @property
    def span(self) -> Span:
        return Span(
            self.instrument, self.start, padded_duration(self.cadence, self.samples), self.epoch, self.convention
        )

    def shifted(self, offset: float) -> Self:
        """On a clock that reads `offset` s more. An epoch of 0 is only the formats' default, so it stays."""
        instrument = self.instrument
        if isinstance(table := instrument.orbits, OrbitTable):
            instrument = replace(instrument, orbits=replace(table, times=table.times + offset))
        epoch = self.epoch + offset if self.epoch else self.epoch
        return replace(self, instrument=instrument, start=self.start + offset, epoch=epoch, time_offset=offset)

    def checked_chunks(self) -> Iterator[Floats]:
        """The chunks, in which a sample with a NaN in any channel, or zeros in all, is NaN in all."""
        done, has_data = 0, self.ingested is not None
        for given in self.chunks():
            chunk = np.array(given, float)
            is_wild = (np.abs(chunk) > 1).any(axis=0)
            if is_wild.any():
                value, time = (
                    np.nanmax(np.abs(chunk[:, is_wild.argmax()])),
                    self.start - self.time_offset + self.cadence * (done + is_wild.argmax()),
                )
                cause = (
                    "is infinite; mark a gap with NaN"
                    if np.isinf(value)
                    else f"is {value:g}, too large for fractional frequency"
                )
                raise InputError(f"{self.name}: the sample at t = {time:.12g} s {cause}")
            is_gap = np.isnan(chunk).any(axis=0) | ~chunk.any(axis=0)
            chunk[:, is_gap] = np.nan
            done, has_data = done + chunk.shape[1], has_data or not is_gap.all()
            yield chunk
        if not has_data:
            raise InputError(f"{self.name}: the data are all zeros or gaps")


def _decimation(cadence: float) -> int:
    return max(int(_COARSEST_CADENCE / cadence + 1e-6), 1)


def check_size(name: str, rows: int, least: int = 2) -> None:
    if not least <= rows <= MOST_ROWS:
        raise InputError(f"{name}: it claims {rows:,} rows; dwd reads from {least} to {MOST_ROWS:,}")


def padded_duration(cadence: float, samples: int) -> float:
    """The decimated data are padded to the next length with no prime factor above 5, for the FFT."""
    cadence, samples = cadence * _decimation(cadence), math.ceil(samples / _decimation(cadence))
    odd_parts = (3**threes * 5**fives for threes in range(20) for fives in range(14))
    return cadence * min(odd << max(math.ceil(math.log2(samples / odd)), 0) for odd in odd_parts)


def check_length(name: str, cadence: float, samples: int) -> None:
    if not SHORTEST <= cadence * samples <= LONGEST:
        raise InputError(
            f"{name}: it spans {cadence * samples / 86400:.4g} days; dwd searches from 2 months to 12 years"
        )


def within_nyquist(settings: Settings, name: str, cadence: float) -> Settings:
    """The settings with an `fmax` that the data reach. A range that was asked for is never cut short."""
    nyquist = 0.5 / cadence
    highest_band = settings.searched_bands()[-1]
    too_high = f"past the Nyquist frequency of {name}, {nyquist:.4g} Hz"
    if settings.fmax is not None:
        if min(settings.fmax, (highest_band + 1) * BAND_WIDTH) > nyquist:
            raise InputError(f"setting fmax = {settings.fmax:g} Hz is {too_high}")
        return settings
    if settings.fmin >= nyquist:
        raise InputError(f"setting fmin = {settings.fmin:g} Hz is {too_high}")
    limited = settings.model_copy(update={"fmax": min(settings.top, nyquist)})
    if settings.bands is not None and highest_band not in limited.searched_bands():
        raise InputError(f"setting bands: band {highest_band} is {too_high}")
    return limited
