KEY = [plan.path("simulation/key.xml"), plan.path("simulation/key.txt")]
# A network's key depends on all detectors. It has a rule of its own, so that no detector's data do.
OWN_KEY = [] if plan.is_network else KEY

for detector in DETECTORS:

    rule simulate:
        """Simulate a Galaxy, or the listed sources, when no input is given."""
        name:
            detector.rule("simulate")
        input:
            users_files(detector.files["simulate"]),
        output:
            data=detector.path("simulation/data.xml"),
            stream=detector.path("simulation/data.bin"),
            key=OWN_KEY,
            injected=detector.path("simulation/injected_transients.csv"),
            lines=detector.path("simulation/injected_lines.csv"),
            record=detector.files["simulate"].record,
        params:
            **own_params(detector, "simulate"),
            checksum=detector.files["simulate"].checksum,
            folder=inert_json(detector.folder),
            sky_duration=plan.settings.simulation.duration if plan.settings.simulation.mergers else 0,
        log:
            detector.path("logs/simulate.json"),
        priority: FIRST
        group:
            "input"
        resources:
            mem_mb=per_attempt(1200 + round(3400 * detector.years / detector.settings.simulation.cadence)),
            runtime=per_attempt(10 + 10 * detector.years),
        shell:
            own_job("simulate") + (
                "--folder {params.folder:q} --sky-duration {params.sky_duration} --data {output.data:q} "
                "--key {output.key:q} --injected {output.injected:q} --lines {output.lines:q}"
            ) + RECORD


if plan.is_network:

    rule key:
        """List the simulated binaries that the detectors together could see."""
        input:
            users_files(plan.files["key"]),
        output:
            KEY,
            record=plan.files["key"].record,
        params:
            **plan.params("key"),
            checksum=plan.files["key"].checksum,
            detectors=plan.sensitivities(),
        log:
            plan.path("logs/key.json"),
        priority: FIRST
        group:
            "input"
        resources:
            mem_mb=per_attempt(1200),
            runtime=per_attempt(10 * COUNT),
        shell:
            JOB + "{plan.locations[key]:q} --detectors {params.detectors:q} --out {output[0]:q}" + RECORD
