"""The chance that a row matches a real source, by a small network that `make calibrate` trains."""

import json
from pathlib import Path

import numpy as np

from dwd._base.arrays import Floats

MODEL_PATH = Path(__file__).with_suffix(".json")


def probability(features: Floats, model_path: Path = MODEL_PATH) -> Floats:
    """One probability per row of features. These are held within their range in the simulations."""
    model = {name: np.array(values) for name, values in json.loads(model_path.read_text(encoding="utf-8")).items()}
    scaled = (features.clip(model["low"], model["high"]) - model["mean"]) / model["scale"]
    log_odds = np.tanh(scaled @ model["hidden_weights"] + model["hidden_bias"]) @ model["weights"] + model["bias"]
    return (1 + np.tanh(log_odds / 2)) / 2
