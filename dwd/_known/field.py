"""Products of responses in a window, once the amplitudes of the neighbours are integrated out."""

from typing import NamedTuple

import numpy as np

from dwd._base.arrays import Complexes, Floats


class Products(NamedTuple):
    """M (n, 2, 2) and b (n, 2) of n tracks. On each, the log likelihood of amplitudes w is Re w†b − w†Mw / 2."""

    norms: Complexes
    data: Complexes

    def damped(self, precisions: Floats | float) -> "Products":
        """With `precisions` (n, 2) added to the diagonal of M."""
        return Products(self.norms + np.multiply(np.expand_dims(precisions, -1), np.eye(2)), self.data)

    def best(self) -> Complexes:
        """The amplitudes (n, 2) of the highest likelihood."""
        return np.linalg.solve(self.norms, self.data[..., None])[..., 0]

    def log_volume(self) -> Floats:
        """ln of the likelihood's integral over w, over (2π)²."""
        return np.vecdot(self.data, self.best()).real / 2 - np.linalg.slogdet(self.norms)[1]


def own_products(responses: Complexes) -> Complexes:
    """(n, 2, 2) of each track's responses (n, 2, m) with themselves."""
    return np.vecdot(responses[:, :, None], responses[:, None])


def squared_overlaps(first: Complexes, second: Complexes) -> Floats:
    """(n, k) between the responses of two sets of tracks, from 0 to 1."""
    samples = first.shape[2]
    squares = np.abs(first.reshape(-1, samples) @ second.reshape(-1, samples).conj().T) ** 2
    norms = [np.linalg.norm(own_products(responses), axis=(1, 2)) for responses in (first, second)]
    return squares.reshape(len(first), 2, len(second), 2).sum(axis=(1, 3)) / np.outer(*norms)


class Field:
    """Data (m,) with neighbours, of `responses` B (k, 2, m) and Gaussian amplitudes of `precisions` Λ (k, 2).

    With those amplitudes integrated out, the product of two signals is that of the metric 1 − B (B†B + Λ)⁻¹ B†.
    """

    def __init__(self, data: Complexes, responses: Complexes, precisions: Floats) -> None:
        basis = responses.reshape(-1, len(data))
        lower = np.linalg.cholesky(basis.conj() @ basis.T + np.diag(precisions.ravel()))
        self._absorbed = (np.linalg.inv(lower) @ basis.conj()).T
        self._data = data - self._absorbed.conj() @ (data @ self._absorbed)

    def products(self, responses: Complexes) -> Products:
        """Of the responses (n, 2, m) of a further source."""
        along = (responses.reshape(-1, len(self._data)) @ self._absorbed).reshape(len(responses), 2, -1)
        return Products(own_products(responses) - along.conj() @ along.mT, np.vecdot(responses, self._data))
