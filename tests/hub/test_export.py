"""`mixcast export`, and `torch.export`."""

import json

import numpy as np
import pytest
import torch
from tiny import build, randomise, waves

import mixcast
from mixcast.loading.models import load_model


def awkward(length):
    """A cycle, a short history, gaps, a constant, counts, large values and one point."""
    past = waves(7, length)
    past[1, : length - 30] = past[2, 40:55] = past[2, -2:] = past[6, :-1] = torch.nan
    past[3], past[4], past[5] = 5.0, (past[4] - 3).clamp(min=0).mul(3).round(), 1e6 * past[5]
    return past


def test_onnxruntime_agrees_with_torch_on_the_default_model(cli, tmp_path):
    onnxruntime = pytest.importorskip("onnxruntime")
    path, model = tmp_path / "model.onnx", load_model(mixcast.bundled())
    run = cli("export", "--output", path, "--context-length", 256)
    assert (run.code, run.out, len(run.err.splitlines())) == (0, "", 1) and b"site-packages" not in path.read_bytes()
    session = onnxruntime.InferenceSession(path)
    assert json.loads(session.get_modelmeta().custom_metadata_map["quantile_levels"]) == model.config.quantile_levels
    for past in (awkward(256), waves(1, 256), waves(2, 256, 3)):
        names, size = ["prediction_outputs", "quantile_outputs"], past.nan_to_num().amax(1, keepdim=True).numpy()
        median, quantiles = session.run(names, {"past_values": past.numpy()})
        with torch.no_grad():
            expected = model(past)
        np.testing.assert_allclose(median / size, expected.prediction_outputs.numpy() / size, atol=1e-3)
        size = size[..., None]
        np.testing.assert_allclose(quantiles / size, expected.quantile_outputs.numpy() / size, atol=1e-3)


def test_torch_export_keeps_no_short_cut_that_its_example_allowed():
    model, past = randomise(build("timeexpert_g-views")).requires_grad_(False), awkward(64)
    model.config.coarse_views = [4]
    program = torch.export.export(model, (waves(7, 64),))
    torch.testing.assert_close(
        program.module()(past).quantile_outputs, model(past).quantile_outputs, atol=1e-3, rtol=1e-3
    )


@pytest.mark.parametrize(
    "words, message",
    [
        (["mofe-time-tiny"], "cannot be exported"),
        (["moment-tiny"], "trained head"),
        (["--horizon", 5000], "can be at most"),
        (["--context-length", 0], "context length"),
    ],
)
def test_what_cannot_be_exported_is_named(words, message, cli, tmp_path):
    pytest.importorskip("onnxruntime")
    run = cli("export", *words, "--output", tmp_path / "model.onnx")
    assert run.code == 2 and message in run.err and not list(tmp_path.iterdir())
