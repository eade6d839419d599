rule measure:
    """Work out the errors of one band's sources, and its residual."""
    input:
        data=rules.downsample.output[0],
        previous=lambda wildcards: plan.last(int(wildcards.band)),
    output:
        plan.path("measure/{band}.nc"),
    params:
        **plan.params("measure"),
    log:
        plan.path("logs/measure/{band}.json"),
    group:
        "measure"
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(5),
    shell:
        JOB + "--data {input.data:q} --previous {input.previous:q} --out {output:q}"


rule catalog:
    """Join the bands, drop duplicates, and pick the rows to list."""
    input:
        bands=[plan.path(f"measure/{band:04d}.nc") for band in plan.bands],
    output:
        csv=plan.path("catalog.csv"),
        netcdf=plan.path("catalog.nc"),
        residual=plan.path("residual.nc"),
    params:
        **plan.params("catalog") | {"settings": plan.provenance()},
    log:
        plan.path("logs/catalog.json"),
    group:
        "results"
    resources:
        mem_mb=per_attempt(2000),
        runtime=per_attempt(10),
    shell:
        JOB + "--bands {input.bands:q} --csv {output.csv:q} --netcdf {output.netcdf:q} --residual {output.residual:q}"
