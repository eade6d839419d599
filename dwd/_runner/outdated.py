"""Remove what an earlier run left, once this run has replaced the results that it came from."""

import glob
from collections.abc import Iterable, Sequence
from pathlib import Path

_BAND = "[0-9]" * 4
_FIGURES = "spectrum noise sky_map galaxy snr bands transients fitting_factors found errors calibration"
_REPORT = [
    "report.html",
    *(f"{folder}figures/{name}.png" for folder in ("", "detectors/*/") for name in _FIGURES.split()),
]
_SCORES = ["evaluation/matches.csv", "evaluation/counts.csv", "logs/evaluate.json", "checksums/evaluate.txt"]
_SCORES += ["summary.txt", *_REPORT]
_AGREEMENT = ["agreement.txt", "logs/agreement.json"]
_FOLLOWING = ["previous.nc", "carried.nc", "changes.csv", "logs/follow.json", "checksums/follow.txt"]
_SEARCH = [f"coarse/{_BAND}_*.nc", f"fine/{_BAND}_*.nc", f"sample/{_BAND}.nc", f"sample/{_BAND}_*.nc"]
_SEARCH += [f"measure/{_BAND}.nc", "catalog.csv", "catalog.nc", "residual.nc", "detectors/*/residual.nc"]
_SEARCH += ["posterior.nc", *_AGREEMENT, *_SCORES]
_KNOWN = ["known.csv", "known.nc", "known_skipped.csv", "known/table.json", "known/summary.txt", f"known/{_BAND}.nc"]
_KNOWN += ["checksums/known.txt", "logs/known.json", "logs/known_table.json", f"logs/known_fit/{_BAND}.json"]
# These lie in each detector's folder.
_BANDS = [f"bands/{_BAND}.nc"]
_CLEANED = ["cleaned.nc", "transients.csv", "lines.csv", "spectrograms.nc", *_BANDS]
_WHOLE_DETECTOR = ["observation.nc", "residual.nc", *_CLEANED, "checksums/simulate.txt", "checksums/ingest.txt"]
_WHOLE_DETECTOR += [f"simulation/{name}" for name in ("data.xml", "data.bin", "injected_*.csv")]
_WHOLE_DETECTOR += [f"logs/{name}.json" for name in ("simulate", "ingest", "transients", f"downsample/{_BAND}")]


def _within(folder: Path, patterns: Iterable[str]) -> list[str]:
    return [str(Path(glob.escape(str(folder)), pattern)) for pattern in patterns]


class EarlierResults:
    """`folders` are those of this run's detectors, within `outdir`."""

    def __init__(self, outdir: Path, folders: Sequence[str]) -> None:
        self._outdir, self._folders = outdir, list(map(Path, folders))

    def look(self, kept: Iterable[str | Path]) -> None:
        """Call this as the run starts. `kept` are the files that it reads, or has found up to date."""
        self._kept = {Path(path).resolve() for path in kept}
        dropped = [pattern for folder in self._dropped_folders() for pattern in _within(folder, _WHOLE_DETECTOR)]
        if len(self._folders) == 1:
            dropped += ["logs/key.json", "checksums/key.txt"]
        if (self._outdir / "checksums/follow.txt").exists():  # or else files of these names are the user's
            dropped += _FOLLOWING
        #: What no longer holds once a file is new. A summary that is made anew may be one without a key.
        self._followers = {
            "catalog.nc": ["posterior.nc", *_AGREEMENT, *_SCORES, *dropped],
            "evaluation/counts.csv": _SCORES,
            "summary.txt": _SCORES,
        }
        for folder in self._folders:
            observation, cleaned = _within(folder, ["observation.nc", "cleaned.nc"])
            self._followers[observation] = _within(folder, _CLEANED) + _SEARCH
            self._followers[cleaned] = _within(folder, _BANDS) + _SEARCH
        if (self._outdir / "logs/known.json").exists():  # or a known.csv there is the user's own
            self._followers = {name: [*followers, *_KNOWN] for name, followers in self._followers.items()}
        self._before = self._written(set(self._followers).union(*self._followers.values()))

    def _dropped_folders(self) -> list[Path]:
        """Those of an earlier run's detectors that this run does not have."""
        current = [path for folder in self._folders if (path := self._outdir / folder).exists()]
        found = [path for path in self._outdir.glob("detectors/*") if path.is_dir()]
        return [path.relative_to(self._outdir) for path in found if not any(map(path.samefile, current))]

    def _written(self, patterns: Iterable[str]) -> dict[Path, int]:
        found = (path for pattern in patterns for path in self._outdir.glob(pattern))
        return {path: path.lstat().st_mtime_ns for path in found}

    def remove_outdated(self) -> list[Path]:
        """Returns the files that went."""
        renewed = [name for name in self._followers if self._written([name]).items() - self._before.items()]
        followers = self._written({pattern for name in renewed for pattern in self._followers[name]})
        outdated = sorted(path for path, _ in followers.items() & self._before.items())
        outdated = [path for path in outdated if path.resolve() not in self._kept]
        for path in outdated:
            path.unlink()
        inner = {folder for path in outdated for folder in path.relative_to(self._outdir).parents[:-1]}
        for folder in sorted((self._outdir / name for name in inner), reverse=True):  # the deepest first
            if not any(folder.iterdir()) and not folder.is_symlink():
                folder.rmdir()
        return outdated
