"""What each ingredient of the global search adds, by switching it off on a few bands.

python -m benchmarks.ingredients DATA KEY
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import heading, row
from dwd._base.bands import BAND_WIDTH
from dwd._base.netcdf import read_netcdf
from dwd._formats.detect import read_key
from dwd._physics.match import best_partners, is_matched
from dwd._physics.parameters import FREQUENCY, to_parameters, to_sources
from dwd._physics.span import Span

_BANDS = [15, 24, 36, 60]
_VARIANTS = {
    "nothing (the default)": "seed=0",
    "nothing, another seed": "seed=1",
    "the sky prior": "prior={sky: false}",
    "the ḟ prior": "prior={fdot: false}",
    "the amplitude prior": "prior={amplitude: false}",
    "the yearly modulation": "noise={modulation: false}",
    "noise from the data": "noise={source: model}",
    "fresh searches": "fine={searches: 0}",
    "joint fits too": "fine={searches: 0, group_size: 1}",
    "the allowance for model error": "fine={model_error: 0}",
}


def main(data: str, key: str) -> None:
    heading(f"Bands {_BANDS}", "Switched off", "Setting", "Fitted", "Matched", "Share")
    with tempfile.TemporaryDirectory() as folder:
        targets = [f"{folder}/fine/{band:04d}_3.nc" for band in _BANDS]
        for name, setting in _VARIANTS.items():
            config = [f"input={data}", f"outdir={folder}", f"bands={_BANDS}", setting]
            command = [sys.executable, "-m", "dwd", "run", *targets, "--config", *config]
            subprocess.run(command, check=True, capture_output=True)
            span = Span.from_dataset(read_netcdf(Path(f"{folder}/bands/{_BANDS[0]:04d}.nc"), "band"))
            sources = np.vstack([read_netcdf(Path(target), "sources").sources.values for target in targets])
            bands = to_parameters(sources, span.epoch_to_middle)[:, FREQUENCY] // BAND_WIDTH
            injected = to_sources(
                np.vstack([piece[:, :8] for piece in read_key(Path(key), span)]), span.epoch_to_middle
            )
            matched = is_matched(*best_partners(span, sources[np.isin(bands, _BANDS)], injected))
            row(name, f"`{setting}`", len(matched), matched.sum(), f"{matched.mean():.1%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
