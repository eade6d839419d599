"""What each ingredient of the global method adds, by switching it off on a few bands.

python -m benchmarks.ingredients DATA KEY
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import dwd
from benchmarks.timing import heading, row
from dwd._stages.evaluate import evaluate_against

_BANDS = [15, 24, 36, 60]
_VARIANTS = {
    "nothing (the default)": "seed=0",
    "nothing, another seed": "seed=1",
    "the sky prior": "prior={sky: false}",
    "the ḟ prior": "prior={fdot: false}",
    "the amplitude prior": "prior={amplitude: false}",
    "the yearly modulation": "noise={modulation: false}",
    "noise from the data": "noise={source: model}",
    "fresh searches, splits": "fine={searches: 0}",
    "joint fits too": "fine={searches: 0, group_size: 1}",
    "the allowance for model error": "fine={model_error: 0}",
}


def main(data: str, key: str) -> None:
    heading(f"Bands {_BANDS}", "Switched off", "Setting", "Fitted", "Of those, matched", "Listed", "Matched", "Purity")
    with tempfile.TemporaryDirectory() as folder:
        for name, setting in _VARIANTS.items():
            config = [f"input={data}", f"outdir={folder}", f"bands={_BANDS}", setting]
            subprocess.run(
                [sys.executable, "-m", "dwd", "run", f"{folder}/catalog.nc", "--config", *config],
                check=True,
                capture_output=True,
            )
            fitted, listed = (
                evaluate_against(dwd.open_catalog(folder, unlisted=flag), Path(key), [])[1].sum()
                for flag in (True, False)
            )
            row(
                name,
                f"`{setting}`",
                fitted.Reported,
                fitted.Matched,
                listed.Reported,
                listed.Matched,
                f"{listed.Matched / listed.Reported:.1%}",
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
