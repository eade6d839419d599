"""When a simulated instrument takes no data."""

import numpy as np

from dwd._base.settings import SimulationSettings
from dwd._physics.constants import YEAR
from dwd._physics.instrument import Instrument

_HOUR, _DAY = 3600.0, 86400.0
_GAP_SECONDS = 7 * _HOUR
#: LISA's gaps as (number a year, seconds), after the lisa-gap package's example. Together they take 17% of the time.
#: Adjusting the beams and repointing the antenna come at even intervals, and the long outages at random.
_REGULAR = ((1095, 100.0), (26, 3.3 * _HOUR))
_RANDOM = ((28, _DAY), (9, 2 * _DAY), (6, 3 * _DAY))

#: Its start and its length, s.
Gap = tuple[float, float]


def draw_gaps(duration: float, instrument: Instrument, settings: SimulationSettings, seed: int) -> list[Gap]:
    """Those of `gaps` and of the `schedule`, from t = 0 to `duration`. They may overlap."""
    gaps = _spread_gaps(duration, settings.gaps, np.random.default_rng([seed, 5]))
    if settings.schedule == "mission":
        gaps += _mission_gaps(duration, np.random.default_rng([seed, 9]))
    elif settings.schedule == "alternating" or (settings.schedule is None and instrument.spin):
        gaps += [(start, YEAR / 4) for start in np.arange(YEAR / 4, duration, YEAR / 2).tolist()]
    return gaps


def _spread_gaps(duration: float, share: float, rng: np.random.Generator) -> list[Gap]:
    """One in each of several equal slots, so that none overlap."""
    count = round(share * duration / _GAP_SECONDS)
    starts = [slot * duration / count + rng.uniform(0, duration / count - _GAP_SECONDS) for slot in range(count)]
    return [(start, _GAP_SECONDS) for start in starts]


def _mission_gaps(duration: float, rng: np.random.Generator) -> list[Gap]:
    gaps = list[Gap]()
    for rate, seconds in _REGULAR:
        starts = np.arange(rng.uniform(0, YEAR / rate), duration, YEAR / rate)
        gaps += [(start, seconds) for start in starts.tolist()]
    for rate, seconds in _RANDOM:
        starts = rng.uniform(0, duration, rng.poisson(rate * duration / YEAR))
        gaps += [(start, seconds) for start in starts.tolist()]
    return gaps
