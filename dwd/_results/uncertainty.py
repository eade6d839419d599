"""One-sigma errors from the joint Fisher matrix of a source and its neighbours."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from dwd._base.arrays import Floats
from dwd._fine.fit import LocalProblem
from dwd._fine.levenberg import evaluate, fill_derivatives, fill_normal_equations, make_work
from dwd._physics.parameters import (
    AMPLITUDE,
    COLUMNS,
    FDOT,
    FREQUENCY,
    parameter_differences,
    radiation_fdot,
    strain_amplitude,
    to_parameters,
)  # fmt: skip
from dwd._physics.span import Span
from dwd._results.draws import posterior_draws

_ONE_SIGMA = 0.6827
#: ḟ counts as measured this many sigmas above zero, by the data alone.
_MEASURED = 5.0
#: Below this SNR, a third or more of the fits in a crowd match no one source.
_DOUBTFUL_SNR = 9.0
_WHOLE_SKY = 4 * np.pi * np.degrees(1) ** 2


class Precision(NamedTuple):
    """How well the first source of a local problem is known.

    Attributes
    ----------
    covariance : (8, 8) of the source's row, the neighbours marginalised and the prior included.
    mismatch : the 1 − FF that this covariance leads one to expect.
    fdot, fdot_error : ḟ and its error by the data alone, Hz/s.
    """

    covariance: Floats
    snr: float
    two_f: float
    mismatch: float
    fdot: float
    fdot_error: float


def crowding_factor(snrs: Floats, bins: float) -> float:
    """By how much the marginal fits among `snrs` raise the noise's variance, over so many Fourier bins.

    Such a fit takes power out of the residual, but is often a blend or a peak of the noise. What it
    stands for still pulls on its neighbours, so its SNR² counts as noise, of which a bin holds 4.
    """
    return 1 + float(np.sum(snrs**2 * np.exp(-((snrs / _DOUBTFUL_SNR) ** 4)))) / (4 * bins)


def joint_precision(problem: LocalProblem, fdot_mixture: Floats | None, crowding: float) -> Precision:
    """`fdot_mixture` has the rows (weight, mean, width) of the problem's prior on ḟ, if it has one."""
    window, count, duration = problem.window, len(problem.start), problem.residual.duration
    sources, work = problem.start.copy(), make_work(count, len(problem.data))
    hessian, descent = np.empty((8 * count, 8 * count)), np.empty(8 * count)
    evaluate(window.grid, window.heterodyne, problem.data, sources, problem.prior, work)
    fill_derivatives(window.grid, sources, work)
    work.gram[:] /= crowding
    fill_normal_equations(
        sources, problem.prior._replace(fdot_low=-np.inf, fdot_high=np.inf), duration, work, hessian, descent
    )
    own = np.r_[4 * count : 4 * count + 4, :4]
    at, fdot = own[FDOT], sources[0, FDOT] * duration**2
    # The source's own prior on ḟ is far from Gaussian, so it is taken out here and applied exactly.
    hessian[at, at] = work.gram[at, at] * (1 + work.ridge[0])
    hessian[np.diag_indices_from(hessian)] *= 1 + 1e-6
    # No angle is less well known than a random one, which also keeps the poles finite.
    angles = [4 * (count + index) + axis for index in range(count) for axis in (2, 3)]
    hessian[angles, angles] += np.tile([12, 3], count) / np.pi**2
    covariance = np.linalg.inv(hessian + 1e-12 * np.eye(len(hessian)))[np.ix_(own, own)]
    variance = covariance[FDOT, FDOT]
    free_fdot = fdot + variance * float(work.columns[at] @ work.residual) / crowding
    if fdot_mixture is not None:
        width = _posterior_width(fdot, free_fdot, variance, fdot_mixture * [1, duration**2, duration**2])
        covariance += np.outer(covariance[FDOT], covariance[FDOT]) * (width**2 - variance) / variance**2
    snr2 = max(float(work.snr2[0]), 1e-9)
    mismatch = (np.sum(work.gram[np.ix_(own, own)] * covariance) - 1) * crowding / (2 * snr2)
    unit = np.array([1 / duration, duration**-2, 1, 1, *[1 / window.scale] * 4])
    return Precision(
        covariance * np.outer(unit, unit), snr2**0.5, snr2 * (1 + work.ridge[0]) ** 2, float(mismatch),
        free_fdot / duration**2, variance**0.5 / duration**2,
    )  # fmt: skip


