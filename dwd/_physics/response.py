"""The compiled TDI response to a slowly chirping binary, on a coarse time grid.

With H_i the wave's phase factor at spacecraft i and D = exp(−2πi f L) the delay along an arm of
unit vector n, light that reaches i from j has its frequency shifted by

    y_ij = ξ (H_j D − H_i) / (2 (1 + k·n)),   ξ₊ = (n·u)² − (n·v)²,  ξ× = 2 (n·u)(n·v).

The round trip is R_ij = y_ij + D y_ji, and X = (1 − D₀₂²) R₀₁ − (1 − D₀₁²) R₀₂. The second
generation multiplies that by 1 − D₀₁² D₀₂². Arms may differ and change. The data are the real
part of (a₊ X₊ + a× X×).

Layout: the compiler vectorises these loops only when strides are constants. So a *packed* signal
is a flat float32 array of blocks, each [channel 0 real, imaginary, channel 1 real, imaginary] of
`LANES` samples. The dot product of two packed signals is the real part of their inner product.

A network's detectors are laid end to end along the samples, so that this product is the sum over detectors.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np

from dwd._base.arrays import Complexes, Floats, Integers
from dwd._base.jit import helper, kernel
from dwd._physics.parameters import FDOT, FIRST_AMPLITUDE, FREQUENCY, LATITUDE, LONGITUDE

LANES = 64
# Rows of a geometry block: spacecraft offsets (9), arm lengths (3), channel weights (6), time.
_ARMS, _MIX, _TIME, _FIELDS = 9, 12, 18, 19
_ONE, _TWO, _HALF = np.float32(1), np.float32(2), np.float32(0.5)
_TINY = np.float32(1e-12)
# Least-squares polynomials in x² for sin(2πx)/x and (1 − cos(2πx))/x² on |x| ≤ 1/2, good to float32.
_NODES = np.cos(np.linspace(0, np.pi, 64)) / 2
_SINE = tuple(np.polyfit(_NODES**2, 2 * np.pi * np.sinc(2 * _NODES), 6).astype(np.float32))
_VERSINE = tuple(np.polyfit(_NODES**2, 2 * (np.pi * np.sinc(_NODES)) ** 2, 5).astype(np.float32))
#: Arms that differ by less than this share count as equal, which halves the cost.
_EQUAL = 1e-7
#: Columns of `Grid.detectors`.
_GENERATION, _FORM = range(2)
#: Forms of the response. The last leaves out what depends on the triangle's size against the wavelength.
_ANY_ARMS, _EQUAL_ARMS, _SMALL = range(3)
_UNCOUPLED = np.empty(0, np.float32)


class Grid(NamedTuple):
    """The constellations, tabulated once for many templates. Build it with `make_grid` and `join_grids`."""

    clock: Floats  # (4, n) float64: time from mid-observation, then the centre's x, y, z; s
    geometry: Floats  # float32 blocks of _FIELDS rows
    duration: float  # of the observation, s; a bin is 1 / duration
    detectors: Integers  # (detector, 2) the TDI generation and the form of each one's equal share of the samples
    coupling: Floats  # for `couple`; it may be empty


GRID = numba.typeof(Grid(np.zeros((4, 2)), np.zeros(1, np.float32), 1.0, np.zeros((1, 2), np.int64), _UNCOUPLED))
PACKED, ROW, TABLE, REAL = numba.float32[::1], numba.float64[::1], numba.float64[:, ::1], numba.float64


def make_grid(
    times: Floats, duration: float, positions: Floats, mix: Floats, generation: int, is_small: bool = False
) -> Grid:
    """Tabulate the geometry of one detector.

    Parameters
    ----------
    times : (n,) seconds from mid-observation; n is a multiple of `LANES`.
    duration : of the observation, s.
    positions : (spacecraft, axis, n) ecliptic light seconds.
    mix : (2, 3, n) weights that form the two output channels from X, Y, Z at each time.
    """
    centre = positions.mean(axis=0)
    arms = np.linalg.norm(np.roll(positions, -1, axis=0) - positions, axis=1)
    fields = np.vstack([(positions - centre).reshape(9, -1), arms, mix.reshape(6, -1), times])
    blocks = fields.reshape(_FIELDS, -1, LANES).transpose(1, 0, 2)
    clock = np.ascontiguousarray(np.vstack([times, centre]))
    has_equal_arms = np.ptp(arms, axis=0).max() < _EQUAL * arms.mean()
    form = _SMALL if is_small else _EQUAL_ARMS if has_equal_arms else _ANY_ARMS
    geometry = np.ascontiguousarray(blocks, np.float32).ravel()
    return Grid(clock, geometry, float(duration), np.array([[generation, form]], np.int64), _UNCOUPLED)


def join_grids(grids: Sequence[Grid]) -> Grid:
    """A network's grid, from its detectors' grids on the same times."""
    return Grid(
        clock=np.hstack([grid.clock for grid in grids]),
        geometry=np.concatenate([grid.geometry for grid in grids]),
        duration=grids[0].duration,
        detectors=np.vstack([grid.detectors for grid in grids]),
        coupling=_UNCOUPLED,
    )


def pack_coupling(matrices: Complexes) -> Floats:
    """(row, column, block, part, lane) from matrices (time, row, column). Flattened, it is a `Grid.coupling`."""
    blocks = np.moveaxis(matrices, 0, -1).reshape(*matrices.shape[1:], -1, LANES)
    return np.stack([blocks.real, blocks.imag], axis=-2).astype(np.float32)


@helper
def _phasor(cycles: np.float32) -> np.complex64:
    """exp(2πi cycles). The library's sine and cosine would stop the loop from vectorising."""
    x = cycles - np.rint(cycles)
    z, s, v = x * x, _SINE, _VERSINE
    sine = (((((s[0] * z + s[1]) * z + s[2]) * z + s[3]) * z + s[4]) * z + s[5]) * z + s[6]
    versine = ((((v[0] * z + v[1]) * z + v[2]) * z + v[3]) * z + v[4]) * z + v[5]
    return np.complex64(complex(_ONE - z * versine, x * sine))


