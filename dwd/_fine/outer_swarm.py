"""The swarm's search for the outer orbit that explains a wobble.

It maximises |Σ g z exp(−iφ)|² over the wobble's series z and envelope g. The source was fitted without the orbit, so
its track is off too, and φ has seven unknowns. A particle's position holds them in this order:

    a, b, frequency, ḟ, and the two components of the direction in the ecliptic's plane; then νT.

Each of the first six counts in radians of its own phase's root mean square. For a deep wobble the highest peak is far
too narrow to be met by chance, so particles also start from regressions of the series' phase.
"""

import numpy as np
import scipy.fft

from dwd._base.arrays import Floats
from dwd._fine.bend_posterior import FASTEST_ORBIT, SLOWEST_ORBIT
from dwd._fine.swarm import fly
from dwd._fine.wobble import Wobble
from dwd._physics.bends import DEPTHS, OUTER_FREQUENCY, curved, orbit_shapes
from dwd._physics.constants import YEAR
from dwd._physics.galaxy import direction
from dwd._physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE
from dwd._physics.span import Span

#: Parts of a position.
_ORBIT, _CHIRP, _SKY, _PHASES, _CYCLES = slice(0, 2), slice(2, 4), slice(4, 6), slice(0, 6), 6
#: And of the track's four unknowns among them.
_CHIRP_OF_TRACK, _SKY_OF_TRACK = slice(0, 2), slice(2, 4)
#: The seeds lie on or beside the highest peak, so a small swarm and a short flight are enough.
_PARTICLES, _STEPS = 16, 16
#: The scale of a particle's first step in each phase, rad.
_STRIDE = 0.3
#: The regressions try νT in steps of this, so many at once to bound the memory. So many peaks of each are followed.
_CYCLE_STEP, _AT_ONCE, _PEAKS = 0.125, 32, 2
#: Each step of that narrows the stretch to this share, until it has so many bins to each side.
_NARROWING, _NARROWEST_HALF = 0.6, 3
#: The step in νT of a finite difference.
_CYCLE_NUDGE = 1e-4
#: The regressions hold the position to this much Doppler phase, rad, as an orbit of a year could move it anywhere.
_SKY_SLACK = 3.0
#: And everything else to this, which only keeps them finite.
_SLACK = 1e3
#: The search starts no wider than this νT. Wider orbits all look alike, and the fit that follows reaches them.
_FEWEST_CYCLES = 0.25
#: A start has at least this sine of the latitude, as a fit cannot leave the ecliptic itself.
_OFF_THE_ECLIPTIC = 0.02


class _Phases:
    """The model of a wobble's phase."""

    def __init__(self, wobble: Wobble, span: Span) -> None:
        self._duration = span.duration
        self._weighted = wobble.series * wobble.envelope / np.linalg.norm(wobble.envelope)
        self._own_place = direction(wobble.source[LATITUDE], wobble.source[LONGITUDE])[:2]
        self._times = span.times(len(wobble.series))
        centre = span.instrument.positions(span.middle + self._times).mean(axis=0)
        slopes = np.array([2 * self._times, self._times**2, *(2 * wobble.source[FREQUENCY] * centre[:2])]) * np.pi
        slopes -= slopes.mean(axis=1, keepdims=True)
        #: One radian of each of the track's four unknowns, in Hz, Hz/s and as a part of the unit vector.
        self.track_units = 1 / slopes.std(axis=1)
        self._track_shapes = slopes * self.track_units[:, None]

    def shapes(self, cycles: Floats) -> tuple[Floats, Floats]:
        """For each νT (n,), the phases (n, 6, time) of one unit of each unknown, and the units (n, 2) of a and b."""
        orbit = np.stack(orbit_shapes(cycles / self._duration, self._times, self._duration), axis=1)
        units = 1 / np.sqrt(np.mean(orbit**2, axis=2))
        track = np.broadcast_to(self._track_shapes, (len(cycles), *self._track_shapes.shape))
        return np.concatenate([orbit * units[..., None], track], axis=1), units

    def in_plane(self, positions: Floats) -> Floats:
        """The x and y (n, 2) of the direction at each position (n, 7). What no direction has is left to the orbit."""
        place = self._own_place + positions[:, _SKY] * self.track_units[_SKY_OF_TRACK]
        return place / np.maximum(np.linalg.norm(place, axis=1, keepdims=True), 1)

    def explained(self, positions: Floats) -> Floats:
        """The χ² (n,) that the phase at each position (n, 7) explains."""
        possible = positions[:, _PHASES].copy()
        possible[:, _SKY] = (self.in_plane(positions) - self._own_place) / self.track_units[_SKY_OF_TRACK]
        phase = possible[:, None] @ self.shapes(positions[:, _CYCLES])[0]
        return np.abs(np.exp(-1j * phase[:, 0]) @ self._weighted) ** 2


