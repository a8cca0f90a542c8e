"""One interface over everything that can forecast: mixcast's models, and transformers' TimesFM and PatchTST."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn.parallel import DataParallel, DistributedDataParallel

from ..configuration.timeexpert_g import TimeExpertGConfig
from ..errors import InputError
from ..modeling.forecasting import ForecastingModel, roll_forward
from ..modeling.layers.patching import fit_length
from ..modeling.layers.scaling import fill_missing

DECILES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
_SAMPLES = 1000
_FOREIGN_POINTS = 2**15  # of padded history, in one pass of another's model


@dataclass(frozen=True)
class Forecaster:
    """`forecast` maps (series, time) with NaN for missing, and a horizon, to (series, horizon, levels)."""

    forecast: Callable[[Tensor, int], Tensor]
    context_length: int
    levels: list[float] | None
    device: torch.device
    batch_points: int  # how many points of history make a batch that suits a CPU's cache
    standardise: bool = True  # transformers' models scale their own input, and some depend on its sign
    window_length: int | None = None  # the most points that attention reads, where that is less than the context
    step_points: int = 0  # the memory that a step of the horizon takes, in points of history


def points_per_token(config: Any) -> int:
    """For sizing batches. A model without patches counts as 2, since its tokens are narrow."""
    return getattr(config, "patch_stride", getattr(config, "patch_length", 2))


def _timesfm(model: Any) -> Callable[[Tensor, int], Tensor]:
    """Each series gets what the model gives it alone, in passes of a bounded number of tokens."""
    config, is_first = model.config, model.config.model_type == "timesfm"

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
        parameters, loc, scale = [part[row, None] for part in output.prediction_outputs], output.loc, output.scale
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


def as_forecaster(model: Any) -> Forecaster:
    model = unwrap(model)
    config, kind = model.config, type(model).__name__
    if isinstance(model, ForecastingModel):
        if not config.head_trained:
            raise InputError(
                f"The forecasting head of this {config.model_type} checkpoint was never trained. Fine-tune it first: "
                "`mixcast finetune FILE --model MODEL --horizon N --output DIR`, or `mixcast.finetune`."
            )
        points, window, step_points = 2048 * points_per_token(config), config.window_length, 0
        if isinstance(config, TimeExpertGConfig):  # its many small operations need larger batches to pay their way
            points, window = 2 * points, config.max_tokens * config.patch_length
            step_points = 4 if config.stepwise_head else 0
        return Forecaster(
            model.forecast,
            config.context_length,
            config.quantile_levels,
            model.device,
            points,
            window_length=window,
            step_points=step_points,
        )
    levels: list[float] | None
    if kind in ("TimesFmModelForPrediction", "TimesFm2_5ModelForPrediction"):
        predict, levels = _timesfm(model), list(config.quantiles)
    elif kind == "PatchTSTForPrediction":
        predict, levels = _patchtst(model), None if model.distribution_output is None else DECILES
    else:
        raise InputError(
            f"A {kind} is no forecaster. Use a mixcast model, or transformers' TimesFM or PatchTST for prediction."
        )
    middle = levels.index(0.5) if levels else 0

    def forecast(context: Tensor, horizon: int) -> Tensor:
        return roll_forward(predict, context, horizon, config.context_length, middle).sort(-1).values

    return Forecaster(
        forecast, config.context_length, levels, model.device, 64 * config.context_length, standardise=False
    )
