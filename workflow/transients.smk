for detector in DETECTORS:

    rule transients:
        """Remove instrumental lines, mergers and glitches."""
        name:
            detector.rule("transients")
        input:
            observation=detector.path("observation.nc"),
        output:
            cleaned=detector.path("cleaned.nc"),
            table=detector.path("transients.csv"),
            lines=detector.path("lines.csv"),
            pictures=detector.path("spectrograms.nc"),
        params:
            **own_params(detector, "transients"),
        log:
            detector.path("logs/transients.json"),
        priority: FIRST
        group:
            "input"
        resources:
            mem_mb=per_attempt(1000 + 250 * detector.years),
            runtime=per_attempt(5 * detector.years),
        shell:
            own_job("transients") + (
                "--observation {input.observation:q} --cleaned {output.cleaned:q} --table {output.table:q} "
                "--lines {output.lines:q} --pictures {output.pictures:q}"
            )
