"""Change the track of the last source. Each proposal starts from a `new` state that is a copy of the `old` one."""

import numba
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._physics.constants import AU_SECONDS, YEAR
from dwd._physics.parameters import FREQUENCY, LATITUDE, LONGITUDE
from dwd._physics.response import REAL
from dwd._sample.chance import about, pick, random_sign
from dwd._sample.guide import Guide, draw_near, fill_shape, log_near
from dwd._sample.moves.acceptance import MOVE, try_in_two_stages
from dwd._sample.prior import Process, draw_drift, draw_sky, log_drift, log_sky, log_track
from dwd._sample.slots import Slots, state_at
from dwd._sample.states import copy_state, expected_snr2

MIRROR, SIDELOBE, FROM_PRIOR, STEP, LOBE = range(5)
_LOUD, _FAINT = range(2)
#: How often each proposal is tried for a loud source, which a far jump seldom fits, and for a faint one.
_SHARES = np.array(
    [
        (0.020, 0.020),  # MIRROR
        (0.002, 0.040),  # SIDELOBE
        (0.008, 0.100),  # FROM_PRIOR
        (0.970, 0.840),  # STEP
        (0.000, 0.000),  # LOBE
    ]
)
#: Where long gaps give lobes, they take this share from the others.
_LOBE_SHARE = 0.15
#: At this SNR², a source's shares are halfway between the two columns.
_HALF_LOUD = 200.0

#: A step is typically this many widths of the posterior long, near the best for four dimensions.
_STEP_SIZE = 1.1
#: Its length scatters by this much in ln, as in a blend the posterior is wider than the metric says.
_STEP_SCATTER = 0.6
#: A sidelobe lies some radians of Doppler phase away: more in latitude, which that phase tells less well.
_SIDELOBE_LATITUDE = 3.0
_SIDELOBE_LONGITUDE = 1.5
#: At low frequencies a radian of that phase would span the sky, so it counts for this angle at most, rad.
_WIDEST_RADIAN = 0.3
#: The share of the draws from the prior that are of a position. The others are of a drift alone.
_POSITION_SHARE = 0.75
#: The share of those positions that come with a new drift, as the two are correlated.
_BOTH_SHARE = 0.3


def track_shares(has_lobes: bool) -> Floats:
    """(proposal, 2) for `Guide.track_shares`."""
    if not has_lobes:
        return _SHARES
    shares = (1 - _LOBE_SHARE) * _SHARES
    shares[LOBE] = _LOBE_SHARE
    return shares


@helper
def propose_mirror(new: Floats) -> float:
    """Cross the ecliptic, where the Doppler phase is the same. This is its own reverse."""
    new[LATITUDE] = -new[LATITUDE]
    return 0.0


@helper
def propose_sidelobe(slots: Slots, rng: np.random.Generator, new: Floats) -> float:
    """Shift by ±1/year, which a change of position can make up for. It is symmetric."""
    radian = min(1 / (2 * np.pi * slots.heterodyne * AU_SECONDS), _WIDEST_RADIAN)
    new[FREQUENCY] += random_sign(rng) * slots.grid.duration / YEAR
    new[LATITUDE] += _SIDELOBE_LATITUDE * radian * rng.standard_normal()
    new[LONGITUDE] += _SIDELOBE_LONGITUDE * radian * rng.standard_normal()
    return 0.0


@helper
def propose_from_prior(process: Process, rng: np.random.Generator, old: Floats, new: Floats) -> float:
    """A position, a drift, or both. The ratio is that of their priors, old over new."""
    log_hastings = 0.0
    is_moved = rng.random() < _POSITION_SHARE
    if is_moved:
        draw_sky(process, rng, new)
        log_hastings += log_sky(process, old) - log_sky(process, new)
    if not is_moved or rng.random() < _BOTH_SHARE:
        draw_drift(process, rng, new)
        log_hastings += log_drift(process, old) - log_drift(process, new)
    return log_hastings