@helper
def rough_sin_cos(angle: float) -> tuple[np.float32, np.float32]:
    """Good to 1e-6, and faster than the library's."""
    phasor = _phasor(np.float32(angle / (2 * np.pi) - np.rint(angle / (2 * np.pi))))
    return phasor.imag, phasor.real


@helper
def _scaled(factor: np.float32, value: np.complex64) -> np.complex64:
    return np.complex64(complex(factor * value.real, factor * value.imag))


@helper
def _one_minus(value: np.complex64) -> np.complex64:
    return np.complex64(complex(_ONE - value.real, -value.imag))


Triple = tuple[np.float32, np.float32, np.float32]


@helper
def _project(block: Floats, at: int, k: Triple, u: Triple, v: Triple) -> Triple:
    x, y, z = block[at], block[at + LANES], block[at + 2 * LANES]
    return k[0] * x + k[1] * y + k[2] * z, u[0] * x + u[1] * y + u[2] * z, v[0] * x + v[1] * y


@helper
def _corners(block: Floats, lane: int, k: Triple, u: Triple, v: Triple) -> tuple[Triple, Triple, Triple]:
    """The spacecraft's offsets along k, u and v. They add up to nothing."""
    one, two = _project(block, lane, k, u, v), _project(block, 3 * LANES + lane, k, u, v)
    return one, two, (-one[0] - two[0], -one[1] - two[1], -one[2] - two[2])


@helper
def _arm(
    near: Triple, far: Triple, wave_near: np.complex64, wave_far: np.complex64, length: np.float32, delay: np.complex64
) -> tuple[np.float32, np.float32, np.complex64, np.complex64]:
    """Plus and cross patterns, and the round trips from each end per unit pattern.

    Both links are put over 1 − (k·n)², which the patterns absorb and stay finite.
    """
    along, u, v = (far[0] - near[0]) * (_ONE / length), far[1] - near[1], far[2] - near[2]
    norm = _ONE / (u * u + v * v + _TINY)
    inward = _scaled(_ONE - along, wave_far * delay - wave_near)
    outward = _scaled(_ONE + along, wave_near * delay - wave_far)
    return _HALF - v * v * norm, u * v * norm, inward + delay * outward, outward + delay * inward


