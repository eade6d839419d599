"""Write summary.txt, which the run prints as it ends."""

from pathlib import Path
from typing import Any

import pandas as pd

from dwd._base.atomic import atomic
from dwd._base.detectors import about, with_full_settings
from dwd._base.netcdf import open_netcdf, read_netcdf
from dwd._lines.summary import describe_lines
from dwd._results.network import describe_network, detector_names, with_own_files
from dwd._results.summary import describe_catalog, describe_counts, describe_transients
from dwd._results.unsearched import describe_unsearched
from dwd._runner.job import Job


def _attributes(path: Path) -> dict[str, Any]:
    with open_netcdf(path, "observation") as observation:
        return dict(observation.attrs)


def run(job: Job) -> None:
    catalog = read_netcdf(job.path("catalog"), "catalog")
    names, observations = detector_names(catalog), list(map(_attributes, job.paths("observation")))
    labelled = about if len(names) > 1 else with_full_settings
    unsearched, remarks = list[str](), list[str]()
    for index, name in enumerate(names):
        pictures = read_netcdf(job.paths("pictures")[index], "spectrograms")
        missed = describe_unsearched(pictures, catalog.band.values, catalog.fmin, catalog.fmax)
        unsearched += [labelled(name, line) for line in missed]
        removed = describe_transients(pd.read_csv(job.paths("transients")[index]), pictures)
        caveat = pictures.attrs.get("lines_caveat", "")
        removed += describe_lines(pd.read_csv(job.paths("lines")[index]), pictures.removal, caveat)
        remarks += [labelled(name, with_own_files(index, name, line)) for line in removed]
        remarks += [labelled(name, line) for line in observations[index].get("remarks", "").splitlines()]
    lines = describe_catalog(catalog) + unsearched
    for path in job.paths("counts"):
        lines += describe_counts(pd.read_csv(path))
    lines += describe_network(catalog, observations)
    for path in job.paths("agreement") + job.paths("known"):
        lines += path.read_text(encoding="utf-8").splitlines()
    with atomic(job.path("out")) as scratch:
        scratch.write_text("\n".join(lines + remarks) + "\n", encoding="utf-8")
