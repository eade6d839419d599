def last_results(wildcards):
    return plan.last(int(wildcards.band))


rule sample:
    """Sample one band's posterior: how many sources it holds, and where."""
    input:
        data=rules.downsample.output[0],
        previous=last_results,
    output:
        plan.path("sample/{band}.nc"),
    params:
        **plan.params("sample"),
    log:
        plan.path("logs/sample/{band}.json"),
    priority: crowded_first
    group:
        "measure"
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(plan.sampling_minutes),
    shell:
        JOB + "--data {input.data:q} --previous {input.previous:q} --out {output:q}"
