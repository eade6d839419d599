rule measure:
    """Work out the errors of one band's sources, and its residual."""
    input:
        data=plan.each("bands/{band}.nc"),
        previous=last_results,
        draws=rules.sample.output if plan.has_posterior else [],
    output:
        plan.path("measure/{band}.nc"),
    params:
        **plan.band_params("measure"),
    log:
        plan.path("logs/measure/{band}.json"),
    priority: crowded_first
    group:
        "measure"
    resources:
        mem_mb=per_attempt(BAND_MB),
        runtime=per_attempt(5 * plan.work),
    shell:
        JOB + "--data {input.data:q} --previous {input.previous:q} --draws {input.draws:q} --out {output:q}"


rule catalog:
    """Join the bands, drop duplicates, and pick the rows to list."""
    input:
        bands=[plan.path(f"measure/{band:04d}.nc") for band in plan.bands],
        previous=FOLLOWED,
    output:
        csv=plan.path("catalog.csv"),
        netcdf=plan.path("catalog.nc"),
        residual=plan.each("residual.nc"),
        changes=[plan.path("changes.csv")] if plan.is_following else [],
    params:
        **plan.params("catalog") | {"settings": plan.provenance()},
        names=plan.names,
    log:
        plan.path("logs/catalog.json"),
    group:
        "results"
    resources:
        mem_mb=per_attempt(1700 + 150 * plan.years * COUNT),
        runtime=per_attempt(10 * COUNT),
    shell:
        JOB + (
            "--bands {input.bands:q} --names {params.names:q} --csv {output.csv:q} --netcdf {output.netcdf:q} "
            "--residual {output.residual:q} --previous {input.previous:q} --changes {output.changes:q}"
        )


if plan.has_posterior:

    rule posterior:
        """Gather the draws of the listed sources."""
        input:
            catalog=rules.catalog.output.netcdf,
            bands=[plan.path(f"sample/{band:04d}.nc") for band in plan.bands],
        output:
            plan.path("posterior.nc"),
        params:
            **plan.params("posterior"),
        log:
            plan.path("logs/posterior.json"),
        group:
            "results"
        resources:
            mem_mb=per_attempt(1000 + 3 * plan.settings.sample.draws),
            runtime=per_attempt(5),
        shell:
            JOB + "--catalog {input.catalog:q} --bands {input.bands:q} --out {output:q}"
