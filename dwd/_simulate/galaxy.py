"""A seeded Milky Way of white-dwarf binaries: a disc and a bulge, detached and mass-transferring."""

from collections.abc import Iterator

import numpy as np

from dwd._base.arrays import Floats
from dwd._physics.galaxy import GALACTIC_AXES
from dwd._physics.parameters import radiation_fdot, strain_amplitude, wrap

_SUN_RADIUS, _DISC_LENGTH, _DISC_HEIGHT, _BULGE_WIDTH = 8.2, 2.5, 0.2, 0.45  # kpc
_BULGE_SHARE = 0.3
#: A white dwarf of one solar mass fills its Roche lobe at this wave frequency, Hz; lighter ones in proportion.
_CONTACT_FREQUENCY = 0.05
_PIECE = 200_000


def _positions(rng: np.random.Generator, count: int) -> Floats:
    """Ecliptic positions from the Sun (3, count), kpc: an exponential sech² disc and a Gaussian bulge."""
    plane = rng.gamma(2, _DISC_LENGTH, count) * np.exp(2j * np.pi * rng.random(count))
    disc = np.array([plane.real, plane.imag, rng.logistic(0, _DISC_HEIGHT / 2, count)])
    galactic = np.where(rng.random(count) < _BULGE_SHARE, rng.normal(0, _BULGE_WIDTH, (3, count)), disc)
    galactic[0] += _SUN_RADIUS
    return GALACTIC_AXES.T @ galactic


def chirp_mass_of(first: Floats, second: Floats) -> Floats:
    return (first * second) ** 0.6 / (first + second) ** 0.2


def _parameters(rng: np.random.Generator, frequency: Floats, chirp_mass: Floats, fdot_share: Floats | float) -> Floats:
    count = len(frequency)
    x, y, z = _positions(rng, count)
    distance = np.sqrt(x**2 + y**2 + z**2)
    return np.column_stack([
        frequency, fdot_share * radiation_fdot(frequency, chirp_mass), np.arcsin(z / distance), wrap(np.arctan2(y, x)),
        strain_amplitude(frequency, chirp_mass, distance), np.arccos(rng.uniform(-1, 1, count)),
        rng.uniform(0, np.pi, count), rng.uniform(0, 2 * np.pi, count),
    ])  # fmt: skip


def _detached(rng: np.random.Generator, frequency: Floats) -> Floats:
    """Mostly helium pairs, which chirp slowly and so pile up, with a tail of carbon–oxygen pairs."""
    is_heavy = rng.random((2, len(frequency))) < [[0.25], [0.06]]
    masses = rng.lognormal(np.log(np.where(is_heavy, 0.65, 0.26)), np.where(is_heavy, 0.25, 0.17)).clip(0.15, 1.35)
    is_apart = frequency < _CONTACT_FREQUENCY * masses.min(axis=0)
    return _parameters(rng, frequency[is_apart], chirp_mass_of(*masses[:, is_apart]), 1.0)


def _transferring(rng: np.random.Generator, frequency: Floats) -> Floats:
    """The donor fills its lobe, which fixes its mass, and the orbit widens as it loses more."""
    accretor = rng.uniform(0.5, 1.1, len(frequency))
    chirp_mass = chirp_mass_of(accretor, np.minimum(frequency / _CONTACT_FREQUENCY, accretor))
    return _parameters(rng, frequency, chirp_mass, -rng.uniform(0.3, 0.8, len(frequency)))


# How to draw each kind, how many have passed 4 mHz, the slope of N(> f), and the frequency in Hz
# below which the Galaxy is too young for the steady state and dN/df is level.
_KINDS = ((_detached, 5200.0, 8 / 3, 2.2e-4), (_transferring, 250.0, 11 / 3, 5e-4))


def draw_galaxy(size: float, fmin: float, seed: int) -> Iterator[Floats]:
    """Pieces (n, 8) of parameters for all binaries above `fmin` Hz. Size 1 is the Milky Way."""
    rng = np.random.default_rng([seed, 1])
    for draw, above_4mhz, slope, knee in _KINDS:
        edge = max(fmin, knee)
        steady = above_4mhz * (edge / 4e-3) ** -slope
        level = steady * slope * (edge - fmin) / edge
        left = rng.poisson(size * (steady + level))
        while left > 0:
            count = min(left, _PIECE)
            left -= count
            is_level = rng.random(count) < level / (steady + level)
            frequency = np.where(is_level, rng.uniform(fmin, edge, count), edge * (1 + rng.pareto(slope, count)))
            yield draw(rng, frequency[frequency < 0.03])
