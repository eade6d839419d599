# No rule of the blind search reads what these write.

KNOWN_LINES = [plan.path("known/summary.txt")] if plan.settings.known else []

if plan.settings.known:
    from dwd._runner.known import KnownPlan

    try:
        known_plan = KnownPlan(plan)
    except InputError as error:
        sys.exit(f"dwd: error: {error}")

    def known_rows(wildcards):
        return known_plan.rows.get(int(wildcards.band), [])

    rule known_table:
        """Read the table of known binaries."""
        input:
            users_files(known_plan.files),
        output:
            table=plan.path("known/table.json"),
            record=known_plan.files.record,
        params:
            **plan.params("known_table"),
            checksum=known_plan.files.checksum,
            where=untracked(known_plan.location),
            origin=inert_json(known_plan.origin),
        log:
            plan.path("logs/known_table.json"),
        group:
            "input"
        resources:
            mem_mb=per_attempt(1000),
            runtime=per_attempt(2),
        shell:
            JOB + "{params.where:q} --origin {params.origin:q} --out {output.table:q}" + RECORD

    rule known_fit:
        """Fit one band's known binaries within its chain."""
        input:
            data=plan.each("bands/{band}.nc"),
            draws=rules.sample.output[0],
            table=rules.known_table.output.table,
        output:
            plan.path("known/{band}.nc"),
        params:
            **plan.band_params("known_fit"),
            rows=known_rows,
        log:
            plan.path("logs/known_fit/{band}.json"),
        group:
            "measure"
        resources:
            mem_mb=per_attempt(BAND_MB),
            runtime=lambda wildcards, attempt: attempt * (5 + len(known_rows(wildcards)) // 4) * plan.work,
        shell:
            JOB + "--data {input.data:q} --draws {input.draws:q} --table {input.table:q} --rows {params.rows} --out {output:q}"

    rule known:
        """Gather the fits, and look each binary up in the catalogue."""
        input:
            table=rules.known_table.output.table,
            bands=[plan.path(f"known/{band:04d}.nc") for band in sorted(known_plan.rows)],
            catalog=rules.catalog.output.netcdf,
        output:
            csv=plan.path("known.csv"),
            netcdf=plan.path("known.nc"),
            skipped=plan.path("known_skipped.csv"),
            lines=KNOWN_LINES,
        params:
            **plan.params("known"),
        log:
            plan.path("logs/known.json"),
        group:
            "results"
        resources:
            mem_mb=per_attempt(1500),
            runtime=per_attempt(5),
        shell:
            JOB + (
                "--table {input.table:q} --bands {input.bands:q} --catalog {input.catalog:q} --csv {output.csv:q} "
                "--netcdf {output.netcdf:q} --skipped {output.skipped:q} --lines {output.lines:q}"
            )
