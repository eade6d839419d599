#!/usr/bin/env bash
# Export a small run, and open it with a real lisacattools. That pins old libraries, so it gets its own environment.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
theirs=$root/build/lisacattools
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

[ -x "$theirs/bin/python" ] || "${PYTHON:-python3}" -m venv "$theirs"
"$theirs/bin/pip" install --quiet lisacattools==1.1.1 numpy==1.26.4 scipy==1.11.4 contourpy==1.1.1

cd "$work"
"$root/.venv/bin/dwd" run results/posterior.nc --config 'bands=[50]' simulation.fmin=0.005 simulation.cadence=60 >run.log
"$root/.venv/bin/dwd" export results export --format lisacattools
"$theirs/bin/python" - <<'END'
import numpy as np
import pandas as pd
from lisacattools import GWCatalogs, GWCatalogType

listed = pd.read_csv("results/catalog.csv")
catalog = GWCatalogs.create(GWCatalogType.UCB, "export", "*.h5", "*chain*").get_last_catalog()
detections = catalog.get_detections(["Frequency", "SNR"])
assert np.allclose(detections.Frequency, listed.Frequency, rtol=1e-12, atol=0)
name, row = detections.SNR.idxmax(), listed.loc[listed.SNR.idxmax()]
samples = catalog.get_source_samples(name, ["Frequency", "Amplitude", "coslat"])
assert len(samples) >= 200 and abs(samples.Frequency.mean() - row.Frequency) < row.FrequencyError
assert abs(samples.coslat.median() - np.sin(row.EclipticLatitude)) < 2 * row.EclipticLatitudeError
print(f"lisacattools lists {len(detections)} sources, and gives {len(samples)} samples of {name}.")
END
