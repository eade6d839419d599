AGREEMENT = [plan.path("agreement.txt")] if plan.is_network else []

if plan.is_network:

    rule agreement:
        """Check the detectors' clocks and orbits against each other, before the search."""
        input:
            observations=plan.each("cleaned.nc"),
        output:
            AGREEMENT,
        params:
            **plan.params("agreement"),
            names=plan.names,
        log:
            plan.path("logs/agreement.json"),
        priority: FIRST
        group:
            "agreement"
        resources:
            mem_mb=per_attempt(1200 + 150 * plan.years * COUNT),
            runtime=per_attempt(5 * plan.years * COUNT),
        shell:
            JOB + "--observations {input.observations:q} --names {params.names:q} --out {output:q}"
