"""A whole-band scan, beside its bare FFTs in the fastest library."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from unittest.mock import patch

import numpy as np
import scipy.fft

from benchmarks.timing import heading, paired_seconds, row, seconds
from dwd._base.settings import BankSettings
from dwd._coarse import fstat
from dwd._coarse.bank import build_bank
from dwd._coarse.scan import Scanner
from tests.support import DURATION, make_band, model_residual

_BATCH_POINTS = 32768  # input and output together stay in the second-level cache


def _fastest_transform(shape: tuple[int, int]) -> tuple[str, Callable[[], object]]:
    values = np.random.default_rng(0).normal(size=shape).astype(np.complex64)
    libraries: dict[str, Callable[[], object]] = {
        "scipy": lambda: scipy.fft.fft(values),
        "numpy": lambda: np.fft.fft(values),
    }
    if find_spec("pyfftw"):
        import pyfftw

        # A plan that was measured in a busy moment can be a poor one, which would flatter the scan.
        for attempt in range(1, 6):
            arrays = (pyfftw.zeros_aligned(shape, np.complex64) for _ in "io")
            libraries[f"FFTW, plan {attempt}"] = pyfftw.FFTW(*arrays, flags=["FFTW_MEASURE"]).execute
            pyfftw.forget_wisdom()
    return min(libraries.items(), key=lambda item: seconds(partial(_repeat, item[1], 100)))


def _repeat(call: Callable[[], object], count: int) -> None:
    for _ in range(count):
        call()


def _transforms_of(work: Callable[[], object]) -> tuple[int, int]:
    """The number and length of the FFTs in `work`, a single coherent scan: two for each template and block."""
    with patch.object(fstat.TemplateSet, "scan", autospec=True, side_effect=fstat.TemplateSet.scan) as scan:
        work()
    ((templates, series, *_),) = (call.args for call in scan.call_args_list)
    return 2 * len(templates.templates) * len(series), fstat.PADDING * templates.samples


def run() -> None:
    heading("Scan", "Band", "Templates", "Scan (s)", "Bare FFTs (s)", "Ratio", "F-statistics per second")
    for band in (25, 45, 65):
        data = make_band(band, rng=np.random.default_rng(0))
        scanner = Scanner(model_residual(data), build_bank(band, DURATION, BankSettings(max_templates=None)))

        def scan(scanner: Scanner = scanner, core: tuple[float, float] = data.layout.core) -> object:
            return scanner.scan([core], 30)

        (count, length), templates = _transforms_of(scan), len(scanner.bank.points)
        library, transform = _fastest_transform((batch := _BATCH_POINTS // length, length))
        whole, bare = paired_seconds(scan, partial(_repeat, transform, count // batch))
        rate = templates * fstat.PADDING * 1e-4 * DURATION / whole
        row(
            f"{band / 10} mHz",
            templates,
            f"{whole:.3f}",
            f"{bare:.3f} ({library})",
            f"{whole / bare:.2f}",
            f"{rate:.1e}",
        )
