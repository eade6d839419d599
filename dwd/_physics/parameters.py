"""The two ways to write a binary down, and the conversion between them.

*Parameters* are the eight `COLUMNS` of a catalogue, in the MLDC convention, at an epoch.

A *source* is the row that the search works on: frequency at mid-observation (Hz), its derivative
(Hz/s), ecliptic latitude and longitude (rad), then the real and imaginary parts of the complex
amplitudes a₊ and a×, with the phase at mid-observation. The signal is linear in the last four,
and mid-time keeps frequency, derivative and phase nearly uncorrelated.
"""

import numpy as np

from dwd._base.arrays import Complexes, Floats
from dwd._physics.constants import KILOPARSEC_SECONDS, SOLAR_MASS_SECONDS

COLUMNS = (
    "Frequency", "FrequencyDerivative", "EclipticLatitude", "EclipticLongitude",
    "Amplitude", "Inclination", "Polarization", "InitialPhase",
)  # fmt: skip
FREQUENCY, FDOT, LATITUDE, LONGITUDE, AMPLITUDE, INCLINATION, POLARIZATION, PHASE = range(8)
#: Parts of a source. Its *track* is the first four numbers, and its *template* the track without the frequency.
FIRST_AMPLITUDE = 4
TRACK, TEMPLATE, AMPLITUDES = slice(0, 4), slice(1, 4), slice(FIRST_AMPLITUDE, 8)

#: Chirp mass of two 1.4 solar-mass stars, the most that white dwarfs can weigh.
MAX_CHIRP_MASS = 1.4 * 2**-0.2


def complex_amplitudes(
    amplitude: Floats, inclination: Floats, polarization: Floats, phase: Floats
) -> tuple[Complexes, Complexes]:
    """a₊ and a×, from the circular amplitudes a₊ ± i a× = 𝒜 (1 ∓ cos ι)² exp i(φ ∓ 2ψ)."""
    left = amplitude * (1 - np.cos(inclination)) ** 2 * np.exp(1j * (phase - 2 * polarization))
    right = amplitude * (1 + np.cos(inclination)) ** 2 * np.exp(1j * (phase + 2 * polarization))
    return (left + right) / 2, (left - right) / 2j


def invert_amplitudes(plus: Complexes, cross: Complexes) -> tuple[Floats, Floats, Floats, Floats]:
    """Amplitude, inclination, polarisation in [0, π/2) and phase in [0, 2π).

    Going through the circular amplitudes keeps the signs and quadrants that the paper's inversion
    drops. (ψ + π/2, φ + π) is the same signal. Face-on, only φ ± 2ψ means anything.
    """
    left, right = plus + 1j * cross, plus - 1j * cross
    root_left, root_right = np.sqrt(np.abs(left)), np.sqrt(np.abs(right))
    inclination = 2 * np.arctan2(np.sqrt(root_left), np.sqrt(root_right))
    polarization = wrap(np.angle(right) - np.angle(left)) / 4
    phase = wrap(np.angle(right) - 2 * polarization)
    return (root_left + root_right) ** 2 / 4, inclination, polarization, phase


def wrap(angle: Floats) -> Floats:
    """The same angle in [0, 2π). A modulo is slower, and rounds a tiny negative angle up to 2π."""
    rest = angle - 2 * np.pi * np.floor(angle / (2 * np.pi))
    return np.abs(rest) * (rest < 2 * np.pi)


def usual_sky(latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    """Bring a position that has crossed a pole back into range. a₊ and a× stay as they are."""
    folded = np.arctan2(np.sin(latitude), np.abs(np.cos(latitude)))
    return folded, wrap(longitude + np.pi * (np.cos(latitude) < 0))


def _advance(frequency: Floats, fdot: Floats, seconds: Floats | float) -> tuple[Floats, Floats]:
    """Frequency `seconds` later, and the phase gained meanwhile."""
    cycles = (frequency + fdot * seconds / 2) * seconds
    return frequency + fdot * seconds, 2 * np.pi * (cycles % 1)


def at_later_epoch(parameters: Floats, seconds: Floats | float) -> Floats:
    """Parameters (n, 8) of the same signals, for an epoch `seconds` later."""
    moved = parameters.copy()
    moved[:, FREQUENCY], gained = _advance(parameters[:, FREQUENCY], parameters[:, FDOT], seconds)
    moved[:, PHASE] += gained
    return moved


def to_sources(parameters: Floats, epoch_to_middle: float) -> Floats:
    """Sources (n, 8) from parameters (n, 8) whose epoch is `epoch_to_middle` s before mid-time."""
    frequency, fdot, latitude, longitude, amplitude, inclination, polarization, phase = parameters.T
    frequency, gained = _advance(frequency, fdot, epoch_to_middle)
    plus, cross = complex_amplitudes(amplitude, inclination, polarization, phase + gained)
    return np.column_stack([frequency, fdot, latitude, longitude, plus.real, plus.imag, cross.real, cross.imag])


def to_parameters(sources: Floats, epoch_to_middle: float) -> Floats:
    """The inverse of `to_sources`, with every angle in its usual range."""
    frequency, gained = _advance(sources[:, FREQUENCY], sources[:, FDOT], -epoch_to_middle)
    plus, cross = sources[:, AMPLITUDES].copy().view(complex).T * np.exp(1j * gained)
    sky = usual_sky(sources[:, LATITUDE], sources[:, LONGITUDE])
    return np.column_stack([frequency, sources[:, FDOT], *sky, *invert_amplitudes(plus, cross)])


def radiation_fdot(frequency: Floats | float, chirp_mass: Floats | float = MAX_CHIRP_MASS) -> Floats:
    """ḟ = (96/5) π^(8/3) ℳ^(5/3) f^(11/3) in Hz/s, with the chirp mass in solar masses."""
    mass = np.asarray(chirp_mass) * SOLAR_MASS_SECONDS
    return 96 / 5 * np.pi ** (8 / 3) * mass ** (5 / 3) * np.asarray(frequency) ** (11 / 3)


def strain_amplitude(frequency: Floats, chirp_mass: Floats, distance: Floats | float) -> Floats:
    """𝒜 = 2 ℳ^(5/3) (πf)^(2/3) / D, half the paper's h₀. Solar masses and kiloparsecs."""
    mass = chirp_mass * SOLAR_MASS_SECONDS
    return 2 * mass ** (5 / 3) * (np.pi * frequency) ** (2 / 3) / (distance * KILOPARSEC_SECONDS)


def parameter_differences(first: Floats, second: Floats) -> Floats:
    """first − second for parameters (..., 8), taking each angle the short way round."""
    difference = first - second
    quarter_turns = np.rint(difference[..., POLARIZATION] / (np.pi / 2))
    difference[..., POLARIZATION] -= quarter_turns * np.pi / 2
    difference[..., PHASE] -= quarter_turns * np.pi
    for angle in (LONGITUDE, PHASE):
        difference[..., angle] = wrap(difference[..., angle] + np.pi) - np.pi
    return difference
