"""fastgb and gbgpu behind one interface: LDC parameters (n, 8) to first bins and A, E spectra."""

from collections.abc import Callable

import numpy as np

from dwd._base.arrays import Complexes, Floats, Integers
from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.instrument import XYZ_TO_AET, Instrument
from dwd._physics.span import Span
from tests.support import DURATION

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


def installed_peers(samples: int) -> dict[str, Generator]:
    found = {}
    for name, make in (("fastgb", _fastgb), ("gbgpu", _gbgpu)):
        try:
            found[name] = make(samples)
        except ImportError:
            print(f"{name} is not installed; pip install '.[bench]'")
    return found