def _posterior_width(estimate: float, measured: float, variance: float, mixture: Floats) -> float:
    """Half-width of the interval around `estimate` that holds 68% of likelihood × Gaussian mixture."""
    weight, mean, width = mixture.T
    total = width**2 + variance
    log_share = np.log(weight) - np.log(total) / 2 - (measured - mean) ** 2 / (2 * total)
    share = np.exp(log_share - log_share.max())
    offset = (mean * variance + measured * width**2) / total - estimate
    sigma = np.sqrt(width**2 * variance / total)
    trials = np.geomspace(sigma.min() / 2, 3 * (sigma + np.abs(offset)).max(), 48)[:, None]
    held = (ndtr((trials - offset) / sigma) - ndtr((-trials - offset) / sigma)) @ share / share.sum()
    return float(np.interp(_ONE_SIGMA, held, trials[:, 0]))


def error_columns(
    span: Span, sources: Floats, precisions: list[Precision], rng: np.random.Generator
) -> dict[str, Floats]:
    """The catalogue's columns of errors, sky area, chirp mass and distance.

    The likelihood is nearly Gaussian in a₊ and a× but not in amplitude, inclination, polarisation and
    phase, least of all face-on. So their errors come from draws.
    """
    covariance = np.reshape([precision.covariance for precision in precisions], (-1, 8, 8))
    sigma, parameters = np.sqrt(np.einsum("nii->ni", covariance)), to_parameters(sources, span.epoch_to_middle)
    errors = np.empty_like(parameters)
    for index, row in enumerate(parameters):
        draws, weights = posterior_draws(sources[index], covariance[index], rng)
        distances = np.abs(parameter_differences(to_parameters(draws, span.epoch_to_middle), row))[:, AMPLITUDE:]
        errors[index, AMPLITUDE:] = np.quantile(distances, _ONE_SIGMA, axis=0, weights=weights, method="inverted_cdf")
    to_epoch = np.array([1, -span.epoch_to_middle])
    errors[:, :4] = sigma[:, :4]
    errors[:, FREQUENCY] = np.sqrt(covariance[:, :2, :2] @ to_epoch @ to_epoch)
    ellipse = np.sqrt(np.linalg.det(covariance[:, 2:4, 2:4]).clip(0)) * np.abs(np.cos(sources[:, 2]))
    # Within its own error of a pole, the region is a cap and no longer an ellipse in the angles.
    ellipse = np.where(np.abs(np.cos(sources[:, 2])) < sigma[:, 2], np.maximum(ellipse, sigma[:, 2] ** 2), ellipse)
    area = np.minimum(-2 * np.pi * np.log(0.1) * ellipse * np.degrees(1) ** 2, _WHOLE_SKY)
    is_measured = np.array([precision.fdot > _MEASURED * precision.fdot_error for precision in precisions], bool)
    columns = {f"{name}Error": errors[:, index] for index, name in enumerate(COLUMNS)}
    return columns | {"SkyArea": area} | _mass_and_distance(parameters, errors, is_measured & (sources[:, FDOT] > 0))


def _mass_and_distance(parameters: Floats, errors: Floats, is_measured: np.ndarray) -> dict[str, Floats]:
    """Assuming that radiation alone drives the chirp: ℳ ∝ ḟ^(3/5) and D ∝ ḟ / 𝒜."""
    fdot = np.where(is_measured, parameters[:, FDOT], np.nan)
    mass = (fdot / radiation_fdot(parameters[:, FREQUENCY], 1.0)) ** 0.6
    distance = strain_amplitude(parameters[:, FREQUENCY], mass, 1.0) / parameters[:, AMPLITUDE]
    return {
        "ChirpMass": mass,
        "ChirpMassError": 0.6 * mass * errors[:, FDOT] / fdot,
        "Distance": distance,
        "DistanceError": distance * np.hypot(errors[:, FDOT] / fdot, errors[:, AMPLITUDE] / parameters[:, AMPLITUDE]),
    }
