"""Gated DSIC on PEFT."""

import copy
import json
import warnings

import peft
import pytest
import torch
import transformers
from tiny import build, randomise, waves
from torch import nn

import mixcast
from mixcast.adapters.callback import pruning_schedule
from mixcast.adapters.gated_dsic import gate_scores, gated_modules, live_modules, prune


def wrap(model, **settings):
    model = peft.get_peft_model(model, mixcast.GatedDSICConfig(**settings))
    for module in gated_modules(model).values():
        nn.init.normal_(module.lora_B["default"].weight, std=0.1)
    return model


def test_the_schedule_is_the_papers():
    schedule = pruning_schedule(84, 180, mixcast.GatedDSICConfig())
    assert schedule == list(zip(range(10, 91, 10), [75, 66, 57, 48, 39, 30, 21, 12, 4], strict=True))


def test_rank_2_on_moment_base_has_84_gates_and_350208_weights():
    with torch.device("meta"):
        model = mixcast.MomentForPrediction(mixcast.MomentConfig.from_preset("base"))
        model = peft.get_peft_model(
            model, mixcast.GatedDSICConfig(target_modules=["q", "k", "v", "o", "wi_0", "wi_1", "wo"])
        )
    assert len(gated_modules(model)) == 84
    assert sum(value.numel() for name, value in model.named_parameters() if "lora_" in name) == 350_208


def test_scores_equal_finite_differences():
    model, values = wrap(build("moment"), target_modules=["q", "wo"]).double(), waves(4, 56).double()
    batches, modules = [values[:2], values[2:]], list(live_modules(model).values())
    masks = torch.tensor([[True, False, True, True], [True, True, True, False]])

    def loss_of(batch):
        return model(batch[:, :48], future_values=batch[:, 48:]).loss

    def loss_at(batch, gates):
        for module, gate in zip(modules, gates, strict=True):
            module.scaling["default"] = float(gate)  # PEFT's own scale, which knows nothing of the gates
        return loss_of(batch).item()

    scores, expected = gate_scores(model, batches, masks, loss_of), torch.zeros(4).double()
    for batch, mask in zip(batches, masks, strict=True):
        for at, step in enumerate(0.01 * torch.eye(4).double()):
            expected[at] += mask[at] * abs(loss_at(batch, mask + step) - loss_at(batch, -step + mask)) / 0.02 / 2
    torch.testing.assert_close(scores, expected, rtol=0.01, atol=1e-5)
    assert all(parameter.grad is None for parameter in model.parameters())


class Branches(nn.Module):
    """Each layer reads its own inputs, and only those of layer 3 bear on the target."""

    def __init__(self):
        super().__init__()
        self.layers = nn.ModuleList(nn.Linear(4, 1, bias=False) for _ in range(6))
        for layer in self.layers:
            nn.init.zeros_(layer.weight)

    def forward(self, x, labels):
        output = sum(layer(x[:, at]) for at, layer in enumerate(self.layers))[:, 0]
        return transformers.utils.ModelOutput(loss=(output - labels).square().mean())


def train(model, rows, folder, resume=None, **settings):
    args = transformers.TrainingArguments(
        folder, use_cpu=True, report_to="none", disable_tqdm=True, label_names=["labels"], **settings
    )
    trainer = transformers.Trainer(model=model, args=args, train_dataset=rows[64:], eval_dataset=rows[:64])
    trainer.add_callback(mixcast.GatedDSICCallback(trainer))
    trainer.train(resume_from_checkpoint=resume)
    return trainer


@pytest.mark.parametrize("seed", range(3))
def test_a_planted_useful_module_survives(seed, tmp_path):
    torch.manual_seed(seed)
    rows = [{"x": x, "labels": 3 * x[3].sum()} for x in torch.randn(256, 6, 4)]
    model = peft.get_peft_model(Branches(), mixcast.GatedDSICConfig(target_modules=r"layers\.\d", prune_ratio=0.85))
    train(model, rows, tmp_path, max_steps=40, learning_rate=2e-2, per_device_train_batch_size=32, save_strategy="no")
    assert list(live_modules(model)) == ["layers.3"]


def test_a_pruned_module_does_no_work():
    model, calls = wrap(build("moment"), target_modules=["q"]), []
    modules = gated_modules(model)
    for name, module in modules.items():
        module.lora_A["default"].register_forward_hook(lambda *_, name=name: calls.append(name))
    first, second = modules
    prune(model, [first])
    model(waves(1, 48))
    assert calls == [second] and modules[first].gate == 0


