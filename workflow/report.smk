FIGURES = ["spectrum", "noise", "sky_map", "galaxy", "snr", "bands", "transients"]
FIGURES += ["fitting_factors", "found", "errors"] if plan.has_key else []
FIGURES += ["calibration"] if plan.has_key and plan.has_posterior else []


def figure_paths(name):
    """The figures of the data are drawn for each detector, and those of the catalogue once."""
    paths = plan.each(f"figures/{name}.png")
    return paths if name in ("spectrum", "noise", "transients") else paths[:1]


rule report:
    """Draw the figures, and gather them with the sources in one page."""
    input:
        catalog=rules.catalog.output.netcdf,
        residual=rules.catalog.output.residual,
        summary=rules.summary.output[0],
        pictures=plan.each("spectrograms.nc"),
        lines=plan.each("lines.csv"),
        evaluation=[rules.evaluate.output.matches, rules.evaluate.output.counts] if plan.has_key else [],
        posterior=rules.posterior.output if plan.has_posterior else [],
        known=[plan.path("known.csv"), plan.path("known.nc")] if plan.settings.known else [],
    output:
        page=plan.path("report.html"),
        figures=[path for name in FIGURES for path in figure_paths(name)],
    params:
        **plan.params("report"),
    log:
        plan.path("logs/report.json"),
    group:
        "results"
    resources:
        mem_mb=per_attempt(2000),
        runtime=per_attempt(10),
    shell:
        JOB + (
            "--catalog {input.catalog:q} --residual {input.residual:q} --summary {input.summary:q} "
            "--pictures {input.pictures:q} --evaluation {input.evaluation:q} --posterior {input.posterior:q} "
            "--lines {input.lines:q} --known {input.known:q} --figures {output.figures:q} --out {output.page:q}"
        )


rule method_figures:
    """Draw the paper's figures of the method. Not part of the default target."""
    input:
        banks=[plan.bank_pattern().format(band=f"{band:04d}") for band in plan.bands],
    output:
        [plan.path(f"figures/method/{name}.png") for name in ("filters", "ds_data", "bank_filling", "templates_per_band")],
    params:
        **plan.params("method_figures"),
    log:
        plan.path("logs/method_figures.json"),
    resources:
        mem_mb=per_attempt(2000),
        runtime=per_attempt(10),
    shell:
        JOB + "--banks {input.banks:q} --figures {output:q}"
