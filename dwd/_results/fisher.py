"""The errors of the paper's method, from the joint Fisher matrix of a source and its neighbours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dwd._band.groups import closest
from dwd._band.penalty import FLAT_PRIOR
from dwd._band.residual import Residual, Subtracted, source_table
from dwd._base.arrays import Floats
from dwd._base.bands import BAND_WIDTH
from dwd._fine.fit import LocalProblem
from dwd._fine.levenberg import JITTER, fill_normal_equations
from dwd._fine.linearise import bound_angles, linearise, row_units, unknowns_of
from dwd._fine.model import Work
from dwd._fine.unknowns import SOURCE_SIZE
from dwd._physics.parameters import (
    AMPLITUDE,
    FDOT,
    FREQUENCY,
    LATITUDE,
    LONGITUDE,
    TRACK,
    parameter_differences,
    to_parameters,
)
from dwd._results.errors import MEASURED, ONE_SIGMA, error_columns
from dwd._sample.gaussian import posterior_draws

#: The most neighbours in a source's Fisher matrix, whose cost grows as their square.
_NEIGHBOURS = 7
#: A neighbour that couples less than this barely widens the errors.
_LEAST_COUPLING = 0.02
#: Below this SNR, a third or more of the fits in a crowd match no one source.
_DOUBTFUL_SNR = 9.0
#: The doubt falls as exp(−(SNR / `_DOUBTFUL_SNR`) to this power), so steeply that loud fits add nothing.
_DOUBT_POWER = 4
#: The χ² of the noise in one bin: the real and imaginary parts of two channels.
_NOISE_PER_BIN = 4
#: Added to the Fisher matrix's diagonal, so that it has an inverse even for a source without any signal.
_LEAST_PRECISION = 1e-12
#: Keeps the SNR of such a source above zero.
_LEAST_SNR2 = 1e-9
#: The probability that a source lies outside its `SkyArea`.
_OUTSIDE_AREA = 0.1
#: Parts of a source's row.
_CHIRP, _SKY = slice(FREQUENCY, FDOT + 1), slice(LATITUDE, LONGITUDE + 1)


class Precision(NamedTuple):
    """How well the first source of a local problem is known.

    Attributes
    ----------
    covariance : (8, 8) of the source's row, the neighbours marginalised.
    fdot, fdot_error : ḟ and its error by the data alone, Hz/s.
    """

    covariance: Floats
    snr: float
    two_f: float
    fdot: float
    fdot_error: float


def crowding_factor(snrs: Floats, bins: float) -> float:
    """By how much the marginal fits among `snrs` raise the noise's variance, over so many Fourier bins.

    Such a fit takes power out of the residual, but is often a blend or a peak of the noise. What it
    stands for still pulls on its neighbours, so its SNR² counts as noise, of which a bin holds 4.
    """
    doubt = np.exp(-((snrs / _DOUBTFUL_SNR) ** _DOUBT_POWER))
    return 1 + float(np.sum(snrs**2 * doubt)) / (_NOISE_PER_BIN * bins)


def _joint_covariance(problem: LocalProblem, sources: Floats, work: Work) -> Floats:
    """The inverse (8K, 8K) of the Fisher matrix in `work`, with the problem's prior but without its limits of ḟ."""
    count = len(sources)
    size = SOURCE_SIZE * count
    fisher = np.empty((size, size))
    unlimited = problem.prior._replace(fdot_low=-np.inf, fdot_high=np.inf)
    fill_normal_equations(sources, unlimited, problem.residual.duration, work, fisher, np.empty(size))
    fisher[np.diag_indices_from(fisher)] *= 1 + JITTER
    for source in range(count):
        bound_angles(fisher, unknowns_of(source, count))
    return np.linalg.inv(fisher + _LEAST_PRECISION * np.eye(size))


