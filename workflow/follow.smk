FOLLOWED = [plan.path("previous.nc")] if plan.is_following else []

if plan.is_following:

    rule follow:
        """Check that `previous` is a run on the beginning of these data, and copy its catalogue."""
        input:
            users_files(plan.files["follow"]),
            observations=plan.each("observation.nc"),
        output:
            catalog=plan.path("previous.nc"),
            rows=plan.path("carried.nc"),
            record=plan.files["follow"].record,
        params:
            **plan.params("follow"),
            where=untracked(plan.locations["follow"]),
            checksum=plan.files["follow"].checksum,
        log:
            plan.path("logs/follow.json"),
        priority: FIRST + 1
        group:
            "input"
        resources:
            mem_mb=per_attempt(1500),
            runtime=per_attempt(5),
        shell:
            JOB + (
                "{params.where:q} --observations {input.observations:q} --catalog {output.catalog:q} "
                "--rows {output.rows:q}"
            ) + RECORD