@pytest.mark.parametrize("kind", ["bert", "gpt2"])
def test_any_transformers_model_saves_a_plain_adapter_and_resumes_with_its_gates(kind, tmp_path):
    torch.manual_seed(0)
    sizes = {"hidden_size": 16, "num_hidden_layers": 2, "num_attention_heads": 2, "vocab_size": 20, "pad_token_id": 0}
    base = transformers.AutoModelForSequenceClassification.from_config(transformers.AutoConfig.for_model(kind, **sizes))
    rows = [{"input_ids": ids, "labels": ids[0] % 2} for ids in torch.randint(1, 20, (128, 5))]
    models = [wrap(copy.deepcopy(base), task_type="SEQ_CLS", prune_ratio=0.75, prune_until=0.75) for _ in range(2)]
    settings = {"max_steps": 8, "save_steps": 3, "learning_rate": 1e-2}
    train(models[0], rows, tmp_path, **settings)
    train(models[1], rows, tmp_path, resume=str(tmp_path / "checkpoint-3"), **settings)
    torch.testing.assert_close(models[1].state_dict(), models[0].state_dict())

    models[0].eval().save_pretrained(tmp_path / "adapter")
    saved, scores = (
        json.loads((tmp_path / "adapter" / name).read_text()) for name in ("adapter_config.json", "gate_scores.json")
    )
    assert saved.keys() - {"auto_mapping"} == peft.LoraConfig().to_dict().keys() - {"auto_mapping"}
    assert sorted(saved["target_modules"]) == sorted(scores["kept"]) and len(scores["kept"]) == round(
        len(scores["scores"]) / 4
    )
    assert (tmp_path / "adapter/gate_scores.png").stat().st_size > 1000
    with warnings.catch_warnings(action="error"):
        stock = peft.PeftModel.from_pretrained(base, tmp_path / "adapter").merge_and_unload().eval()
    ids = rows[0]["input_ids"][None]
    torch.testing.assert_close(stock(ids).logits, models[0](ids).logits)


class Normed(Branches):
    def __init__(self):
        super().__init__()
        self.norm = nn.BatchNorm1d(6)

    def forward(self, x, labels):
        return super().forward(self.norm(x), labels)


def test_an_adapter_of_any_model_with_batch_norm_reloads_with_its_outputs(tmp_path):
    base, x = Normed(), 5 + torch.randn(80, 6, 4)
    model = wrap(copy.deepcopy(base), target_modules=r"layers\.\d", prune_ratio=0.5)
    train(model, [{"x": row, "labels": row.sum()} for row in x], tmp_path, max_steps=4, save_strategy="no")
    model.eval().save_pretrained(tmp_path)
    loaded = peft.PeftModel.from_pretrained(base, tmp_path).eval()
    torch.testing.assert_close(loaded(x, labels=0).loss, model(x, labels=0).loss)


@pytest.mark.parametrize("name", ["timeexpert-paper", "adamixt"])
def test_so_does_a_stock_lora_adapter_of_a_mixcast_model(name, tmp_path):
    values, config = waves(4, 56), peft.LoraConfig(target_modules=["v_proj"], init_lora_weights=False)
    model = peft.get_peft_model(build(name), config).train()
    assert any(isinstance(module, nn.BatchNorm1d) for module in model.modules())
    model(values[:, :48], future_values=values[:, 48:])
    model.eval().save_pretrained(tmp_path)
    loaded = peft.PeftModel.from_pretrained(build(name), tmp_path)
    torch.testing.assert_close(loaded(values).prediction_outputs, model(values).prediction_outputs)


def test_the_defaults_serve_a_mixcast_model_under_a_stock_trainer(tmp_path):
    randomise(build("moment")).save_pretrained(tmp_path / "base")
    model = wrap(mixcast.MomentForPrediction.from_pretrained(tmp_path / "base"))
    rows = [{"past_values": row[:48], "future_values": row[48:]} for row in waves(80, 56)]
    train(model, rows, tmp_path / "run", max_steps=4, learning_rate=1e-2, save_strategy="no")
    model.eval().save_pretrained(tmp_path / "adapter")
    loaded = transformers.pipeline("forecasting", model=str(tmp_path / "adapter")).model
    torch.testing.assert_close(loaded(waves(2, 48)).prediction_outputs, model(waves(2, 48)).prediction_outputs)
