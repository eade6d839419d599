rule downsample:
    """Cut out one band's DS-data."""
    input:
        observation=rules.transients.output.cleaned,
    output:
        plan.path("bands/{band}.nc"),
    params:
        **plan.params("downsample"),
    log:
        plan.path("logs/downsample/{band}.json"),
    priority: crowded_first
    group:
        "prepare"
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(2),
    shell:
        JOB + "--observation {input.observation:q} --band {wildcards.band} --out {output:q}"
