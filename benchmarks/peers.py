"""fastgb and gbgpu behind one interface: LDC parameters (n, 8) to first bins and A, E spectra."""

import functools
import signal
import subprocess
import sys
from collections.abc import Callable

import numpy as np

from benchmarks.timing import seconds
from dwd._base.arrays import Complexes, Floats, Integers
from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.instrument import XYZ_TO_AET, Instrument
from dwd._physics.span import Span
from tests.support import DURATION, ROOT

LISA = Span(Instrument(2.5e9 / LIGHT_SPEED, noise="SciRD"), 0.0, DURATION)
Generator = Callable[[Floats], tuple[Integers, Complexes]]


def _fastgb(samples: int) -> Generator:
    from fastgb.fastgb import FastGB
    from lisaorbits import EqualArmlengthOrbits

    generator = FastGB(EqualArmlengthOrbits(), T=DURATION, N=samples)

    def generate(parameters: Floats) -> tuple[Integers, Complexes]:
        *xyz, first = generator.get_fd_tdixyz(parameters[:, [0, 1, 4, 2, 3, 6, 5, 7]])
        return first, XYZ_TO_AET[:2] @ np.stack(xyz, axis=1)

    return generate


def _gbgpu(samples: int) -> Generator:
    from gbgpu.gbgpu import GBGPU
    from lisatools.detector import EqualArmlengthOrbits

    generator = GBGPU(EqualArmlengthOrbits(force_backend="cpu"), force_backend="cpu")

    def generate(parameters: Floats) -> tuple[Integers, Complexes]:
        f, fdot, latitude, longitude, amplitude, inclination, psi, phase = parameters.T.copy()
        generator.run_wave(
            amplitude, f, fdot, 0 * f, -phase, inclination, psi, longitude, latitude, N=samples, T=DURATION, dt=15.0
        )
        return generator.start_inds, generator.AETf[:, :2]

    return generate


_PEERS = {"fastgb": _fastgb, "gbgpu": _gbgpu}
_BINARIES = np.tile([3e-3, 1e-16, 0.5, 4.0, 1e-22, 1.0, 0.5, 2.0], (64, 1))


@functools.cache
def _runs(name: str) -> bool:
    """Tried in a process of its own, as a build for another CPU dies of an illegal instruction."""
    trial = subprocess.run([sys.executable, "-m", __name__, name], cwd=ROOT, capture_output=True, text=True)
    if trial.returncode:
        cause = signal.strsignal(-trial.returncode) if trial.returncode < 0 else trial.stderr.strip().split("\n")[-1]
        print(f"{name} does not run here, and is left out: {cause}", file=sys.stderr)
    return trial.returncode == 0


def installed_peers(samples: int) -> dict[str, Generator]:
    return {name: make(samples) for name, make in _PEERS.items() if _runs(name)}


def fastest_peer(samples: int) -> tuple[str, Generator] | None:
    return min(installed_peers(samples).items(), key=lambda peer: seconds(lambda: peer[1](_BINARIES)), default=None)


if __name__ == "__main__":
    _PEERS[sys.argv[1]](128)(_BINARIES)
