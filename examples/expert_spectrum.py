"""MoFE-Time's figure 4: forecasts of two sums of sines, and the spectrum of the last expert layer along time.

    python examples/expert_spectrum.py [OUT.png]

Two small models, with Frequency-Time Cells and with SwiGLU experts, train alike on random sums of sines. That takes
about two minutes on one core.
"""

import sys
import tempfile

import numpy as np
import torch
from matplotlib.figure import Figure
from transformers import PrinterCallback, Trainer, TrainingArguments, set_seed

import mixcast

RATE = 48  # points per second
CONTEXT = 192
HORIZON = 96
SIGNALS = [(4, 6, 8), (1, 2, 4, 8)]  # Hz


def sines(hertz: np.ndarray, phases: np.ndarray, length: int) -> torch.Tensor:
    return torch.tensor(
        np.sin(2 * np.pi * np.arange(length)[:, None] / RATE * hertz + phases).sum(1, keepdims=True)
    ).float()


def train(expert: str) -> mixcast.MoFETimeForPrediction:
    set_seed(0)
    rng = np.random.default_rng(0)
    rows = []
    for _ in range(2400):
        hertz = rng.choice(np.arange(1, 9), rng.integers(2, 5), replace=False)
        values = sines(hertz, rng.uniform(0, 2 * np.pi, len(hertz)), CONTEXT + 32)
        rows.append({"past_values": values[:48], "future_values": values[48:]})
    sizes = {"hidden_size": 48, "intermediate_size": 32, "num_hidden_layers": 2, "num_attention_heads": 2}
    model = mixcast.MoFETimeForPrediction(mixcast.MoFETimeConfig(expert=expert, horizon_lengths=[1, 8], **sizes))
    with tempfile.TemporaryDirectory() as folder:
        settings = {"num_train_epochs": 1, "per_device_train_batch_size": 4, "learning_rate": 5e-3, "warmup_steps": 20}
        trainer = Trainer(
            model,
            TrainingArguments(folder, save_strategy="no", disable_tqdm=True, use_cpu=True, **settings),
            train_dataset=rows,
        )
        trainer.remove_callback(PrinterCallback)
        trainer.train()
    return model.eval()


def main(path: str = "expert_spectrum.png") -> None:
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    axes = figure.subplots(2, 2)
    frequencies = np.fft.rfftfreq(CONTEXT, 1 / RATE)
    signals = [sines(np.array(hertz), np.zeros(1), CONTEXT + HORIZON) for hertz in SIGNALS]
    for expert in ("ftc", "swiglu"):
        model = train(expert)
        seen = []
        model.model.layers[-1].ffn_layer.register_forward_hook(
            lambda module, inputs, output, seen=seen: seen.append(output[0][0])
        )
        for hertz, values, (left, right) in zip(SIGNALS, signals, axes, strict=True):
            seen.clear()
            forecast = model.generate(values[None, :CONTEXT], prediction_length=HORIZON).prediction_outputs[0]
            energy = torch.fft.rfft(seen[0] - seen[0].mean(0), dim=0).abs().square().sum(1).numpy()
            share = energy[np.isin(frequencies.round(6), hertz)].sum() / energy.sum()
            error = (forecast - values[CONTEXT:]).square().mean()
            print(f"{expert}, {hertz} Hz: MSE {error:.3f}, {share:.0%} of the layer's energy at those frequencies")
            left.plot(np.arange(HORIZON) / RATE, forecast, label=f"{expert}, MSE {error:.3f}")
            right.plot(frequencies, energy / energy.sum(), label=f"{expert}, {share:.0%} on the true frequencies")
    for hertz, values, (left, right) in zip(SIGNALS, signals, axes, strict=True):
        left.plot(np.arange(HORIZON) / RATE, values[CONTEXT:], "k:", label="true")
        left.set(title=f"Forecast of {' + '.join(map(str, hertz))} Hz", xlabel="seconds ahead", ylim=(-4, 5))
        right.vlines(hertz, 0, 1, "k", ":", linewidth=0.8, transform=right.get_xaxis_transform())
        right.set(title="Share of the last expert layer's energy", xlabel="Hz")
        left.legend(ncols=3, loc="upper center"), right.legend()
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    main(*sys.argv[1:])
