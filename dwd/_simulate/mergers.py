"""A black-hole merger that is like a real one in time and frequency. It is no template for measuring one.

The inspiral is Newtonian, in the stationary-phase approximation. The amplitude turns from f^(−7/6) to f^(−2/3),
and ends in the ringdown's Lorentzian. Harmonic m is the same curve, stretched by m/2 in frequency.
"""

from typing import NamedTuple

import numpy as np

from dwd._base.arrays import Complexes, Floats
from dwd._physics.constants import SOLAR_MASS_SECONDS
from dwd._physics.galaxy import direction
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import radiation_fdot
from dwd._physics.response import LANES, fill_response, make_grid, pack, unpack
from dwd._physics.waveform import AE, T_ALONE
from dwd._prepare.long_arrays import blocks

#: Mass × frequency at the end of the inspiral and of the ringdown, and the ringdown's half-width.
_MERGING, _RINGING, _DAMPING = 0.04, 0.085, 0.014
_NODES = 32 * LANES
_LOWEST = 2e-5  # Hz


class Merger(NamedTuple):
    """`time` is when it reaches the detector, s. `mass` is the redshifted total, in solar masses. Angles are in rad."""

    time: float
    mass: float
    mass_ratio: float
    latitude: float
    longitude: float
    inclination: float
    polarization: float
    phase: float


def _response(merger: Merger, instrument: Instrument, frequency: Floats, times: Floats) -> Complexes:
    """A, E, T (3, n) per unit strain at each frequency and its time, with the delay from the barycentre."""
    positions, cosine = instrument.positions(times), np.cos(merger.inclination)
    turn, parts = np.exp(2j * merger.polarization), np.empty((2, 4 * len(times)), np.float32)
    left, right = (1 - cosine) ** 2 / turn, (1 + cosine) ** 2 * turn
    carrier, channels = pack(np.ones((2, len(times))))[: 2 * len(times)], []
    for pair in (AE, T_ALONE):
        # The kernel's frequency is f + ḟ × the grid's time. With f = 0 and ḟ = 1, the grid can hold frequencies.
        mix = pair[:, :, None] * np.ones(len(times))
        grid = make_grid(frequency, np.ptp(times), positions, mix, instrument.generation)
        fill_response(grid, 0.0, 1.0, merger.latitude, merger.longitude, carrier, parts[0], parts[1])
        channels.append((left + right) * unpack(parts[0]) - 1j * (left - right) * unpack(parts[1]))
    ahead = direction(merger.latitude, merger.longitude) @ positions.mean(axis=0)
    return np.vstack(channels)[:3] * np.exp(2j * np.pi * frequency * (ahead - ahead[-1]))


def merger_spectrum(merger: Merger, instrument: Instrument, frequency: Floats, start: float, fade: float) -> Complexes:
    """A, E, T (3, n) in arbitrary units at rising frequencies, Hz, for a series that begins at `start`, s.

    The inspiral fades in over the first `fade` seconds, so that it does not wrap around.
    """
    mass, ratio = merger.mass * SOLAR_MASS_SECONDS, merger.mass_ratio
    chirp_mass, uneven = merger.mass * (ratio / (1 + ratio) ** 2) ** 0.6, (1 - ratio) / (1 + ratio)
    tilt, spectrum = np.sin(merger.inclination), np.zeros((3, len(frequency)), np.complex64)
    for harmonic, size in ((1, 0.3 * uneven * tilt), (2, 1.0), (3, 0.8 * uneven * tilt), (4, 0.6 * tilt**2)):
        nodes = np.geomspace(_LOWEST, 1.5 * _RINGING * harmonic / mass, _NODES)
        usual = 2 * nodes / harmonic  # the second harmonic's frequency at the same moment
        times = merger.time - 3 / 8 * usual / radiation_fdot(usual, chirp_mass)
        x = usual * mass
        shape = (x / _MERGING) ** np.where(x < _MERGING, -7 / 6, -2 / 3) * np.cbrt(np.pi * x) ** abs(harmonic - 2)
        shape /= 1 + (np.maximum(x - _RINGING, 0) / _DAMPING) ** 2
        shape *= np.sin(np.pi / 2 * np.clip((times - start) / fade, 0, 1)) ** 2
        shape *= np.sin(np.pi / 2 * np.minimum(np.minimum(3 - x / _RINGING, nodes / _LOWEST - 1), 1)) ** 2
        slow = size * shape * _response(merger, instrument, nodes, times.clip(start))
        used = slice(*np.searchsorted(frequency, nodes[[0, -1]]))
        for bins in blocks(used.stop - used.start):
            f = frequency[used][bins]
            cycles = 9 / 40 * f * (2 * f / harmonic) / radiation_fdot(2 * f / harmonic, chirp_mass)
            fast = np.exp(1j * harmonic * merger.phase - 2j * np.pi * (f * (merger.time - start) + cycles))
            for channel, values in zip(spectrum[:, used], slow, strict=True):
                channel[bins] += np.interp(f, nodes, values) * fast
    return spectrum