@helper
def _michelson(
    ahead: np.complex64, behind: np.complex64, delay_ahead: np.complex64, delay_behind: np.complex64, second: np.float32
) -> tuple[np.complex64, np.complex64]:
    """The round trips along the two arms at one spacecraft, each delayed as its Michelson channel has it."""
    twice_ahead, twice_behind = delay_ahead * delay_ahead, delay_behind * delay_behind
    common = _one_minus(_scaled(second, twice_ahead * twice_behind))
    return common * _one_minus(twice_behind) * ahead, common * _one_minus(twice_ahead) * behind


@kernel(numba.void(GRID, ROW, REAL, PACKED), allocates=False)
def fill_carrier(grid: Grid, source: Floats, heterodyne: float, carrier: Floats) -> None:
    """The phase factor at the constellation's centre, shifted down by `heterodyne` Hz.

    `carrier` (2n,) gets blocks of real, then imaginary parts. Only this needs double precision.
    """
    frequency, fdot, latitude, longitude = source[FREQUENCY], source[FDOT], source[LATITUDE], source[LONGITUDE]
    to_x, to_y = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude)
    to_z = np.sin(latitude)
    for start in range(0, grid.clock.shape[1], LANES):
        time, out = grid.clock[0, start:], carrier[2 * start :]
        x, y, z = grid.clock[1, start:], grid.clock[2, start:], grid.clock[3, start:]
        for lane in range(LANES):
            lead = to_x * x[lane] + to_y * y[lane] + to_z * z[lane]
            cycles = (frequency - heterodyne) * time[lane] + frequency * lead + fdot / 2 * (time[lane] + lead) ** 2
            out[lane] = cycles - np.rint(cycles)
        for lane in range(LANES):
            phasor = _phasor(out[lane])
            out[lane], out[LANES + lane] = phasor.real, phasor.imag


@helper
def _small_arm(near: Triple, far: Triple) -> tuple[np.float32, np.float32]:
    u, v = far[1] - near[1], far[2] - near[2]
    return u * u - v * v, _TWO * u * v


@helper
def _fill_small_block(
    block: Floats, frequency: np.float32, fdot: np.float32, u: Triple, v: Triple, second: np.float32,
    phase: Floats, plus: Floats, cross: Floats,
) -> None:  # fmt: skip
    """For equal arms that are short against the wavelength, where a round trip is ξ (D² − 1) / 2."""
    for lane in range(LANES):
        at0, at1, at2 = _corners(block, lane, u, u, v)
        (plus0, cross0), (plus1, cross1) = _small_arm(at0, at1), _small_arm(at1, at2)
        plus2, cross2 = _small_arm(at2, at0)
        length = block[_ARMS * LANES + lane]
        delay = _phasor(-_TWO * (frequency + fdot * block[_TIME * LANES + lane]) * length)
        gain = _one_minus(delay) * _one_minus(delay) * _one_minus(_scaled(second, delay * delay))
        common = _scaled(-_HALF / (length * length), gain * np.complex64(complex(phase[lane], phase[LANES + lane])))
        for channel in range(2):
            at = (_MIX + 3 * channel) * LANES + lane
            x, y, z = block[at], block[at + LANES], block[at + 2 * LANES]
            h_plus = _scaled((x - y) * plus0 + (y - z) * plus1 + (z - x) * plus2, common)
            h_cross = _scaled((x - y) * cross0 + (y - z) * cross1 + (z - x) * cross2, common)
            at = 2 * channel * LANES + lane
            plus[at], plus[at + LANES] = h_plus.real, h_plus.imag
            cross[at], cross[at + LANES] = h_cross.real, h_cross.imag


