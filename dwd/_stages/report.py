"""Draw the figures, and write report.html."""

import json

import pandas as pd

from dwd._base.atomic import atomic
from dwd._base.netcdf import open_netcdf, read_netcdf
from dwd._report import key_figures, result_figures
from dwd._report.page import render
from dwd._report.style import save
from dwd._results.catalog import listed
from dwd._results.evaluate import truth_ranks
from dwd._results.summary import describe_coverage, describe_trust
from dwd._runner.job import Job
from dwd._runner.logs import logs_of_run


def run(job: Job) -> None:
    catalog = read_netcdf(job.path("catalog"), "catalog")
    summary = job.path("summary").read_text(encoding="utf-8").splitlines()
    with open_netcdf(job.path("residual"), "residual") as residual:
        spectrum = result_figures.spectrum(residual)
        noise = result_figures.noise_over_time(residual, pd.read_csv(job.path("lines")).Frequency.to_numpy(float))
    figures = {
        "spectrum": spectrum,
        "noise": noise,
        "sky_map": result_figures.sky_map(catalog),
        "galaxy": result_figures.galaxy_from_above(catalog),
        "snr": result_figures.snr_by_frequency(catalog),
        "bands": result_figures.counts_by_band(catalog),
        "transients": result_figures.spectrograms(read_netcdf(job.path("pictures"), "spectrograms")),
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
    for path in job.paths("figures"):
        save(figures[path.stem], path)
    records = logs_of_run(job.path("log").parent, list(catalog.band.values), json.loads(catalog.settings)["iterations"])
    costs = (
        pd.DataFrame(records.values(), columns=["stage", "cpu_seconds", "peak_mb"])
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
            render(catalog, summary, job.paths("figures"), costs.sort_values("cpu", ascending=False)), encoding="utf-8"
        )
