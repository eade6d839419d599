def last_results(wildcards):
    return plan.last(int(wildcards.band))


def parts(wildcards):
    return plan.parts(int(wildcards.band))


def part_total(wildcards):
    if int(wildcards.part) > (total := len(parts(wildcards))):
        raise ValueError(f"with these settings, band {wildcards.band} has no part {wildcards.part}")
    return total


rule sample_part:
    """Sample one part of a crowded band."""
    input:
        data=plan.each("bands/{band}.nc"),
        previous=last_results,
    output:
        plan.path("sample/{band}_{part}.nc"),
    params:
        **plan.band_params("sample_part"),
        total=part_total,
    log:
        plan.path("logs/sample_part/{band}_{part}.json"),
    priority: crowded_first
    group:
        "parts"
    resources:
        mem_mb=per_attempt(BAND_MB),
        runtime=per_attempt(plan.sampling_minutes),
    shell:
        JOB + (
            "--data {input.data:q} --previous {input.previous:q} --part {wildcards.part} --total {params.total} "
            "--out {output:q}"
        )


rule sample:
    """Sample one band's posterior: how many sources it holds, and where. A crowded band's parts are joined."""
    input:
        data=plan.each("bands/{band}.nc"),
        previous=last_results,
        parts=parts,
    output:
        plan.path("sample/{band}.nc"),
    params:
        **plan.band_params("sample"),
    log:
        plan.path("logs/sample/{band}.json"),
    priority: crowded_first
    group:
        "measure"
    resources:
        mem_mb=per_attempt(BAND_MB),
        runtime=per_attempt(plan.sampling_minutes),
    shell:
        JOB + "--data {input.data:q} --previous {input.previous:q} --parts {input.parts:q} --out {output:q}"
