for detector in DETECTORS:

    rule ingest:
        """Turn the input into weighted A, E, T spectra."""
        name:
            detector.rule("ingest")
        input:
            users_files(detector.files["ingest"]),
            simulated=[detector.path(f"simulation/data.{kind}") for kind in ("xml", "bin") if plan.is_simulated],
        output:
            observation=detector.path("observation.nc"),
            record=detector.files["ingest"].record,
        params:
            **own_params(detector, "ingest"),
            checksum=detector.files["ingest"].checksum,
        log:
            detector.path("logs/ingest.json"),
        priority: FIRST
        group:
            "input"
        resources:
            mem_mb=per_attempt(1200 + 300 * detector.years),
            runtime=per_attempt(10 + 5 * detector.years),
        shell:
            own_job("ingest") + "--out {output.observation:q}" + RECORD
