"""Remove what an earlier run left, once this run has replaced the results that it came from."""

from collections.abc import Iterable
from pathlib import Path

_BAND = "[0-9]" * 4
_PER_BAND = [f"bands/{_BAND}.nc", f"coarse/{_BAND}_*.nc", f"fine/{_BAND}_*.nc"]
_PER_BAND += [f"sample/{_BAND}.nc", f"sample/{_BAND}_*.nc", f"measure/{_BAND}.nc"]
_FIGURES = "spectrum sky_map galaxy snr bands transients fitting_factors found errors calibration"
_REPORT = ["report.html", *(f"figures/{name}.png" for name in _FIGURES.split())]
_SCORES = ["evaluation/matches.csv", "evaluation/counts.csv", "logs/evaluate.json", "checksums/evaluate.txt"]
_SCORES += ["summary.txt", *_REPORT]
_SEARCH = [*_PER_BAND, "catalog.csv", "catalog.nc", "residual.nc", "posterior.nc", *_SCORES]
#: What no longer holds once a file is new. A summary that is made anew may be one without a key.
_FOLLOWERS = {
    "observation.nc": ["cleaned.nc", "transients.csv", "lines.csv", "spectrograms.nc", *_SEARCH],
    "cleaned.nc": _SEARCH,
    "catalog.nc": ["posterior.nc", *_SCORES],
    "evaluation/counts.csv": _SCORES,
    "summary.txt": _SCORES,
}


class EarlierResults:
    def __init__(self, outdir: Path) -> None:
        self._outdir = outdir

    def look(self, kept: Iterable[str | Path]) -> None:
        """Call this as the run starts. `kept` are the files that it reads, or has found up to date."""
        self._kept = {Path(path).resolve() for path in kept}
        self._before = self._written(["observation.nc", *_FOLLOWERS["observation.nc"]])

    def _written(self, patterns: Iterable[str]) -> dict[Path, int]:
        found = (path for pattern in patterns for path in self._outdir.glob(pattern))
        return {path: path.lstat().st_mtime_ns for path in found}

    def remove_outdated(self) -> list[Path]:
        """Returns the files that went."""
        renewed = [name for name in _FOLLOWERS if self._written([name]).items() - self._before.items()]
        followers = self._written({pattern for name in renewed for pattern in _FOLLOWERS[name]})
        outdated = sorted(path for path, _ in followers.items() & self._before.items())
        outdated = [path for path in outdated if path.resolve() not in self._kept]
        for path in outdated:
            path.unlink()
        for folder in {path.parent for path in outdated}:
            if not any(folder.iterdir()) and not folder.is_symlink():
                folder.rmdir()
        return outdated
