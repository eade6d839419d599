"""The response against light that is followed through the constellation, leg by leg, in the time domain.

The kernel freezes the triangle while light goes round it, and turns delays into phases. This model does neither.
"""

import itertools

import numpy as np
import pytest

from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.instrument import Instrument
from dwd._physics.orbits import OrbitTable
from dwd._physics.parameters import to_sources
from dwd._physics.response import sample_signals
from dwd._physics.span import Span
from dwd._physics.waveform import span_grid
from tests.support import DURATION, random_parameters

ARM = 2.5e9 / LIGHT_SPEED


def strain(binary, time, place):
    """The tensor (3, 3, n) at barycentric times (n,) and places (3, n), as the MLDC defines it."""
    frequency, fdot, latitude, longitude, amplitude, inclination, psi, phase = binary
    u = np.array([np.sin(latitude) * np.cos(longitude), np.sin(latitude) * np.sin(longitude), -np.cos(latitude)])
    v = np.array([np.sin(longitude), -np.cos(longitude), 0])
    retarded = time - travel_direction(binary) @ place
    angle = 2 * np.pi * frequency * retarded + np.pi * fdot * retarded**2 + phase
    plus = amplitude * (1 + np.cos(inclination) ** 2) * np.cos(angle)
    cross = -2 * amplitude * np.cos(inclination) * np.sin(angle)
    turned = plus * np.cos(2 * psi) + cross * np.sin(2 * psi), cross * np.cos(2 * psi) - plus * np.sin(2 * psi)
    return np.multiply.outer(np.outer(u, u) - np.outer(v, v), turned[0]) + np.multiply.outer(
        np.outer(u, v) + np.outer(v, u), turned[1]
    )


def travel_direction(binary):
    latitude, longitude = binary[2:4]
    return -np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])


def doppler_shift(binary, positions, path, arrival):
    """Of light that reaches the first spacecraft of `path` at `arrival`, having come by way of the others."""
    total = 0
    for receiver, emitter in itertools.pairwise(path):
        here, departure = positions(arrival)[receiver], arrival
        for _ in range(4):
            there = positions(departure)[emitter]
            departure = arrival - np.linalg.norm(here - there, axis=0)
        n = (here - there) / (arrival - departure)
        change = strain(binary, departure, there) - strain(binary, arrival, here)
        total += np.einsum("it,ijt,jt->t", n, change, n) / (2 * (1 - travel_direction(binary) @ n))
        arrival = departure
    return total


def michelson(binary, instrument, craft, times):
    """The difference of two beams that go round both arms in opposite orders."""
    one, two = [(craft + 1) % 3, craft], [(craft + 2) % 3, craft]
    beams = [one + two, two + one]
    if instrument.generation == 2:
        beams = [beams[0] + beams[1], beams[1] + beams[0]]
    first, second = (doppler_shift(binary, instrument.positions, [craft, *beam], times) for beam in beams)
    return first - second


def lopsided():
    """Arms that differ by 10%."""
    times = np.linspace(-1e6, DURATION + 1e6, 800)
    positions = Instrument(ARM).positions(times)
    positions[0] += 0.15 * (positions[0] - positions[1])
    return OrbitTable(times, positions)


@pytest.mark.parametrize("orbits", ["analytic", "keplerian", lopsided()], ids=["equal", "flexing", "lopsided"])
@pytest.mark.parametrize("generation", [1, 2])
@pytest.mark.parametrize("frequency", [4e-4, 3e-3, 2e-2])
def test_the_response_is_that_of_light_on_its_path(orbits, generation, frequency):
    span = Span(Instrument(ARM, generation, 0.4, 1.1, orbits), 0.0, DURATION)
    binaries = random_parameters(np.random.default_rng(generation), [frequency] * 3, fdot=2e-15)
    for craft in range(3):
        grid = span_grid(span, 64, np.eye(3)[[craft, craft]])
        fast = sample_signals(grid, to_sources(binaries, span.epoch_to_middle), np.zeros(3), 1e20)[:, 0].real
        slow = [1e20 * michelson(binary, span.instrument, craft, span.middle + span.times(64)) for binary in binaries]
        assert np.linalg.norm(fast - slow) < 1e-3 * np.linalg.norm(slow)