@helper
def _fill_block(
    block: Floats, frequency: np.float32, fdot: np.float32, k: Triple, u: Triple, v: Triple, second: np.float32,
    phase: Floats, plus: Floats, cross: Floats, has_equal_arms: bool,
) -> None:  # fmt: skip
    """The last argument must be a constant, so that each case gets a loop of its own."""
    other = 0 if has_equal_arms else LANES
    for lane in range(LANES):
        f, (at0, at1, at2) = frequency + fdot * block[_TIME * LANES + lane], _corners(block, lane, k, u, v)
        wave0, wave1, at = _phasor(-f * at0[0]), _phasor(-f * at1[0]), _ARMS * LANES + lane
        wave2 = (wave0 * wave1).conjugate()
        length0, length1, length2 = block[at], block[at + other], block[at + 2 * other]
        delay0, delay1, delay2 = _phasor(-f * length0), _phasor(-f * length1), _phasor(-f * length2)
        plus0, cross0, x0, y0 = _arm(at0, at1, wave0, wave1, length0, delay0)
        plus1, cross1, y1, z1 = _arm(at1, at2, wave1, wave2, length1, delay1)
        plus2, cross2, z2, x2 = _arm(at2, at0, wave2, wave0, length2, delay2)
        common = np.complex64(complex(phase[lane], phase[LANES + lane]))
        if has_equal_arms:
            common = _michelson(common, common, delay0, delay0, second)[0]
        else:
            x0, x2 = _michelson(x0, x2, delay0, delay2, second)
            y1, y0 = _michelson(y1, y0, delay1, delay0, second)
            z2, z1 = _michelson(z2, z1, delay2, delay1, second)
        for channel in range(2):
            at = (_MIX + 3 * channel) * LANES + lane
            x, y, z = block[at], block[at + LANES], block[at + 2 * LANES]
            arm0 = _scaled(x, x0) - _scaled(y, y0)
            arm1 = _scaled(y, y1) - _scaled(z, z1)
            arm2 = _scaled(z, z2) - _scaled(x, x2)
            h_plus = common * (_scaled(plus0, arm0) + _scaled(plus1, arm1) + _scaled(plus2, arm2))
            h_cross = common * (_scaled(cross0, arm0) + _scaled(cross1, arm1) + _scaled(cross2, arm2))
            at = 2 * channel * LANES + lane
            plus[at], plus[at + LANES] = h_plus.real, h_plus.imag
            cross[at], cross[at + LANES] = h_cross.real, h_cross.imag


@helper
def _blocks_of_each(grid: Grid) -> int:
    """How many blocks each detector has."""
    return grid.clock.shape[1] // (LANES * len(grid.detectors))


@kernel(numba.void(GRID, REAL, REAL, REAL, REAL, PACKED, PACKED, PACKED), allocates=False)
def fill_response(
    grid: Grid, frequency: float, fdot: float, latitude: float, longitude: float,
    carrier: Floats, plus: Floats, cross: Floats,
) -> None:  # fmt: skip
    """Write the packed responses (4n,) to unit a₊ and a×, times `carrier`. They are not coupled."""
    (sin_lat, cos_lat), (sin_lon, cos_lon) = rough_sin_cos(latitude), rough_sin_cos(longitude)
    k = (-cos_lat * cos_lon, -cos_lat * sin_lon, -sin_lat)
    u = (sin_lat * cos_lon, sin_lat * sin_lon, -cos_lat)
    v = (sin_lon, -cos_lon, np.float32(0))
    f, rate = np.float32(frequency), np.float32(fdot)
    blocks = _blocks_of_each(grid)
    for detector in range(len(grid.detectors)):
        second = np.float32(grid.detectors[detector, _GENERATION] == 2)
        form = grid.detectors[detector, _FORM]
        for index in range(detector * blocks, (detector + 1) * blocks):
            block, phase = grid.geometry[index * _FIELDS * LANES :], carrier[index * 2 * LANES :]
            out_plus, out_cross = plus[index * 4 * LANES :], cross[index * 4 * LANES :]
            if form == _SMALL:
                _fill_small_block(block, f, rate, u, v, second, phase, out_plus, out_cross)
            elif form == _EQUAL_ARMS:
                _fill_block(block, f, rate, k, u, v, second, phase, out_plus, out_cross, True)
            else:
                _fill_block(block, f, rate, k, u, v, second, phase, out_plus, out_cross, False)


