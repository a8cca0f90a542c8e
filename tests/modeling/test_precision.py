"""Inference in bfloat16 and int8."""

import copy

import numpy as np
import peft
import pytest
import torch
from tiny import waves
from transformers import pipeline

import mixcast
from mixcast.loading.models import load_model
from mixcast.modeling.precision import Int8Linear, ReducedLinear, largest_int8_weight, with_precision

SERIES = waves(4, 100)[..., 0].numpy()


def quantiles(forecaster):
    return np.array([row["quantiles"] for row in forecaster(SERIES, prediction_length=12)])


@pytest.mark.parametrize("rows", [1, 7, 300])
@torch.no_grad()
def test_int8_is_the_product_of_the_rounded_values_even_where_all_are_extreme(rows):
    torch.manual_seed(rows)
    layer, values = Int8Linear(96, 64), torch.randn(rows, 96) * 10.0 ** torch.randint(-9, 9, (rows, 1))
    layer.weight[:2], layer.weight[2], values[0] = torch.tensor([[0.5], [-0.5]]), 0, 3.0  # would saturate 16 bits

    def rounded(matrix, limit):
        step = matrix.abs().amax(1, keepdim=True).clamp(min=1e-30) / limit
        return ((matrix * step.reciprocal()).round() * step).double()

    expected = rounded(values, 127) @ rounded(layer.weight, largest_int8_weight()).T + layer.bias
    assert ((layer(values) - expected).abs() <= 1e-5 * (1 + values.abs().amax(1, keepdim=True))).all()
    torch.testing.assert_close(layer(values)[0, 0], 96 * 1.5 + layer.bias[0])
    assert layer(values.index_fill(1, torch.tensor(5), torch.nan)).isnan().all()


@pytest.mark.parametrize("precision", ["bfloat16", "int8"])
def test_the_forecast_is_close_and_the_callers_model_is_untouched(precision, forecaster, tmp_path):
    expected, reduced = quantiles(forecaster), pipeline("forecasting", model=forecaster.model, precision=precision)
    assert 0 < np.abs(quantiles(reduced) - expected).mean() < 0.01 * SERIES.std()
    np.testing.assert_array_equal(quantiles(forecaster), expected)
    np.testing.assert_array_equal(quantiles(copy.deepcopy(reduced)), quantiles(reduced))
    reduced.save_pretrained(tmp_path)
    torch.testing.assert_close(load_model(tmp_path).state_dict(), forecaster.model.state_dict(), atol=0, rtol=0)
    assert not any(isinstance(part, ReducedLinear) for part in with_precision(reduced.model, "float32").modules())


def test_an_adapter_is_kept_in_int8():
    torch.manual_seed(0)
    config = peft.LoraConfig(target_modules=["v_proj", "up_proj"], init_lora_weights=False, lora_alpha=32)
    model = peft.get_peft_model(load_model(mixcast.bundled()), config)
    found, expected = (quantiles(pipeline("forecasting", model=model, precision=name)) for name in ("int8", "float32"))
    assert np.abs(found - expected).mean() < 0.3 * np.abs(quantiles(pipeline("forecasting")) - expected).mean()


@pytest.mark.parametrize(
    "options, message", [({"precision": "int4"}, "one of float32"), ({"precision": "int8", "device": "meta"}, "a CPU")]
)
def test_what_cannot_run_is_named(options, message):
    with pytest.raises(mixcast.InputError, match=message):
        pipeline("forecasting", **options)
