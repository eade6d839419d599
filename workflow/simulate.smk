rule simulate:
    """Simulate a Galaxy, or the listed sources, when no input is given."""
    input:
        plan.source_list,
    output:
        data=plan.path("simulation/data.xml"),
        stream=plan.path("simulation/data.bin"),
        key=plan.path("simulation/key.xml"),
        table=plan.path("simulation/key.txt"),
        injected=plan.path("simulation/injected_transients.csv"),
    params:
        settings=plan.declared("simulation", "instrument", "seed"),
        code=fingerprint("simulate"),
    log:
        plan.path("logs/simulate.json"),
    group:
        "input"
    resources:
        mem_mb=per_attempt(2000),
        runtime=per_attempt(30),
    shell:
        JOB + "--data {output.data:q} --key {output.key:q} --injected {output.injected:q}"
