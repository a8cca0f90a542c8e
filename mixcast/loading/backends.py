"""Loaded models as backends of the core: mixcast's models, and transformers' TimesFM and PatchTST."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.parallel import DataParallel, DistributedDataParallel

from mixcast_core.errors import InputError
from mixcast_core.forecasting.backend import Backend
from mixcast_core.forecasting.batching import BatchedBackend
from mixcast_core.stats.quantiles import DECILES

from ..configuration.timeexpert_g import TimeExpertGConfig
from ..modeling.forecasting import ForecastingModel, roll_forward
from ..modeling.layers.patching import fit_length
from ..modeling.layers.scaling import fill_missing

_ACCELERATOR_BATCHES = 16  # times as large as those that suit a CPU's cache
_SAMPLES = 1000
_FOREIGN_POINTS = 2**15  # of padded history, in one pass of another's model


def on_arrays(
    forecast: Callable[[Tensor, int], Tensor], device: torch.device
) -> Callable[[np.ndarray, int], np.ndarray]:
    """A function of tensors as one of the core's arrays."""

    @torch.no_grad()
    def run(context: np.ndarray, horizon: int) -> np.ndarray:
        return forecast(torch.from_numpy(context).to(device), horizon).cpu().numpy()

    return run


def model_name(model: Any) -> str:
    """A bundled name, a Hub id or a folder's name; for a model that was never saved, its type."""
    source = model.name_or_path
    return (Path(source).name if Path(source).exists() else source) or model.config.model_type


def points_per_token(config: Any) -> int:
    """For sizing batches. A model without patches counts as 2, since its tokens are narrow."""
    return getattr(config, "patch_stride", getattr(config, "patch_length", 2))


def _timesfm(model: Any) -> Callable[[Tensor, int], Tensor]:
    """Each series gets what the model gives it alone, in passes of a bounded number of tokens."""
    config = model.config
    is_first = model.config.model_type == "timesfm"

    def run(series: list[Tensor], width: int) -> Tensor:
        if is_first:
            return model(past_values=series, freq=[0] * len(series)).full_predictions
        output = model(past_values=series, forecast_context_len=width, truncate_negative=False).full_predictions
        # The model's own floor asks whether the whole batch is positive.
        floored = torch.stack([row.min() >= 0 for row in series]) & config.infer_is_positive
        return torch.where(floored[:, None, None], output.clamp(min=0), output)

    def predict(context: Tensor, steps: int) -> Tensor:
        values, present = fill_missing(context)
        series = [row[keep].to(model.dtype) for row, keep in zip(values, present, strict=True)]
        # Left alone, TimesFM 2.5 pads every series to its 16,384 points. Here the width follows from its own length.
        widths = [config.context_length if is_first else _padded_width(len(row), config) for row in series]
        outputs: dict[int, Tensor] = {}
        for width in set(widths):
            for rows in torch.tensor(widths).eq(width).nonzero()[:, 0].split(max(_FOREIGN_POINTS // width, 1)):
                outputs.update(zip(rows.tolist(), run([series[row] for row in rows], width), strict=True))
        return torch.stack([outputs[row] for row in range(len(series))])[..., 1:]  # the first is the mean

    return predict


def _padded_width(length: int, config: Any) -> int:
    """A power of two of patches, so that few widths occur."""
    return min(config.patch_length << (-(-length // config.patch_length) - 1).bit_length(), config.context_length)


def _patchtst(model: Any) -> Callable[[Tensor, int], Tensor]:
    config = model.config
    if config.num_input_channels > 1 and (
        config.channel_attention or not (config.share_embedding and config.share_projection)
    ):
        raise InputError(
            "This PatchTST treats its channels differently or together; the pipeline forecasts each alone."
        )

    def deciles(output: Any, row: int) -> Tensor:
        """From samples, since these distributions have no quantile function. Each series is drawn from one seed."""
        parameters = [part[row, None] for part in output.prediction_outputs]
        loc = output.loc
        scale = output.scale
        spread = model.distribution_output.distribution(parameters, loc=loc[row, None], scale=scale[row, None])
        torch.manual_seed(0)
        samples = spread.sample((_SAMPLES,)).view(_SAMPLES, config.prediction_length, -1)[..., 0]
        return samples.sort(0).values[[round(level * _SAMPLES) for level in DECILES]].T

    def run(context: Tensor) -> Tensor:
        values = fit_length(context, config.context_length)[..., None].expand(-1, -1, config.num_input_channels)
        output = model(past_values=values.nan_to_num(0.0).to(model.dtype), past_observed_mask=~values.isnan())
        if model.distribution_output is None:
            return output.prediction_outputs[..., :1]
        with torch.random.fork_rng():
            return torch.stack([deciles(output, row) for row in range(len(context))])

    def predict(context: Tensor, steps: int) -> Tensor:
        rows = max(_FOREIGN_POINTS // (config.context_length * config.num_input_channels), 1)
        return torch.cat([run(part) for part in context.split(rows)])

    return predict


def unwrap(model: Any) -> Any:
    """The model inside `torch.compile`, data parallelism or PEFT, whose layers stay in it."""
    if isinstance(model, DataParallel | DistributedDataParallel):
        return unwrap(model.module)
    if hasattr(model, "_orig_mod"):  # torch offers no other way in
        return unwrap(model._orig_mod)
    return unwrap(model.get_base_model()) if hasattr(model, "get_base_model") else model


def backend_of(model: Any) -> Backend:
    """A loaded model as the core sees it."""
    model = unwrap(model)
    larger = 1 if model.device.type == "cpu" else _ACCELERATOR_BATCHES
    config = model.config
    kind = type(model).__name__
    if isinstance(model, ForecastingModel):
        if not config.head_trained:
            raise InputError(
                f"The forecasting head of this {config.model_type} checkpoint was never trained. Fine-tune it first: "
                "`mixcast finetune FILE --model MODEL --horizon N --output DIR`, or `mixcast.finetune`."
            )
        points = 2048 * points_per_token(config)
        window = config.window_length
        step_points = 0
        if isinstance(config, TimeExpertGConfig):  # its many small operations need larger batches to pay their way
            points = 2 * points
            window = config.max_tokens * config.patch_length
            step_points = 4 if config.stepwise_head else 0
        return BatchedBackend(
            name=model_name(model),
            forecast=on_arrays(model.forecast, model.device),
            context_length=config.context_length,
            levels=config.quantile_levels,
            batch_points=larger * points,
            window_length=window,
            step_points=step_points,
        )
    levels: list[float] | None
    if kind in ("TimesFmModelForPrediction", "TimesFm2_5ModelForPrediction"):
        predict = _timesfm(model)
        levels = list(config.quantiles)
    elif kind == "PatchTSTForPrediction":
        predict = _patchtst(model)
        levels = None if model.distribution_output is None else DECILES
    else:
        raise InputError(
            f"A {kind} is no forecaster. Use a mixcast model, or transformers' TimesFM or PatchTST for prediction."
        )
    middle = levels.index(0.5) if levels else 0

    def forecast(context: Tensor, horizon: int) -> Tensor:
        return roll_forward(predict, context, horizon, config.context_length, middle).sort(-1).values

    return BatchedBackend(
        name=model_name(model),
        forecast=on_arrays(forecast, model.device),
        context_length=config.context_length,
        levels=levels,
        batch_points=larger * 64 * config.context_length,
        standardises=False,
    )