@helper
def propose_step(guide: Guide, snr2: float, rng: np.random.Generator, old: Floats, new: Floats) -> float:
    """A Gaussian step by `guide.shape`, which must be the old state's. The way back is by the new state's shape."""
    size = _STEP_SIZE * np.exp(_STEP_SCATTER * rng.standard_normal())
    draw_near(guide.shape, size, old, rng, new)
    if abs(new[LATITUDE]) >= np.pi / 2:
        return -np.inf
    fill_shape(guide, new, snr2, guide.other_shape)
    return log_near(guide.other_shape, size, new, old) - log_near(guide.shape, size, old, new)


@helper
def propose_lobe(guide: Guide, rng: np.random.Generator, old: Floats, new: Floats) -> float:
    """Hop to a rival position, on either side of the ecliptic.

    The hop keeps areas in the ecliptic's plane, where dx dy = |sin 2β| dβ dλ / 2. That gives the Jacobian.
    """
    lobe = guide.lobes[pick(rng, len(guide.lobes))]
    x = np.cos(old[LATITUDE]) * np.cos(old[LONGITUDE]) + lobe[1]
    y = np.cos(old[LATITUDE]) * np.sin(old[LONGITUDE]) + lobe[2]
    if not 0 < x**2 + y**2 < 1:
        return -np.inf
    new[FREQUENCY] += lobe[0]
    new[LATITUDE] = random_sign(rng) * np.arccos(np.hypot(x, y))
    new[LONGITUDE] = np.arctan2(y, x)
    return np.log(abs(np.sin(2 * old[LATITUDE]) / np.sin(2 * new[LATITUDE])))


@helper
def _choose(shares: Floats, faintness: float, rng: np.random.Generator) -> int:
    """A proposal, by its share for a source between loud (0) and faint (1). Rounding leaves a little for the step."""
    left = rng.random()
    for proposal in range(len(shares)):
        left -= (1 - faintness) * shares[proposal, _LOUD] + faintness * shares[proposal, _FAINT]
        if left < 0:
            return proposal
    return STEP


@helper
def _keep_other_shape(guide: Guide) -> None:
    for row in range(len(guide.shape)):
        for column in range(len(guide.shape)):
            guide.shape[row, column] = guide.other_shape[row, column]


@kernel(numba.void(*MOVE, REAL), allocates=False)
def change_track(
    slots: Slots, process: Process, guide: Guide, count: int, rng: np.random.Generator, tries: float
) -> None:
    """About so many times. The shares depend only on what these moves leave alone, so they cancel in the ratio."""
    snr2 = slots.warmth[0] * expected_snr2(state_at(slots, count - 1))
    faintness = 1 / (1 + (snr2 / _HALF_LOUD) ** 2)
    present = log_track(process, state_at(slots, count - 1))
    has_shape = False
    for _ in range(about(rng, tries)):
        old = state_at(slots, count - 1)
        new = state_at(slots, count)
        copy_state(old, new)
        proposal = _choose(guide.track_shares, faintness, rng)
        if proposal == MIRROR:
            log_hastings = propose_mirror(new)
        elif proposal == SIDELOBE:
            log_hastings = propose_sidelobe(slots, rng, new)
        elif proposal == FROM_PRIOR:
            log_hastings = propose_from_prior(process, rng, old, new)
        elif proposal == LOBE:
            log_hastings = propose_lobe(guide, rng, old, new)
        else:
            if not has_shape:
                fill_shape(guide, old, snr2, guide.shape)
                has_shape = True
            log_hastings = propose_step(guide, snr2, rng, old, new)
        if log_hastings == -np.inf:
            continue
        proposed = log_track(process, new)
        if try_in_two_stages(slots, count, proposed - present + log_hastings, rng):
            present = proposed
            has_shape = proposal == STEP
            if has_shape:
                _keep_other_shape(guide)
