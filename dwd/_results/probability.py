"""The chance that a row matches a real source, by a small network that `make calibrate` trains."""

import json
from pathlib import Path

import numpy as np
from scipy.special import expit

from dwd._band.population import FAINT_SNR, faint_rate
from dwd._base.arrays import Floats, Integers
from dwd._results.features import FEATURES

MODEL_PATH = Path(__file__).with_suffix(".json")


def probability(features: Floats) -> Floats:
    """One probability per row of features. These are held within their range in the simulations."""
    model = {name: np.array(values) for name, values in json.loads(MODEL_PATH.read_text(encoding="utf-8")).items()}
    scaled = (features.clip(model["low"], model["high"]) - model["mean"]) / model["scale"]
    log_odds = np.tanh(scaled @ model["hidden_weights"] + model["hidden_bias"]) @ model["weights"] + model["bias"]
    return expit(log_odds)


def lone_bound(features: Floats, snr: Floats, band: Integers, searched_bands: int, bins_per_band: float) -> Floats:
    """The most that `Probability` may be for a source that is the only faint one in its band; else 1.

    Its band's prior rests on the source itself, and the simulations hold too few peaks of pure noise
    to teach the network that. So its odds of being real are worked out again from all other sources.
    """
    is_faint = snr < FAINT_SNR
    is_lone = is_faint & (np.bincount(band, is_faint)[band] == 1)
    rate = min(faint_rate(0), faint_rate(max(int(is_faint.sum()) - 1, 0)) / searched_bands) / bins_per_band
    evidence, crowding = (features[:, FEATURES.index(name)] for name in ("evidence", "log crowding"))
    log_odds = 2 * np.sinh(evidence) + np.log(rate) - crowding
    return np.where(is_lone, expit(log_odds), 1.0)
