rule evaluate:
    """Compare the catalogue with the key. No other rule reads the key."""
    input:
        users_files(plan.files["evaluate"]),
        catalog=rules.catalog.output.netcdf,
        simulated=[] if plan.settings.key else KEY,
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
        runtime=per_attempt(20 * COUNT),
    shell:
        JOB + (
            "{plan.locations[evaluate]:q} --catalog {input.catalog:q} --matches {output.matches:q} "
            "--counts {output.counts:q}"
        ) + RECORD


rule summary:
    """Say in a few lines what was found."""
    input:
        catalog=rules.catalog.output.netcdf,
        observation=plan.each("observation.nc"),
        transients=plan.each("transients.csv"),
        lines=plan.each("lines.csv"),
        pictures=plan.each("spectrograms.nc"),
        agreement=AGREEMENT,
        known=KNOWN_LINES,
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
            "--lines {input.lines:q} --observation {input.observation:q} --counts {input.counts:q} "
            "--agreement {input.agreement:q} --known {input.known:q} --out {output:q}"
        )
