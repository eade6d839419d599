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
from dwd._physics.constants import YEAR
from dwd._physics.instrument import Instrument
from dwd._physics.orbits import OrbitTable
from dwd._physics.span import Span

SHORTEST, LONGEST = 5e6, 4e8  # s
MOST_ROWS = 2 * 10**9
#: Ingest keeps the spectrum up to this frequency, Hz: the highest band, with its margin.
KEPT_BANDWIDTH = 1.05 * HIGHEST_FREQUENCY
_COARSEST_CADENCE = 10.0  # s; leaves the lowpass room above that
_TIME_UNITS = {"d": 86400, "yr": YEAR, "h": 3600, "min": 60, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_LIKELY_CADENCES = 0.1, 1001  # s


@dataclass(frozen=True)
class Recording:
    """A TDI time series. The samples stay on disk until `chunks` is called.

    Attributes
    ----------
    name : the file or files, for messages.
    start, cadence, epoch : seconds, on the orbits' clock.
    unit : `fractional` frequency, `Hz`, or equivalent `strain`.
    chunks : yields X, Y, Z as (3, n) arrays, in order, with NaN in gaps.
    files : those that the user gave, in the order of their starts.
    streams : other files that hold the samples.
    unstated : what neither the file nor the settings state, so that it has a default which the data may overrule:
        `unit`, `channels`, the `definition` of A and E, or fields of the instrument.
    unknown : the same without a default. The data must show it.
    notes : what the user should know of how the file was read. Reading the samples may add to them.
    ingested : the file, if it is itself the result of ingest.
    time_offset : what has been added to the file's own times, s.
    channels : those that the file holds: `XYZ`, `AET` or `AE`.
    definition : of the file's A, E and T: `dwd` or `MLDC`.
    laser_frequency : what the reader has divided the file's values by, Hz, if it has.
    origin : if the file has dates, that of its own t = 0, in seconds since 1970.
    has_time_unit : False if its times are only assumed to be seconds.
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
    files: tuple[Path, ...] = ()
    channels: str = "XYZ"
    definition: str = "dwd"
    laser_frequency: float | None = None
    origin: float | None = None
    has_time_unit: bool = True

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

    def marked_chunks(self) -> Iterator[Floats]:
        """The chunks, in which a sample with a NaN in any channel, or zeros in all, is NaN in all."""
        done = 0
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
            done += chunk.shape[1]
            yield chunk

    def checked_chunks(self) -> Iterator[Floats]:
        """The marked chunks, which must hold some data."""
        has_data = self.ingested is not None
        for chunk in self.marked_chunks():
            has_data = has_data or not np.isnan(chunk[0]).all()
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


def other_time_units(step: float, span: float) -> str:
    """A clause for an error, if times with this step and span could be searched in another unit than seconds."""
    finest, coarsest = _LIKELY_CADENCES
    labels = [
        f"t [{unit}]"
        for unit, seconds in _TIME_UNITS.items()
        if SHORTEST <= span * seconds <= LONGEST and finest <= step * seconds <= coarsest
    ]
    if "t [d]" in labels:
        return "; if its times are in days, name that column t [d], or MJD or JD if they are such dates"
    return f"; if its times are in another unit, name that column {' or '.join(labels)}" if labels else ""


def check_length(name: str, cadence: float, samples: int, has_time_unit: bool = True) -> None:
    span = cadence * samples
    if not SHORTEST <= span <= LONGEST:
        advice = "" if has_time_unit else other_time_units(cadence, span)
        raise InputError(f"{name}: it spans {span / 86400:.4g} days; dwd searches from 2 months to 12 years{advice}")


def date_of(seconds: float) -> str:
    """Of a time in seconds since 1970."""
    return str(np.datetime64(round(seconds * 1e3), "ms")).removesuffix(".000")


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
