rule ingest:
    """Turn the input into weighted A, E, T spectra."""
    input:
        users_files("ingest"),
        simulated=[] if plan.settings.input else [rules.simulate.output.data, rules.simulate.output.stream],
    output:
        observation=plan.path("observation.nc"),
        record=plan.files["ingest"].record,
    params:
        **plan.params("ingest"),
        checksum=plan.files["ingest"].checksum,
    log:
        plan.path("logs/ingest.json"),
    priority: FIRST
    group:
        "input"
    resources:
        mem_mb=per_attempt(1200 + 300 * plan.years),
        runtime=per_attempt(10 + 5 * plan.years),
    shell:
        JOB + "{plan.locations[ingest]:q} --out {output.observation:q}" + RECORD
