"""Draw the paper's figures of the method."""

from dwd._base.netcdf import read_netcdf
from dwd._coarse.bank import Bank
from dwd._report import method_figures
from dwd._report.style import save
from dwd._runner.job import Job


def run(job: Job) -> None:
    banks = [Bank.from_dataset(read_netcdf(path, "bank")) for path in job.paths("banks")]
    filled = min(banks, key=lambda bank: (not len(bank.points), abs(bank.frequency - 2.55e-3)))
    figures = {
        "filters": method_figures.filter_responses(),
        "ds_data": method_figures.data_against_template(),
        "bank_filling": method_figures.bank_filling(filled),
        "templates_per_band": method_figures.templates_per_band(banks),
    }
    for path in job.paths("figures"):
        save(figures[path.stem], path)
