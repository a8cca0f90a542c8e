"""The default model's ONNX graphs, against torch. If this fails after a change to the model, run `make graphs`."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from mixcast_core.forecasting.graph import SHAPES, GraphBackend
from mixcast_core.series.ragged import Ragged

LEVELS = [0.01, 0.1, 0.5, 0.85, 0.99]


def no_torch():
    pytest.fail("The job went to torch")


def history(length, kind):
    rng = np.random.default_rng(length)
    time = np.arange(length)
    values = 20 + time / 300 + 5 * np.sin(time * np.pi / 12) + 2 * (time % 7 == 0) + rng.normal(size=length)
    if kind == "gaps":
        values[1:][rng.random(length - 1) < 0.1] = np.nan
        values[max(length - 3, 1) : -1] = np.nan
        values[-1] = 20
    return {"counts": rng.poisson(0.4, length), "constant": np.full(length, 3.0), "vast": 1e200 * values}.get(
        kind, values
    )


@given(
    st.one_of(st.integers(1, 1100), st.integers(1100, 9000)),
    st.one_of(st.integers(1, 100), st.integers(1, 720)),
    st.sampled_from(["cycles", "gaps", "counts", "constant", "vast"]),
)
@example(1, 1, "cycles")
@example(1023, 96, "cycles")
@example(1024, 96, "cycles")
@example(2048, 97, "gaps")
@example(40_000, 720, "cycles")
def test_a_graph_equals_torch_at_any_length_and_horizon(forecaster, length, horizon, kind):
    values = history(length, kind)
    series = Ragged.from_arrays([values, values[:5]])
    found = GraphBackend(no_torch).predict_series(series, horizon, LEVELS)
    expected = forecaster.backend.predict_series(series, horizon, LEVELS)
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-4 * np.nanmax(values))


@pytest.mark.parametrize("count, horizon, gap", [(1, 721, 0), (1, 700, 30), (int(2 / SHAPES[0].cost), 2, 0)])
def test_what_is_too_far_or_too_much_goes_to_torch(forecaster, count, horizon, gap):
    series = Ragged.from_arrays([np.append(history(20, "cycles"), [np.nan] * gap)] * count)
    found = GraphBackend(lambda: forecaster.backend).predict_series(series, horizon, LEVELS)
    np.testing.assert_array_equal(found, forecaster.backend.predict_series(series, horizon, LEVELS))


def test_a_small_job_imports_nothing_heavy():
    script = """
import contextlib, sys, mixcast_cli
for command in ("forecast", "backtest"):
    with contextlib.suppress(SystemExit):
        mixcast_cli.main([command, "examples/co2.csv", "--horizon", "52"])
print({"torch", "transformers", "sklearn", "matplotlib", "scipy.stats"} & set(sys.modules))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert "predictions" in run.stdout and "MASE" in run.stdout and run.stdout.endswith("set()\n")
