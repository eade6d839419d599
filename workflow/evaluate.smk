rule evaluate:
    """Compare the catalogue with the key. No other rule reads the key."""
    input:
        users_files("evaluate"),
        catalog=rules.catalog.output.netcdf,
        simulated=[] if plan.settings.key else [rules.simulate.output.key, rules.simulate.output.table],
    output:
        matches=plan.path("evaluation/matches.csv"),
        counts=plan.path("evaluation/counts.csv"),
        record=plan.files["evaluate"].record,
    params:
        **plan.params("evaluate"),
        checksum=plan.files["evaluate"].checksum,
    log:
        plan.path("logs/evaluate.json"),
    group:
        "results"
    resources:
        mem_mb=per_attempt(2000),
        runtime=per_attempt(20),
    shell:
        JOB + (
            "{plan.locations[evaluate]:q} --catalog {input.catalog:q} --matches {output.matches:q} "
            "--counts {output.counts:q}"
        ) + RECORD


rule summary:
    """Say in a few lines what was found."""
    input:
        catalog=rules.catalog.output.netcdf,
        observation=rules.ingest.output.observation,
        transients=rules.transients.output.table,
        lines=rules.transients.output.lines,
        pictures=rules.transients.output.pictures,
        counts=rules.evaluate.output.counts if plan.has_key else [],
    output:
        plan.path("summary.txt"),
    params:
        **plan.params("summary"),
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
            "--lines {input.lines:q} --observation {input.observation:q} --counts {input.counts:q} --out {output:q}"
        )
