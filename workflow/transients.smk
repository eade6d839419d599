rule transients:
    """Remove instrumental lines, mergers and glitches."""
    input:
        observation=rules.ingest.output.observation,
    output:
        cleaned=plan.path("cleaned.nc"),
        table=plan.path("transients.csv"),
        lines=plan.path("lines.csv"),
        pictures=plan.path("spectrograms.nc"),
    params:
        **plan.params("transients"),
    log:
        plan.path("logs/transients.json"),
    priority: FIRST
    group:
        "input"
    resources:
        mem_mb=per_attempt(1000 + 250 * plan.years),
        runtime=per_attempt(5 * plan.years),
    shell:
        JOB + (
            "--observation {input.observation:q} --cleaned {output.cleaned:q} --table {output.table:q} "
            "--lines {output.lines:q} --pictures {output.pictures:q}"
        )