def find_orbit(wobble: Wobble, span: Span, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The wobble's source (1, 8) with its track corrected, and a bend (4,), from which to start a fit."""
    phases = _Phases(wobble, span)
    most_cycles = min(FASTEST_ORBIT * span.duration, wobble.width / 2)
    fewest_cycles = max(_FEWEST_CYCLES, SLOWEST_ORBIT * span.duration)
    cycles = np.arange(fewest_cycles, max(most_cycles, 2 * fewest_cycles), _CYCLE_STEP)
    seeds = _seeds(wobble, phases, cycles, yearly=max(span.duration / YEAR, fewest_cycles))
    position = seeds[np.arange(_PARTICLES) % len(seeds)]
    velocity = _STRIDE * rng.normal(size=position.shape)
    # A change of νT by one moves the phase by about twice the orbit's own.
    velocity[:, _CYCLES] /= 2 * np.maximum(np.linalg.norm(position[:, _ORBIT], axis=1), 1)
    lowest = np.append(np.full(_CYCLES, -np.inf), fewest_cycles)
    highest = np.append(np.full(_CYCLES, np.inf), cycles[-1] + _CYCLE_STEP)
    best, _ = fly(lambda positions: -phases.explained(positions), position, velocity, (lowest, highest), _STEPS, rng)

    bend = curved(wobble.fddot)
    bend[DEPTHS] = best[_ORBIT] * phases.shapes(best[_CYCLES:])[1][0]
    bend[OUTER_FREQUENCY] = best[_CYCLES] / span.duration
    corrected = _moved_to(wobble.source, *phases.in_plane(best[None])[0])
    corrected[[FREQUENCY, FDOT]] += best[_CHIRP] * phases.track_units[_CHIRP_OF_TRACK]
    corrected[FREQUENCY] += wobble.centre / span.duration
    return corrected[None], bend


def _seeds(wobble: Wobble, phases: _Phases, cycles: Floats, yearly: float) -> Floats:
    """Positions (n, 7), from regressions of the phase and of its steps. Only the second survives a lost turn.

    An orbit of `yearly` cycles makes no peak, as the position stands in for it at any other νT. So it gets a seed too.
    """
    values = np.unwrap(np.angle(wobble.series))
    weights = wobble.envelope * np.abs(wobble.series)
    pieces = np.array_split(cycles, len(cycles) // _AT_ONCE + 1)
    results = [_regress(phases.shapes(some)[0], values, weights) for some in pieces]
    all_best, all_gains = (np.concatenate(parts, axis=1) for parts in zip(*results, strict=True))
    of_a_year = _regress(phases.shapes(np.array([yearly]))[0], values, weights)[0]
    seeds = [np.append(of_a_year[0], yearly)]
    for best, gains in zip(all_best, all_gains, strict=True):
        padded = np.pad(gains, 1, constant_values=-np.inf)
        peaks = np.flatnonzero((gains >= padded[:-2]) & (gains >= padded[2:]))
        seeds += [np.append(best[peak], cycles[peak]) for peak in peaks[np.argsort(-gains[peaks])[:_PEAKS]]]
    return np.array([_followed(wobble, phases, seed, cycles[0]) for seed in seeds])


def _followed(wobble: Wobble, phases: _Phases, position: Floats, fewest_cycles: float) -> Floats:
    """A better position (7,), from regressions of the phase that this one leaves.

    That phase is slower than the wobble's own. So it can be smoothed further each time, and loses fewer turns.
    """
    count = len(wobble.series)
    bins = np.abs(scipy.fft.fftfreq(count, 1 / count))
    half_width = wobble.width / 2
    while half_width > _NARROWEST_HALF:
        half_width *= _NARROWING
        shapes = phases.shapes(position[_CYCLES] + np.array([0, _CYCLE_NUDGE]))[0]
        phase, nudged = position[_PHASES] @ shapes
        left = scipy.fft.ifft(scipy.fft.fft(wobble.series * np.exp(-1j * phase)) * (bins <= half_width))
        shapes = np.vstack([shapes[0], (nudged - phase) / _CYCLE_NUDGE])
        steps = _regress(shapes[None], np.unwrap(np.angle(left)), wobble.envelope * np.abs(left))[0][:, 0]
        rivals = np.vstack([position, position + steps])
        rivals[:, _CYCLES] = np.maximum(rivals[:, _CYCLES], fewest_cycles)
        position = rivals[phases.explained(rivals).argmax()]
    return position


def _regress(shapes: Floats, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Weighted least squares of a phase (time,) on each of n sets of `shapes` (n, k, time), and the same for its steps.

    Returns the coefficients (2, n, k), and by how much each set lowers the sum of squares (2, n).
    """
    slack = np.full(shapes.shape[1], _SLACK)
    slack[_SKY] = _SKY_SLACK
    slack[_CYCLES:] = _CYCLE_STEP
    centred = shapes - (shapes @ weights / weights.sum())[..., None]
    # Neighbouring steps share their noise, so a slow change is known far better than each of them.
    step_weights = np.sqrt(weights[1:] * weights[:-1]) * len(values)
    coefficients = []
    gains = []
    for design, target, own in ((centred, values, weights), (np.diff(shapes), np.diff(values), step_weights)):
        projections = design @ (own * target)
        best = np.linalg.solve((design * own) @ design.mT + np.diag(slack**-2), projections[..., None])[..., 0]
        coefficients.append(best)
        gains.append(np.sum(best * projections, axis=1))
    return np.array(coefficients), np.array(gains)


def _moved_to(source: Floats, x: float, y: float) -> Floats:
    """The source (8,) in the direction that has these components. It stays on its side of the ecliptic."""
    moved = source.copy()
    height = np.sqrt(max(1 - x**2 - y**2, _OFF_THE_ECLIPTIC**2))
    moved[LATITUDE] = np.copysign(np.arcsin(height), np.sin(source[LATITUDE]))
    moved[LONGITUDE] = np.arctan2(y, x)
    return moved
