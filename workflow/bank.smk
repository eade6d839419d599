rule bank:
    """Build one band's templates. They depend on the duration, and not on the data."""
    output:
        plan.bank_pattern(),
    params:
        **plan.params("bank"),
        duration=plan.duration,
    log:
        plan.path("logs/bank/{band}.json"),
    priority: crowded_first
    group:
        "prepare"
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(5),
    shell:
        JOB + "--band {wildcards.band} --duration {params.duration} --out {output:q}"