def joint_precision(problem: LocalProblem, crowding: float) -> Precision:
    """The precision of the problem's first source, in noise whose variance is raised by the factor `crowding`."""
    duration = problem.residual.duration
    sources, work = linearise(problem.window, problem.data, problem.start, problem.prior)
    work.gram[:] /= crowding
    own = unknowns_of(0, len(sources))
    covariance = _joint_covariance(problem, sources, work)[np.ix_(own, own)]

    # The fit may have stopped at a limit of ḟ. One Newton step gives the drift ḟ T² that the data alone prefer.
    drift_variance = covariance[FDOT, FDOT]
    pull = float(work.columns[own[FDOT]] @ work.residual)
    free_drift = sources[0, FDOT] * duration**2 + drift_variance * pull / crowding

    snr2 = max(float(work.snr2[0]), _LEAST_SNR2)
    units = row_units(problem.window)
    return Precision(
        covariance=covariance * np.outer(units, units),
        snr=snr2**0.5,
        two_f=snr2 * (1 + work.ridge[0]) ** 2,
        fdot=free_drift / duration**2,
        fdot_error=drift_variance**0.5 / duration**2,
    )


def _track_errors(covariances: Floats, epoch_to_middle: float) -> Floats:
    """One sigma (n, 4) of f, ḟ, latitude and longitude, with f at the epoch, which is so many s before mid-time."""
    errors = np.sqrt(np.einsum("nii->ni", covariances))[:, TRACK]
    to_epoch = np.array([1, -epoch_to_middle])
    errors[:, FREQUENCY] = np.sqrt(covariances[:, _CHIRP, _CHIRP] @ to_epoch @ to_epoch)
    return errors


def _amplitude_errors(
    source: Floats, covariance: Floats, parameters: Floats, epoch_to_middle: float, rng: np.random.Generator
) -> Floats:
    """One sigma (4,) of amplitude, inclination, polarisation and phase, for a source (8,) with these `parameters`.

    The likelihood is nearly Gaussian in a₊ and a× but not in these, least of all face-on. So they come from draws.
    """
    draws, weights = posterior_draws(source, covariance, rng)
    differences = parameter_differences(to_parameters(draws, epoch_to_middle), parameters)
    distances = np.abs(differences[:, AMPLITUDE:])
    return np.quantile(distances, ONE_SIGMA, axis=0, weights=weights, method="inverted_cdf")


def _sky_areas(latitudes: Floats, covariances: Floats) -> Floats:
    """Areas (n,) in square degrees: −2π ln(`_OUTSIDE_AREA`) |cos latitude| √det of the angles' covariance."""
    cosines = np.abs(np.cos(latitudes))
    ellipses = np.sqrt(np.linalg.det(covariances[:, _SKY, _SKY]).clip(0)) * cosines
    # Within its own error of a pole, the region is a cap and no longer an ellipse in the angles.
    latitude_errors = np.sqrt(covariances[:, LATITUDE, LATITUDE])
    regions = np.where(cosines < latitude_errors, np.maximum(ellipses, latitude_errors**2), ellipses)
    return -2 * np.pi * np.log(_OUTSIDE_AREA) * regions * np.degrees(1) ** 2


def fisher_columns(residual: Residual, entries: Sequence[Subtracted], rng: np.random.Generator) -> dict[str, Floats]:
    """The catalogue's columns of SNR, 2F, errors, sky area, chirp mass and distance."""
    span = residual.data.span
    crowding = crowding_factor(np.array([entry.snr for entry in entries]), BAND_WIDTH * span.duration)
    precisions = []
    for entry in entries:
        near, _ = closest(residual, entry.source, _NEIGHBOURS, _LEAST_COUPLING)
        precisions.append(joint_precision(LocalProblem(residual, FLAT_PRIOR, [entry, *near]), crowding))
    covariances = np.reshape([precision.covariance for precision in precisions], (-1, SOURCE_SIZE, SOURCE_SIZE))

    sources = source_table(entries)
    parameters = to_parameters(sources, span.epoch_to_middle)
    errors = np.empty_like(parameters)
    errors[:, TRACK] = _track_errors(covariances, span.epoch_to_middle)
    for index, source in enumerate(sources):
        errors[index, AMPLITUDE:] = _amplitude_errors(
            source, covariances[index], parameters[index], span.epoch_to_middle, rng
        )
    areas = _sky_areas(sources[:, LATITUDE], covariances)
    is_chirping = np.array([precision.fdot > MEASURED * precision.fdot_error for precision in precisions], bool)
    return {
        "SNR": np.array([precision.snr for precision in precisions]),
        "TwoF": np.array([precision.two_f for precision in precisions]),
        **error_columns(parameters, errors, areas, is_chirping),
    }
