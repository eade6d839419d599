rule ingest:
    """Turn the input into weighted A, E, T spectra."""
    input:
        data=plan.data,
        streams=plan.streams,
    output:
        plan.path("observation.nc"),
    params:
        settings=plan.declared("ingest", "instrument"),
        code=fingerprint("ingest"),
    log:
        plan.path("logs/ingest.json"),
    group:
        "input"
    resources:
        mem_mb=per_attempt(2000),
        runtime=per_attempt(20),
    shell:
        JOB + "--data {input.data:q} --out {output:q}"
