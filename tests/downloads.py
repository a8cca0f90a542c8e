"""Checks on real, downloaded weights: `python tests/downloads.py MODEL...`.

They run in a process of their own, since the tests' is kept offline. It exits with `UNREACHABLE` if a model can be
fetched neither from the Hub nor from the cache.
"""

import sys
import tempfile
from pathlib import Path

import huggingface_hub
import numpy as np
import pandas as pd

UNREACHABLE = 77
EXAMPLES = Path(__file__).parents[1] / "examples"
STEPS_OFF = {"calendar_effects": False, "clean": False, "floor_at_zero": False}
HORIZON = 70  # beyond one pass of Chronos-Bolt
VALUES = (50 + 10 * np.sin(np.arange(256) * np.pi / 6) + np.random.default_rng(0).normal(size=256)).astype(np.float32)


def makers_deciles(name, model):
    """(steps, 9), from the makers' own code. They are sorted among all of the model's levels, as ours are."""
    import chronos
    import torch

    values = torch.from_numpy(VALUES)
    if "timesfm" in name:
        with torch.no_grad():
            output = model(past_values=[values], forecast_context_len=len(values))
        return np.sort(output.full_predictions[0, :HORIZON, 1:])
    theirs = chronos.BaseChronosPipeline.from_pretrained(name)
    quantiles = np.sort(theirs.predict([values], HORIZON)[0].reshape(-1, HORIZON).T)
    return quantiles[:, [theirs.quantiles.index(level / 10) for level in range(1, 10)]]


def check(name):
    from transformers import pipeline

    import mixcast

    forecaster = pipeline("forecasting", model=mixcast.bundled(name) if "/" not in name else name)
    deciles = forecaster(VALUES, HORIZON, **STEPS_OFF)["quantiles"]
    if "/" in name:
        np.testing.assert_allclose(deciles, makers_deciles(name, forecaster.model), atol=1e-3)
    wave = 50 + 10 * np.sin(np.arange(256, 256 + HORIZON) * np.pi / 6)
    assert np.abs(deciles[:, 4] - wave).mean() < 1.5, "it does not carry a plain wave forward"

    scores = mixcast.backtest({"model": forecaster}, EXAMPLES / "jobs.csv", prediction_length=12, windows=2).overall
    assert scores.loc["model", "WQL"] < scores.loc["seasonal-naive", "WQL"], scores
    if forecaster.backend.reads_covariates:
        days = pd.DataFrame({"date": pd.date_range("2024", periods=134), "offer": np.random.default_rng(0).random(134)})
        days["offer"] = (days["offer"] > 0.7).astype(int)
        history = days[:120].assign(sales=100 + 40 * days["offer"] + VALUES[:134] / 10)
        found = forecaster(history, 14, target="sales", future_df=days[120:])["predictions"].to_numpy()
        assert np.abs(found - (105 + 40 * days["offer"][120:])).max() < 8, f"an offer adds 40, once: {found}"

    with tempfile.TemporaryDirectory() as folder:
        forecaster.save_pretrained(folder)
        again = pipeline("forecasting", model=folder)
        np.testing.assert_allclose(again(VALUES, HORIZON, **STEPS_OFF)["quantiles"], deciles, atol=1e-3)
        assert again.model.config.license == "apache-2.0"


def main(names):
    for name in names:
        if "/" in name:
            try:
                huggingface_hub.hf_hub_download(name, "config.json", etag_timeout=5)
            except OSError as error:
                print(f"{name} cannot be downloaded, for lack of a network or of access ({type(error).__name__})")
                sys.exit(UNREACHABLE)
        check(name)
        print(f"{name}: passed")


if __name__ == "__main__":
    main(sys.argv[1:])
