"""MOMENT against its authors' package, and TRACE's heads."""

import numpy as np
import pytest
import torch
from tiny import randomise, waves
from transformers import pipeline

import mixcast
from mixcast.loading.models import load_model


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    momentfm = pytest.importorskip("momentfm", reason="pip install --no-deps momentfm")
    t5 = {
        "d_model": 32,
        "d_ff": 48,
        "d_kv": 8,
        "num_layers": 2,
        "num_heads": 3,
        "feed_forward_proj": "gated-gelu",
        "vocab_size": 11,
    }
    config = {
        "task_name": "reconstruction",
        "model_name": "MOMENT",
        "transformer_type": "encoder_only",
        "d_model": None,
        "seq_len": 512,
        "patch_len": 8,
        "patch_stride_len": 8,
        "device": "cpu",
        "transformer_backbone": "google/flan-t5-small",
        "model_kwargs": {},
        "t5_config": t5,
    }
    torch.manual_seed(0)
    model = momentfm.MOMENTPipeline(config, model_kwargs={"task_name": "reconstruction"})
    randomise(model.encoder), randomise(model.head), torch.nn.init.normal_(model.patch_embedding.mask_embedding)
    folder = tmp_path_factory.mktemp("moment")
    model.save_pretrained(folder, config=config)
    return model.eval(), folder


def test_the_public_layout_reconstructs_as_momentfm_does(reference):
    theirs, folder = reference
    ours, past = mixcast.MomentForReconstruction.from_pretrained(folder), waves(2, 512, 3)
    everything, some, padded = torch.ones(3, 2, 512)
    some[0, 40:56] = some[1, 504:] = padded[0, :64] = 0
    for mask, input_mask in ((everything, everything), (some, everything), (everything, padded)):
        expected = theirs(x_enc=past.mT, input_mask=input_mask, mask=mask).reconstruction.mT
        observed = (mask * input_mask)[..., None].expand_as(past)
        found = ours(past, past_observed_mask=observed).reconstruction
        torch.testing.assert_close(found[input_mask > 0], expected[input_mask > 0], atol=1e-4, rtol=0)


def test_the_public_layout_gives_a_backbone_whose_head_must_be_tuned(reference):
    model = load_model(reference[1])
    torch.testing.assert_close(
        model.model.encoder.final_layer_norm.weight, reference[0].encoder.final_layer_norm.weight
    )
    assert not model.config.head_trained


def test_an_untrained_head_is_refused_even_after_saving(tmp_path):
    mixcast.MomentForPrediction.from_pretrained(mixcast.bundled("moment-tiny")).save_pretrained(tmp_path)
    for folder in (mixcast.bundled("moment-tiny"), str(tmp_path)):
        with pytest.raises(mixcast.InputError, match="Fine-tune it"):
            pipeline("forecasting", model=folder)


@pytest.mark.parametrize(
    "head, horizon, reduction, rank, weights",
    [
        ("linear", 720, 8, None, 64 * 768 * 720),
        ("proj_down", 192, 4, None, 2_506_752),
        ("proj_down", 192, 8, None, 1_253_376),
        ("proj_down", 192, 16, None, 626_688),
        ("proj_down", 720, 4, None, 8_994_816),
        ("proj_down", 720, 8, None, 4_497_408),
        ("proj_down", 720, 16, None, 2_248_704),
        ("avg_pool", 720, 4, None, 4_571_136),
        ("less_feature", 720, 4, None, 8_847_360),
        ("conv", 720, 4, None, 8_847_360 + 4 * 768),
        ("linear", 720, 8, 90, 64 * 768 * 90 + 90 * 720),
    ],
)
def test_the_heads_have_their_published_sizes(head, horizon, reduction, rank, weights):
    settings = {"forecast_head": head, "prediction_length": horizon, "head_reduction": reduction, "horizon_rank": rank}
    with torch.device("meta"):
        module = mixcast.MomentForPrediction(
            mixcast.MomentConfig.from_preset("base", num_hidden_layers=1, **settings)
        ).forecast_head
        assert module(torch.empty(2, 64, 768)).shape == (2, horizon)
    assert sum(value.numel() for name, value in module.named_parameters() if name.endswith("weight")) == weights


def test_the_bundled_model_fills_gaps_better_than_a_straight_line():
    model, values = mixcast.MomentForReconstruction.from_pretrained("moment-tiny"), waves(1, 512)
    seen = np.arange(512) // 8 % 5 != 2
    filled = model(values, past_observed_mask=torch.tensor(seen)[None, :, None]).reconstruction.detach()
    line = np.interp(np.flatnonzero(~seen), np.flatnonzero(seen), values[0, seen, 0])
    assert (filled - values)[0, ~seen].square().mean() < 0.2 * np.mean((line - values[0, ~seen, 0].numpy()) ** 2)
