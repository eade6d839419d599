rule simulate:
    """Simulate a Galaxy, or the listed sources, when no input is given."""
    input:
        users_files("simulate"),
    output:
        data=plan.path("simulation/data.xml"),
        stream=plan.path("simulation/data.bin"),
        key=plan.path("simulation/key.xml"),
        table=plan.path("simulation/key.txt"),
        injected=plan.path("simulation/injected_transients.csv"),
        lines=plan.path("simulation/injected_lines.csv"),
        record=plan.files["simulate"].record,
    params:
        **plan.params("simulate"),
        checksum=plan.files["simulate"].checksum,
    log:
        plan.path("logs/simulate.json"),
    priority: FIRST
    group:
        "input"
    resources:
        mem_mb=per_attempt(1200 + round(3400 * plan.years / plan.settings.simulation.cadence)),
        runtime=per_attempt(10 + 10 * plan.years),
    shell:
        JOB + (
            "{plan.locations[simulate]:q} --data {output.data:q} --key {output.key:q} --injected {output.injected:q}"
            " --lines {output.lines:q}"
        ) + RECORD
