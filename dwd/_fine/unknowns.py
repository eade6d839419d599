"""How the unknowns of a joint fit of K sources are ordered and scaled.

All amplitudes come first, as they are also solved for on their own:

    amplitudes of source 0, …, amplitudes of source K − 1, track of source 0, …, track of source K − 1

The amplitudes are (Re a₊, Im a₊, Re a×, Im a×), whitened. A track is (f T, ḟ T², latitude, longitude), with T the
duration. So frequency counts in bins, ḟ in bins of drift over the observation, and the angles in radians.
"""

from dwd._base.jit import helper
from dwd._physics.parameters import AMPLITUDES, TRACK

TRACK_SIZE = TRACK.stop - TRACK.start
AMPLITUDE_SIZE = AMPLITUDES.stop - AMPLITUDES.start
SOURCE_SIZE = TRACK_SIZE + AMPLITUDE_SIZE
#: Where each polarisation's real part lies among a source's amplitudes. Its imaginary part follows.
PLUS, CROSS = 0, 2


@helper
def amplitudes_at(source: int) -> int:
    """The index of a source's first amplitude."""
    return AMPLITUDE_SIZE * source


@helper
def track_at(source: int, count: int) -> int:
    """The index of the frequency of one of `count` sources."""
    return AMPLITUDE_SIZE * count + TRACK_SIZE * source


@helper
def owner(unknown: int, count: int) -> int:
    """Which of `count` sources an unknown belongs to."""
    first_track = track_at(0, count)
    if unknown < first_track:
        return unknown // AMPLITUDE_SIZE
    return (unknown - first_track) // TRACK_SIZE


@helper
def track_units(duration: float) -> tuple[float, float, float, float]:
    """What one unit of each of a track's unknowns is in Hz, Hz/s, rad and rad, for a duration in s."""
    return 1 / duration, duration**-2, 1.0, 1.0
