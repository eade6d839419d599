"""Train the model behind `Probability` on the project's own simulations: `make calibrate`."""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.neural_network import MLPClassifier

from dwd._base.arrays import Flags, Floats
from dwd._base.bands import BAND_WIDTH
from dwd._base.netcdf import read_netcdf
from dwd._formats.detect import read_key
from dwd._formats.lisaxml import write_key
from dwd._physics.constants import YEAR
from dwd._physics.instrument import Instrument
from dwd._physics.noise import instrument_psd
from dwd._physics.parameters import AMPLITUDE, to_sources
from dwd._physics.span import Span
from dwd._physics.waveform import optimal_snr
from dwd._prepare.layout import fdot_range
from dwd._results.features import FEATURES
from dwd._results.match import best_partners, is_matched
from dwd._results.probability import MODEL_PATH

#: Size of the Galaxy, years observed, and bands. They span empty, sparse and crowded data. A size of
#: None stands for sources that defy the priors; without them, every such row would look like a ghost.
RUNS: list[tuple[float | None, float, list[int]]] = [
    (1.0, 2, [*range(6, 30, 2), 31, 34, 37, 40, 44, 48, 52, 56, 60, 66, 74, 82, 90, 100]),
    (0.4, 2, [7, 11, 15, 19, 23, 27, 33, 45]),
    (0.05, 2, [*range(5, 60, 3)]),
    (0.0, 2, [*range(2, 50)]),
    (1.0, 0.5, [*range(8, 80, 5)]),
    (1.0, 1, [*range(9, 70, 7)]),
    (1.0, 4, [12, 20, 36, 54]),
    (None, 2, [*range(12, 128, 3)]),
]
_ODD_PER_BAND = 20


def write_odd_sources(path: Path, seed: int, span: Span, bands: list[int]) -> None:
    """Faint binaries all over the sky, with any ḟ that the bank covers."""
    rng, count = np.random.default_rng(seed), _ODD_PER_BAND * len(bands)
    frequency = (np.repeat(bands, _ODD_PER_BAND) + rng.random(count)) * BAND_WIDTH
    parameters = np.column_stack([
        frequency, [rng.uniform(*fdot_range(value, "physical")) for value in frequency],
        np.arcsin(rng.uniform(-1, 1, count)), rng.uniform(0, 2 * np.pi, count), np.full(count, 1e-22),
        np.arccos(rng.uniform(-1, 1, count)), *rng.uniform(0, 2 * np.pi, (2, count)),
    ])  # fmt: skip
    snr = optimal_snr(span, to_sources(parameters, 0), instrument_psd(frequency, span.instrument, "A"))
    parameters[:, AMPLITUDE] *= 6 * 4 ** rng.random(count) / snr
    write_key(path, parameters)


def labelled_rows(
    folder: Path, seed: int, size: float | None, years: float, bands: list[int]
) -> list[tuple[Floats, Flags]]:
    """Search one simulation. Returns each band's features, and whether each row matched."""
    targets = [folder / f"measure/{band:04d}.nc" for band in bands]
    simulation: dict[str, object] = {"duration": years * YEAR, "fmin": 4e-4, "cadence": 30}
    if size is None:
        write_odd_sources(folder / "odd.xml", seed, Span(Instrument(), 0.0, years * YEAR), bands)
    simulation |= {"sources": str(folder / "odd.xml")} if size is None else {"size": size}
    config = [f"outdir={folder}", f"seed={seed}", f"bands={bands}", f"simulation={json.dumps(simulation)}"]
    subprocess.run(
        [sys.executable, "-m", "snakemake", *map(str, targets), "--cores", "all", "--config", *config], check=True
    )
    key, rows = np.vstack(list(read_key(folder / "simulation/key.xml"))), []
    for path in targets:
        band = read_netcdf(path, "measurements")
        span = Span.from_dataset(band)
        partners = best_partners(span, band.sources.values, to_sources(key, span.epoch_to_middle))
        rows.append((band.TrustFeatures.values, is_matched(*partners)))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workdir", type=Path, default=Path("build/calibration"))
    workdir = parser.parse_args().workdir
    rows = [band for seed, run in enumerate(RUNS, 101) for band in labelled_rows(workdir / str(seed), seed, *run)]
    features, labels = np.vstack([band[0] for band in rows]), np.concatenate([band[1] for band in rows])
    low, high = np.quantile(features, [0.001, 0.999], axis=0)
    mean, scale = features.mean(axis=0), features.std(axis=0)
    scaled = (features.clip(low, high) - mean) / scale
    network = MLPClassifier((12,), "tanh", solver="lbfgs", alpha=20.0, max_iter=3000, random_state=0)
    groups = np.repeat(np.arange(len(rows)), [len(band[1]) for band in rows])
    predicted = cross_val_predict(network, scaled, labels, groups=groups, cv=GroupKFold(4), method="predict_proba")[
        :, 1
    ]
    print(f"{len(labels)} rows, predicted with their band held out:\nprobability   rows   mean  matched")
    for fifth in range(5):
        is_in = np.minimum(5 * predicted, 4).astype(int) == fifth
        expected, seen = predicted[is_in].mean(), labels[is_in].mean()
        print(f"{fifth / 5:.1f} to {(fifth + 1) / 5:.1f}  {is_in.sum():6}  {expected:.3f}    {seen:.3f}")
    network.fit(scaled, labels)
    (hidden_weights, weights), (hidden_bias, bias) = network.coefs_, network.intercepts_
    model = {
        "low": low, "high": high, "mean": mean, "scale": scale,
        "hidden_weights": hidden_weights, "hidden_bias": hidden_bias, "weights": weights[:, 0], "bias": bias[0],
    }  # fmt: skip
    lines = [f' "{name}": {json.dumps(values.round(5).tolist())}' for name, values in model.items()]
    MODEL_PATH.write_text(
        "{\n" + ",\n".join([f' "features": {json.dumps(FEATURES)}', *lines]) + "\n}\n", encoding="utf-8"
    )


if __name__ == "__main__":
    main()
