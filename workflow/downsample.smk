for detector in DETECTORS:

    rule downsample:
        """Cut out one band's DS-data."""
        name:
            detector.rule("downsample")
        input:
            observation=detector.path("cleaned.nc"),
        output:
            detector.path("bands/{band}.nc"),
        params:
            **own_params(detector, "downsample"),
        log:
            detector.path("logs/downsample/{band}.json"),
        priority: crowded_first
        group:
            "prepare"
        resources:
            mem_mb=per_attempt(1000),
            runtime=per_attempt(2),
        shell:
            own_job("downsample") + "--observation {input.observation:q} --band {wildcards.band} --out {output:q}"
