"""Draw the figures, and write report.html."""

import json

import pandas as pd
from matplotlib.figure import Figure

from dwd._base.atomic import atomic
from dwd._base.netcdf import open_netcdf, read_netcdf
from dwd._report import key_figures, result_figures
from dwd._report.page import Picture, render
from dwd._report.style import save
from dwd._results.catalog import listed
from dwd._results.evaluate import truth_ranks
from dwd._results.network import detector_names
from dwd._results.summary import describe_coverage, describe_trust
from dwd._runner.job import Job
from dwd._runner.logs import logs_of_run


def _draw_detector(job: Job, index: int) -> dict[str, Figure]:
    """The figures of one detector's data."""
    lines = pd.read_csv(job.paths("lines")[index]).Frequency.to_numpy(float)
    with open_netcdf(job.paths("residual")[index], "residual") as residual:
        return {
            "spectrum": result_figures.spectrum(residual),
            "noise": result_figures.noise_over_time(residual, lines),
            "transients": result_figures.spectrograms(read_netcdf(job.paths("pictures")[index], "spectrograms")),
        }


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
    drawn = {folder: _draw_detector(job, index) for index, folder in enumerate(folders)}
    pictures = []
    for path in job.paths("figures"):
        folder = path.parents[1]
        save((figures | drawn[folder])[path.stem], path)
        is_labelled = len(folders) > 1 and path.stem not in figures
        pictures.append(
            Picture(path, path.relative_to(folders[0]), names[folders.index(folder)] if is_labelled else None)
        )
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
    with atomic(job.path("out")) as scratch:
        scratch.write_text(
            render(catalog, summary, pictures, costs.sort_values("cpu", ascending=False)), encoding="utf-8"
        )
