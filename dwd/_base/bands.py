"""The division of the spectrum into bands, and the order in which they take their turns.

Even bands go first in each iteration, then odd ones. So two neighbours never work on their
common edge at once, and a source there always has exactly one owner.
"""

import math

BAND_WIDTH = 1e-4  # Hz; band b covers [b, b + 1) × BAND_WIDTH


def bands_between(fmin: float, fmax: float) -> list[int]:
    """The bands that overlap [fmin, fmax), allowing for the rounding of edges such as 0.0026."""
    first = math.floor(fmin / BAND_WIDTH + 1e-6)
    return list(range(first, max(first + 1, math.ceil(fmax / BAND_WIDTH - 1e-6))))


def turn(band: int, iteration: int) -> int:
    """When a band's iteration comes: a larger number is later."""
    return 2 * iteration + band % 2


def predecessors(band: int, iteration: int, bands: list[int]) -> list[tuple[int, int]]:
    """The (band, iteration) results that this one starts from: its own and its neighbours' latest."""
    neighbours = iteration - 1 + band % 2
    latest = [(band - 1, neighbours), (band, iteration - 1), (band + 1, neighbours)]
    return [(other, step) for other, step in latest if step >= 1 and other in bands]
