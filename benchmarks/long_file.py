"""Time and memory of ingest for files of up to 42 million samples. It needs 1.4 GB of scratch space."""

import tempfile
from pathlib import Path

import h5py
import numpy as np

from benchmarks.timing import heading, job_cost, row

_CADENCE, _PIECE = 1.5, 2**20


def run() -> None:
    heading("Ingest at 1.5 s", "Samples", "CPU s", "s per million", "Peak MB")
    rng = np.random.default_rng(0)
    for pieces in (4, 10, 20, 40):
        with tempfile.TemporaryDirectory() as folder:
            data, log = Path(folder) / "data.h5", Path(folder) / "log.json"
            with h5py.File(data, "w") as file:
                rows = file.create_dataset("H5LISA/PreProcess/TDIdata", (pieces * _PIECE, 4), float)
                for first in range(0, len(rows), _PIECE):
                    rows[first : first + _PIECE] = np.column_stack(
                        [_CADENCE * (first + np.arange(_PIECE)), rng.normal(0, 1e-20, (_PIECE, 3))]
                    )
            cost, peak = job_cost("ingest", log, {"input": str(data)}, out=Path(folder) / "observation.nc")
        row(f"{pieces * _PIECE:,}", f"{cost:.1f}", f"{cost / pieces / _PIECE * 1e6:.2f}", f"{peak:.0f}")
