"""The paper's clustering of candidates in frequency."""

import numpy as np

from dwd._base.arrays import Floats
from dwd._coarse.peaks import TWO_F
from dwd._physics.parameters import FREQUENCY

#: Half-width of a cluster over its frequency: one and a half double Doppler windows.
CLUSTER_WIDTH = 3e-4


def cluster(candidates: Floats) -> list[Floats]:
    """Split candidates (n, 5) into clusters, loudest first, each led by its loudest member."""
    left = candidates[np.argsort(-candidates[:, TWO_F], kind="stable")]
    clusters = []
    while len(left):
        is_member = np.abs(left[:, FREQUENCY] - left[0, FREQUENCY]) <= CLUSTER_WIDTH * left[0, FREQUENCY]
        clusters.append(left[is_member])
        left = left[~is_member]
    return clusters
