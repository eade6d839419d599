rule evaluate:
    """Compare the catalogue with the key. No other rule reads the key."""
    input:
        catalog=rules.catalog.output.netcdf,
        key=plan.key,
    output:
        matches=plan.path("evaluation/matches.csv"),
        counts=plan.path("evaluation/counts.csv"),
    params:
        settings=plan.declared(),
        code=fingerprint("evaluate"),
    log:
        plan.path("logs/evaluate.json"),
    group:
        "results"
    resources:
        mem_mb=per_attempt(2000),
        runtime=per_attempt(20),
    shell:
        JOB + "--catalog {input.catalog:q} --key {input.key:q} --matches {output.matches:q} --counts {output.counts:q}"


rule summary:
    """Say in a few lines what was found."""
    input:
        catalog=rules.catalog.output.netcdf,
        transients=rules.transients.output.table,
        pictures=rules.transients.output.pictures,
        counts=rules.evaluate.output.counts if plan.key else [],
    output:
        plan.path("summary.txt"),
    params:
        settings=plan.declared(),
        code=fingerprint("summary"),
    log:
        plan.path("logs/summary.json"),
    group:
        "results"
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(2),
    shell:
        JOB + (
            "--catalog {input.catalog:q} --transients {input.transients:q} --pictures {input.pictures:q} "
            "--counts {input.counts:q} --out {output:q}"
        )
