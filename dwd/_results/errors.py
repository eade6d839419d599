"""The catalogue's columns of errors, sky area, chirp mass and distance, and how they follow from draws."""

import numpy as np
from scipy.spatial.distance import cdist

from dwd._base.arrays import Flags, Floats
from dwd._physics.galaxy import direction
from dwd._physics.metric import metric, volume_density
from dwd._physics.parameters import (
    AMPLITUDE,
    COLUMNS,
    FDOT,
    FREQUENCY,
    LATITUDE,
    LONGITUDE,
    parameter_differences,
    radiation_fdot,
    strain_amplitude,
    to_parameters,
)  # fmt: skip
from dwd._physics.span import Span

ONE_SIGMA = 0.6827
#: ḟ counts as measured this many sigmas above zero, by the data alone.
MEASURED = 5.0
WHOLE_SKY = 4 * np.pi * np.degrees(1) ** 2
#: A draw's density on the sky is taken from this share of all, its nearest. A chain repeats itself, so a few won't do.
_NEAREST_SHARE, _MOST_POINTS = 0.06, 200
#: Draws that cover less than this share of a lone source's area by the metric are a short chain's repeats.
_STUCK = 0.1


def error_columns(parameters: Floats, errors: Floats, area: Floats, is_measured: Flags) -> dict[str, Floats]:
    """Where ḟ `is_measured`, and if radiation alone drives it, ℳ ∝ ḟ^(3/5) and D ∝ ḟ / 𝒜."""
    fdot = np.where(is_measured & (parameters[:, FDOT] > 0), parameters[:, FDOT], np.nan)
    mass = (fdot / radiation_fdot(parameters[:, FREQUENCY], 1.0)) ** 0.6
    distance = strain_amplitude(parameters[:, FREQUENCY], mass, 1.0) / parameters[:, AMPLITUDE]
    return {f"{name}Error": errors[:, index] for index, name in enumerate(COLUMNS)} | {
        "SkyArea": np.minimum(area, WHOLE_SKY),
        "ChirpMass": mass,
        "ChirpMassError": 0.6 * mass * errors[:, FDOT] / fdot,
        "Distance": distance,
        "DistanceError": distance * np.hypot(errors[:, FDOT] / fdot, errors[:, AMPLITUDE] / parameters[:, AMPLITUDE]),
    }


def _squared_reach(points: Floats, nearest: int) -> Floats:
    """From each of the points (n, 2) to the last of its `nearest` neighbours."""
    squares = cdist(points, points, "sqeuclidean")
    squares.view(np.int64).partition(nearest)  # they have the same order as integers, which are compared faster
    return squares[:, nearest].copy()


def sky_area(latitude: Floats, longitude: Floats) -> Floats:
    """Square degrees that hold the densest 90% of each source's draws (n, draw), in however many patches.

    The draws are laid flat around the most central one, without a change of area. Each stands for the area that its
    nearest neighbours cover, over their number.
    """
    step = -(-latitude.shape[1] // _MOST_POINTS)
    points = direction(latitude[:, ::step], longitude[:, ::step]).swapaxes(0, 1)  # (n, 3, draw)
    count = points.shape[2]
    central = np.argmax(points.mean(axis=2)[:, None] @ points, axis=2)
    centre = points[np.arange(len(points))[:, None], :, central]  # (n, 1, 3)
    flat = np.linalg.svd(centre)[2][:, 1:] @ points * np.sqrt(2 / (1 + 1e-9 + centre @ points))
    flat -= flat.mean(axis=2, keepdims=True)
    variances, axes = np.linalg.eigh(flat @ flat.mT / (count - 1))
    widths, nearest = np.sqrt(variances.clip(1e-24)), max(round(_NEAREST_SHARE * count), 3)
    radius2 = np.reshape([_squared_reach(own, nearest) for own in flat.mT @ axes / widths[:, None]], (-1, count))
    held = np.sort(radius2)[:, : round(0.9 * count)].sum(axis=1) * np.pi / nearest
    return held * widths.prod(axis=1) * np.degrees(1) ** 2


def errors_from_draws(span: Span, sources: Floats, draws: Floats, snr: Floats) -> dict[str, Floats]:
    """For sources (n, 8) with their draws (n, draw, 8). An error is the distance from the row that holds 68%."""
    parameters = to_parameters(sources, span.epoch_to_middle)
    drawn = to_parameters(draws.reshape(-1, 8), span.epoch_to_middle).reshape(draws.shape)
    distances = np.abs(parameter_differences(drawn, parameters[:, None])).mT.copy()
    distances.sort()  # faster than the quantile's own partition
    errors = np.quantile(distances, ONE_SIGMA, axis=2, overwrite_input=True)
    area = sky_area(drawn[..., LATITUDE], drawn[..., LONGITUDE])
    g = metric(sources[0, FREQUENCY] if len(sources) else 1e-3, span.duration)
    density = volume_density(g, direction(sources[:, LATITUDE], sources[:, LONGITUDE]).T)[0]
    lone = 2 * np.pi * np.log(10) / (density * snr**2) * np.degrees(1) ** 2
    area = np.where(area < _STUCK * lone, lone, area)
    # The draws' spread may be the prior's, so the SNR must allow the measurement too.
    unaided = np.linalg.inv(g)[-1, -1] ** 0.5 / snr
    return error_columns(parameters, errors, area, sources[:, FDOT] > MEASURED * np.maximum(errors[:, FDOT], unaided))