@helper
def _channel_start(channel: int, block: int, blocks: int) -> int:
    """Where a block of one of a network's channels begins in a packed signal."""
    return (channel // 2 * blocks + block) * 4 * LANES + channel % 2 * 2 * LANES


@helper
def _scale_block(factor: Floats, block: Floats) -> None:
    """By a real factor."""
    for lane in range(LANES):
        block[lane] *= factor[lane]
        block[LANES + lane] *= factor[lane]


@helper
def _add_block(factor: Floats, source: Floats, target: Floats) -> None:
    """target += factor × source, all complex."""
    for lane in range(LANES):
        real, imag = source[lane], source[LANES + lane]
        target[lane] += factor[lane] * real - factor[LANES + lane] * imag
        target[LANES + lane] += factor[lane] * imag + factor[LANES + lane] * real


@kernel(numba.void(GRID, PACKED), allocates=False)
def couple(grid: Grid, signal: Floats) -> None:
    """At each time, multiply the channels by the grid's lower triangular matrix, in place.

    That takes out of each channel the noise which the earlier ones foretell. The first stays as it is.
    """
    if len(grid.coupling) == 0:
        return
    channels = 2 * len(grid.detectors)
    blocks = _blocks_of_each(grid)
    for block in range(blocks):
        for row in range(channels - 1, 0, -1):
            target = signal[_channel_start(row, block, blocks) :]
            for column in range(row, -1, -1):
                factor = grid.coupling[((row * channels + column) * blocks + block) * 2 * LANES :]
                if column == row:
                    _scale_block(factor, target)
                else:
                    _add_block(factor, signal[_channel_start(column, block, blocks) :], target)


@kernel(numba.void(GRID, ROW, REAL, PACKED, PACKED, PACKED), allocates=False)
def fill_basis(grid: Grid, source: Floats, heterodyne: float, carrier: Floats, plus: Floats, cross: Floats) -> None:
    """Carrier and both coupled responses of one source, of which the first four numbers are read."""
    fill_carrier(grid, source, heterodyne, carrier)
    fill_response(grid, source[FREQUENCY], source[FDOT], source[LATITUDE], source[LONGITUDE], carrier, plus, cross)
    if len(grid.coupling):
        couple(grid, plus)
        couple(grid, cross)


@kernel(numba.void(PACKED, PACKED, ROW, PACKED), allocates=False)
def combine(plus: Floats, cross: Floats, amplitudes: Floats, signal: Floats) -> None:
    """signal = a₊ plus + a× cross, for `amplitudes` (Re a₊, Im a₊, Re a×, Im a×)."""
    a, b = np.float32(amplitudes[0]), np.float32(amplitudes[1])
    c, d = np.float32(amplitudes[2]), np.float32(amplitudes[3])
    for start in range(0, len(signal), 2 * LANES):
        p, x, out = plus[start:], cross[start:], signal[start:]
        for lane in range(LANES):
            p_re, p_im, x_re, x_im = p[lane], p[LANES + lane], x[lane], x[LANES + lane]
            out[lane] = a * p_re - b * p_im + c * x_re - d * x_im
            out[LANES + lane] = a * p_im + b * p_re + c * x_im + d * x_re


@kernel(numba.complex64[:, :, ::1](GRID, TABLE, ROW, REAL))
def sample_signals(grid: Grid, sources: Floats, heterodynes: Floats, scale: float) -> Complexes:
    """`scale` times the complex signals (source, channel, time), each shifted down by its heterodyne.

    The result is single precision: pick a scale that lifts strains of 1e-23 towards one.
    """
    samples = grid.clock.shape[1]
    signals = np.empty((len(sources), 2, samples), np.complex64)
    work, amplitudes = np.empty((4, 4 * samples), np.float32), np.empty(4)
    for index in range(len(sources)):
        fill_basis(grid, sources[index], heterodynes[index], work[0], work[1], work[2])
        for part in range(4):
            amplitudes[part] = scale * sources[index, FIRST_AMPLITUDE + part]
        combine(work[1], work[2], amplitudes, work[3])
        for start in range(0, samples, LANES):
            for channel in range(2):
                packed, out = work[3, 4 * start + 2 * channel * LANES :], signals[index, channel, start:]
                for lane in range(LANES):
                    out[lane] = complex(packed[lane], packed[LANES + lane])
    return signals


def pack(series: Complexes) -> Floats:
    """Packed form (4n,) of a complex series (2, n)."""
    parts = np.ascontiguousarray(series, np.complex64).view(np.float32).reshape(2, -1, LANES, 2)
    return parts.transpose(1, 0, 3, 2).ravel()


def unpack(signal: Floats) -> Complexes:
    """The inverse of `pack`."""
    return np.ascontiguousarray(signal.reshape(-1, 2, 2, LANES).transpose(1, 0, 3, 2)).view(np.complex64).reshape(2, -1)
