"""The stretch of time that was observed, and the coarse grids on which signals are sampled."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self, TypeVar

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.nesting import nested, unnested
from dwd._physics.constants import AU_SECONDS, YEAR
from dwd._physics.instrument import Instrument
from dwd._physics.orbits import OrbitTable

if TYPE_CHECKING:
    import xarray as xr

Value = TypeVar("Value", float, Floats)

#: Orbital speed over that of light: the largest relative Doppler shift.
DOPPLER_SHIFT = 2 * np.pi * AU_SECONDS / YEAR


@dataclass(frozen=True)
class Span:
    """What every stage knows about the observation, whatever file it came from.

    Attributes
    ----------
    start : time of the first sample on the orbits' clock, s.
    duration : length of the Fourier transform, s. Bin k is at k / duration.
    epoch : time to which the catalogue's frequency and phase refer, s.
    convention : name of the parameter convention of the input's format.
    partners : in a network, the same span for each later detector. `instrument` is then the first one's.
    coverage : in a network, the share of the span that this detector observed. It weighs the detectors in a match.
    """

    instrument: Instrument
    start: float
    duration: float
    epoch: float = 0.0
    convention: str = "MLDC"
    partners: tuple[Self, ...] = ()
    coverage: float = 1.0

    @property
    def detectors(self) -> tuple[Self, ...]:
        """Each detector's span by itself."""
        return (replace(self, partners=()), *self.partners) if self.partners else (self,)

    @property
    def middle(self) -> float:
        return self.start + self.duration / 2

    @property
    def epoch_to_middle(self) -> float:
        return self.middle - self.epoch

    @property
    def sideband_reach(self) -> float:
        """How many bins a spinning triangle spreads a signal to each side, steadied or not."""
        return 4 * self.instrument.spin * self.duration

    def times(self, samples: int) -> Floats:
        """Evenly spaced times, in seconds from mid-observation."""
        return (np.arange(samples) / samples - 0.5) * self.duration

    def to_dataset(self) -> "xr.Dataset":
        return nested([own._own_dataset() for own in self.detectors])

    def _own_dataset(self) -> "xr.Dataset":
        import xarray as xr

        attrs = {name: getattr(self, name) for name in ("start", "duration", "epoch", "convention")}
        attrs |= vars(self.instrument)
        if self.coverage != 1:
            attrs["coverage"] = self.coverage
        attrs["noise_levels"] = attrs.pop("noise")
        if not isinstance(table := self.instrument.orbits, OrbitTable):
            return xr.Dataset(attrs=attrs)
        variables = {
            "orbit_time": ("orbit_point", table.times, {"units": "s"}),
            "orbit_position": (
                ("spacecraft", "xyz", "orbit_point"),
                table.positions,
                {"units": "ecliptic light seconds"},
            ),
        }
        return xr.Dataset(variables, attrs=attrs | {"orbits": "table"})

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset") -> Self:
        first, *partners = map(cls._of_one_detector, unnested(dataset))
        return replace(first, partners=tuple(partners))

    @classmethod
    def _of_one_detector(cls, dataset: "xr.Dataset") -> Self:
        attrs = {name: np.asarray(value).tolist() for name, value in dataset.attrs.items()}
        if attrs["orbits"] == "table":
            attrs["orbits"] = OrbitTable(dataset.orbit_time.values, dataset.orbit_position.values)
        attrs.setdefault("period", Instrument.period)  # earlier releases stored none
        names = ("arm_length", "generation", "initial_position", "initial_rotation", "orbits", "noise_levels", "period")
        instrument = Instrument(*(attrs[name] for name in names))
        times = attrs["start"], attrs["duration"], attrs["epoch"]
        return cls(instrument, *times, attrs["convention"], coverage=attrs.get("coverage", 1.0))


def signal_reach(frequency: Value, fdot: Value, duration: float) -> Value:
    """How many bins a signal extends to each side of its mid-time frequency.

    The terms are the Doppler shift, the chirp, and the harmonics of the antenna pattern.
    """
    return DOPPLER_SHIFT * frequency * duration + abs(fdot) * duration**2 / 2 + 4 * duration / YEAR + 2
