"""Draw the figures, and write report.html."""

import json
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from dwd._base.atomic import atomic
from dwd._base.netcdf import open_netcdf, read_netcdf
from dwd._report import key_figures, result_figures
from dwd._report.explorer import Details, thinned
from dwd._report.known import Known, read_known
from dwd._report.page import Picture, render
from dwd._report.power import Power, read_power
from dwd._report.style import save
from dwd._results.catalog import listed
from dwd._results.evaluate import truth_ranks
from dwd._results.network import detector_names
from dwd._results.summary import describe_coverage, describe_trust
from dwd._runner.job import Job
from dwd._runner.logs import logs_of_run


def _draw_detector(job: Job, index: int) -> tuple[dict[str, Figure], Power]:
    """The figures of one detector's data, and its spectrum for the page."""
    lines = pd.read_csv(job.paths("lines")[index]).Frequency.to_numpy(float)
    with open_netcdf(job.paths("residual")[index], "residual") as residual:
        power = read_power(residual)
        figures = {
            "spectrum": result_figures.spectrum(residual, power),
            "noise": result_figures.noise_over_time(residual, lines),
            "transients": result_figures.spectrograms(read_netcdf(job.paths("pictures")[index], "spectrograms")),
        }
        return figures, thinned(power, residual.duration)


def _costs(catalog: xr.Dataset, folders: Sequence[Path]) -> pd.DataFrame:
    """A row for each stage, the dearest first."""
    bands, iterations = list(catalog.band.values), json.loads(catalog.settings)["iterations"]
    records = [record for folder in folders for record in logs_of_run(folder / "logs", bands, iterations).values()]
    costs = (
        pd.DataFrame(records, columns=["stage", "cpu_seconds", "peak_mb"])
        .groupby("stage")
        .agg(
            jobs=("stage", "size"),
            cpu=("cpu_seconds", "sum"),
            longest=("cpu_seconds", "max"),
            memory=("peak_mb", "max"),
        )
    )
    return costs.sort_values("cpu", ascending=False)


def run(job: Job) -> None:
    catalog = read_netcdf(job.path("catalog"), "catalog")
    summary = job.path("summary").read_text(encoding="utf-8").splitlines()
    figures = {
        "sky_map": result_figures.sky_map(catalog),
        "galaxy": result_figures.galaxy_from_above(catalog),
        "snr": result_figures.snr_by_frequency(catalog),
        "bands": result_figures.counts_by_band(catalog),
    }
    if job.paths("evaluation"):
        (matches, counts), rows = map(pd.read_csv, job.paths("evaluation")), listed(catalog)
        matches = matches.astype(float).astype({"Matched": bool})  # an empty table has no types
        summary.append(" ".join(describe_trust(rows, matches)))
        figures["fitting_factors"] = key_figures.fitting_factors(rows, matches)
        figures["found"] = key_figures.found_against_injected(counts)
        figures["errors"] = key_figures.parameter_errors(rows, matches)
        for path in job.paths("posterior"):
            ranks = truth_ranks(rows, read_netcdf(path, "posterior"), matches)
            summary += describe_coverage(ranks)
            figures["calibration"] = key_figures.calibration(rows, matches, ranks)
    folders, names = [path.parent for path in job.paths("residual")], detector_names(catalog)
    drawn, powers = zip(*(_draw_detector(job, index) for index in range(len(folders))), strict=True)
    pictures = []
    for path in job.paths("figures"):
        index = folders.index(path.parents[1])
        save((figures | drawn[index])[path.stem], path)
        is_labelled = len(folders) > 1 and path.stem not in figures
        pictures.append(Picture(path, path.relative_to(folders[0]), names[index] if is_labelled else None))
    known = read_known(*job.paths("known")) if job.paths("known") else Known()
    # The draws are read piece by piece, as a whole Galaxy's are large.
    with open_netcdf(job.path("posterior"), "posterior") if job.paths("posterior") else nullcontext() as posterior:
        page = render(catalog, summary, pictures, _costs(catalog, folders), Details(posterior, powers, known))
    with atomic(job.path("out")) as scratch:
        scratch.write_text(page, encoding="utf-8")
