"""How far beyond its own 0.1 mHz a band stores, searches and owns."""

import math
from dataclasses import dataclass

from dwd._base.bands import BAND_WIDTH
from dwd._base.errors import InputError
from dwd._physics.parameters import radiation_fdot
from dwd._physics.span import signal_reach

Interval = tuple[float, float]
EVERYWHERE = (0.0, math.inf)
#: The search for fast chirps follows a drift of up to this over the whole observation, Hz.
_WIDEST_DRIFT = 0.45 * BAND_WIDTH
#: The same for a chirp that white dwarfs can have. In ten years that is an ḟ of 1e-12 Hz/s.
_WIDEST_PHYSICAL = 3.2 * BAND_WIDTH
#: ḟ at 1 Hz of the heaviest pair.
_HEAVIEST = float(radiation_fdot(1.0))
#: The fastest fall, over the fastest rise.
_FALLING = -0.4


def fdot_range(frequency: float, choice: str | Interval) -> Interval:
    """The bank's range of ḟ, Hz/s, for a value of `bank.fdot_range`.

    Radiation from the heaviest pair sets the physical top, up to a cap that is reached near 18 mHz.
    Mass transfer reverses the chirp: at up to 0.15 of that rate in population models, and more in
    the LDC's test sources.
    """
    if not isinstance(choice, str):
        return choice
    if choice == "paper":
        return (-3.8e-17, 1.1e-15) if frequency <= 4.00001e-3 else (-2.3e-14, 7.7e-14)
    fastest = min(_HEAVIEST * frequency ** (11 / 3), 3e-13)
    return _FALLING * fastest, fastest


def check_fdot_range(choice: str | Interval, duration: float) -> None:
    """A source may pass through its own band and the next, but no further."""
    if not isinstance(choice, str) and max(map(abs, choice)) * duration > BAND_WIDTH:
        raise InputError(
            f"setting bank.fdot_range = {list(choice)}: a source may drift by at most 0.1 mHz over the "
            f"observation, which for these data is ±{BAND_WIDTH / duration:.3g} Hz/s"
        )


def is_physical(frequency: float, fdot: float) -> bool:
    """Whether white dwarfs can chirp like this, with a tenth to spare."""
    return bool(_FALLING < fdot / (1.1 * _HEAVIEST * frequency ** (11 / 3)) < 1)


def uncapped_range(frequency: float, duration: float, choice: str | Interval) -> Interval:
    """The bank's range of ḟ, Hz/s. If that is the physical one, it goes on past the cap."""
    low, high = fdot_range(frequency, choice)
    if choice != "physical":
        return low, high
    fastest = max(high, min(_HEAVIEST * frequency ** (11 / 3), _WIDEST_PHYSICAL / duration))
    return _FALLING * fastest, fastest


def chirp_range(frequency: float, duration: float, choice: str | Interval) -> Interval:
    """The widest range of ḟ that is searched, Hz/s: the uncapped one, and that of the Mojito challenge's binaries."""
    low, high = uncapped_range(frequency, duration, choice)
    falling, rising = 2e-20 * (frequency / 4e-4) ** (16 / 3), 3e-21 * (frequency / 1e-4) ** (11 / 3)
    return min(low, -min(falling, _WIDEST_DRIFT / duration)), max(high, min(rising, _WIDEST_DRIFT / duration))


@dataclass(frozen=True)
class Layout:
    """Nested intervals of mid-time frequency, Hz: core ⊂ active ⊂ subtracted ⊂ guarded ⊂ stored."""

    band: int
    duration: float

    @property
    def core(self) -> Interval:
        return self.band * BAND_WIDTH, (self.band + 1) * BAND_WIDTH

    @property
    def centre(self) -> float:
        return (self.band + 0.5) * BAND_WIDTH

    @property
    def active(self) -> Interval:
        """Where the band may change sources. It overlaps its neighbours', and no others'."""
        return self._widened(min(max(self._reach("physical"), 48 / self.duration), BAND_WIDTH / 4))

    @property
    def subtracted(self) -> Interval:
        """Clear of the signals of all but the fastest sources beyond the guard."""
        return self._widened(48 / self.duration + 2 * self._reach("physical"))

    @property
    def guarded(self) -> Interval:
        """Holds every source whose signal reaches one in the active interval."""
        return self._widened(48 / self.duration + 3 * self._reach("physical"))

    def stored_bins(self, choice: str | Interval = "physical", extra: float = 0.0) -> range:
        """Bins of the band file: an even number, from an even bin. They hold any passing source, and `extra` Hz."""
        drift = max(map(abs, chirp_range(self.core[1], self.duration, choice))) * self.duration
        low, high = self._widened(
            256 / self.duration + 3 * self._reach("physical") + max(2 * self._reach("paper"), drift, extra)
        )
        first = 2 * round(max(low, BAND_WIDTH / 4) * self.duration / 2)
        return range(first, first + 256 * int((high * self.duration - first) / 256 + 1))

    def _reach(self, choice: str) -> float:
        top = self.core[1]
        fdot = max(fdot_range(top, choice)[1], fdot_range(top, "physical")[1])
        return signal_reach(top, fdot, self.duration) / self.duration

    def _widened(self, margin: float) -> Interval:
        return self.core[0] - margin, self.core[1] + margin
