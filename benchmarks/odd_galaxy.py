"""Write a Galaxy that is unlike the priors, for `simulation.sources`.

python -m benchmarks.odd_galaxy KEY.xml
"""

import sys
from pathlib import Path

import numpy as np

from dwd._formats.lisaxml import write_key
from dwd._physics.galaxy import GALACTIC_AXES, direction
from dwd._physics.parameters import AMPLITUDE, FDOT, LATITUDE, LONGITUDE, wrap
from dwd._simulate.galaxy import draw_galaxy


def main(path: Path) -> None:
    rng, parameters = np.random.default_rng(0), np.vstack(list(draw_galaxy(0.4, 8e-4, 7)))
    count = len(parameters)
    x, y, z = GALACTIC_AXES @ direction(parameters[:, LATITUDE], parameters[:, LONGITUDE])
    # A disc that is four times as thick and turned by 15°, with 15% in a halo and 5% in a satellite.
    turned = (x + 1j * y) * np.exp(1j * np.radians(15))
    kind, scatter = rng.random(count), rng.normal(size=(3, count))
    satellite = np.array([[0.15], [-0.83], [-0.54]]) + 0.04 * scatter
    galactic = np.where(kind < 0.05, satellite, np.where(kind < 0.2, scatter, [turned.real, turned.imag, 4 * z]))
    x, y, z = GALACTIC_AXES.T @ galactic
    parameters[:, LATITUDE], parameters[:, LONGITUDE] = np.arctan2(z, np.hypot(x, y)), wrap(np.arctan2(y, x))
    # Chirp masses 1.4 times as large, with 40% of the frequencies falling.
    heavier = rng.lognormal(np.log(1.4), 0.15, count) ** (5 / 3)
    parameters[:, AMPLITUDE] *= heavier
    parameters[:, FDOT] *= heavier * np.where(rng.random(count) < 0.4, -rng.uniform(0.2, 1, count), 1)
    write_key(path, parameters)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
