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
from dwd._fine.levenberg import evaluate, fill_derivatives, fill_normal_equations, make_work
from dwd._physics.parameters import AMPLITUDE, FDOT, FREQUENCY, parameter_differences, to_parameters
from dwd._results.errors import MEASURED, ONE_SIGMA, error_columns
from dwd._sample.gaussian import posterior_draws

_NEIGHBOURS, _LEAST_COUPLING = 7, 0.02
#: Below this SNR, a third or more of the fits in a crowd match no one source.
_DOUBTFUL_SNR = 9.0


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
    return 1 + float(np.sum(snrs**2 * np.exp(-((snrs / _DOUBTFUL_SNR) ** 4)))) / (4 * bins)


def joint_precision(problem: LocalProblem, crowding: float) -> Precision:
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
    hessian[np.diag_indices_from(hessian)] *= 1 + 1e-6
    # No angle is less well known than a random one, which also keeps the poles finite.
    angles = [4 * (count + index) + axis for index in range(count) for axis in (2, 3)]
    hessian[angles, angles] += np.tile([12, 3], count) / np.pi**2
    covariance = np.linalg.inv(hessian + 1e-12 * np.eye(len(hessian)))[np.ix_(own, own)]
    variance = covariance[FDOT, FDOT]
    free_fdot = fdot + variance * float(work.columns[at] @ work.residual) / crowding
    snr2 = max(float(work.snr2[0]), 1e-9)
    unit = np.array([1 / duration, duration**-2, 1, 1, *[1 / window.scale] * 4])
    return Precision(
        covariance * np.outer(unit, unit), snr2**0.5, snr2 * (1 + work.ridge[0]) ** 2,
        free_fdot / duration**2, variance**0.5 / duration**2,
    )  # fmt: skip


def fisher_columns(residual: Residual, entries: Sequence[Subtracted], rng: np.random.Generator) -> dict[str, Floats]:
    """The catalogue's columns of SNR, 2F, errors, sky area, chirp mass and distance.

    The likelihood is nearly Gaussian in a₊ and a× but not in amplitude, inclination, polarisation and
    phase, least of all face-on. So their errors come from draws.
    """
    span, sources, precisions = residual.data.span, source_table(entries), []
    crowding = crowding_factor(np.array([entry.snr for entry in entries]), BAND_WIDTH * span.duration)
    for entry in entries:
        near = closest(residual, entry.source, _NEIGHBOURS, _LEAST_COUPLING)[0]
        precisions.append(joint_precision(LocalProblem(residual, FLAT_PRIOR, [entry, *near]), crowding))
    covariance = np.reshape([precision.covariance for precision in precisions], (-1, 8, 8))
    sigma, parameters = np.sqrt(np.einsum("nii->ni", covariance)), to_parameters(sources, span.epoch_to_middle)
    errors = np.empty_like(parameters)
    for index, row in enumerate(parameters):
        draws, weights = posterior_draws(sources[index], covariance[index], rng)
        distances = np.abs(parameter_differences(to_parameters(draws, span.epoch_to_middle), row))[:, AMPLITUDE:]
        errors[index, AMPLITUDE:] = np.quantile(distances, ONE_SIGMA, axis=0, weights=weights, method="inverted_cdf")
    to_epoch = np.array([1, -span.epoch_to_middle])
    errors[:, :4] = sigma[:, :4]
    errors[:, FREQUENCY] = np.sqrt(covariance[:, :2, :2] @ to_epoch @ to_epoch)
    ellipse = np.sqrt(np.linalg.det(covariance[:, 2:4, 2:4]).clip(0)) * np.abs(np.cos(sources[:, 2]))
    # Within its own error of a pole, the region is a cap and no longer an ellipse in the angles.
    ellipse = np.where(np.abs(np.cos(sources[:, 2])) < sigma[:, 2], np.maximum(ellipse, sigma[:, 2] ** 2), ellipse)
    area = -2 * np.pi * np.log(0.1) * ellipse * np.degrees(1) ** 2
    snr, two_f, fdot, fdot_error = np.reshape([precision[1:] for precision in precisions], (-1, 4)).T
    return {"SNR": snr, "TwoF": two_f} | error_columns(parameters, errors, area, fdot > MEASURED * fdot_error)
