"""The forecasters that transformers itself implements: TimesFM and PatchTST."""

from typing import Any

import torch
import transformers
from torch import Tensor

from mixcast_core.errors import InputError
from mixcast_core.forecasting.backend import Backend
from mixcast_core.forecasting.batching import BatchedBackend
from mixcast_core.stats.quantiles import DECILES

from ...modeling.layers.patching import fit_length
from ...modeling.layers.scaling import fill_missing
from ...modeling.rollout import roll_forward
from .base import Foreign, batch_factor, model_name, on_arrays

_SAMPLES = 1000  # from which a PatchTST's deciles are read
_PASS_POINTS = 2**15  # of padded history, in one pass
_BATCH_SERIES = 64  # of full length


class Native(Foreign):
    """These models scale their own input, and go beyond their head by reading their own median."""

    model_type: str

    def has_config(self, config: Any) -> bool:
        return config.model_type == self.model_type

    def model_class(self) -> Any:
        return getattr(transformers, self.class_name)

    def backend(self, model: Any) -> Backend:
        levels = self.levels(model)
        middle = levels.index(0.5) if levels else 0
        context_length = self.context_length(model)

        def predict(context: Tensor, steps: int) -> Tensor:
            return self.one_pass(model, context, steps)

        def forecast(context: Tensor, horizon: int) -> Tensor:
            return roll_forward(predict, context, horizon, context_length, middle).sort(-1).values

        return BatchedBackend(
            name=model_name(model),
            forecast=on_arrays(forecast, model.device),
            context_length=context_length,
            levels=levels,
            batch_points=batch_factor(model) * _BATCH_SERIES * context_length,
            standardises=False,
        )


class TimesFM(Native):
    """TimesFM 1 and 2."""

    name = "TimesFM"
    model_type = "timesfm"
    class_name = "TimesFmModelForPrediction"
    head_names: tuple[str, ...] = ("horizon_ff_layer",)

    def levels(self, model: Any) -> list[float]:
        return list(model.config.quantiles)

    def one_pass(self, model: Any, context: Tensor, horizon: int) -> Tensor:
        """Each series gets what the model gives it alone, in passes of a bounded number of tokens."""
        values, present = fill_missing(context)
        series = [row[keep].to(model.dtype) for row, keep in zip(values, present, strict=True)]
        widths = [self._padded_width(len(row), model.config) for row in series]
        outputs: dict[int, Tensor] = {}
        for width in set(widths):
            for rows in torch.tensor(widths).eq(width).nonzero()[:, 0].split(max(_PASS_POINTS // width, 1)):
                output = self._run(model, [series[row] for row in rows], width)
                outputs.update(zip(rows.tolist(), output, strict=True))
        return torch.stack([outputs[row] for row in range(len(series))])[..., 1:]  # the first is the mean

    def _padded_width(self, length: int, config: Any) -> int:
        return config.context_length

    def _run(self, model: Any, series: list[Tensor], width: int) -> Tensor:
        return model(past_values=series, freq=[0] * len(series)).full_predictions


class TimesFM25(TimesFM):
    name = "TimesFM 2.5"
    model_type = "timesfm2_5"
    class_name = "TimesFm2_5ModelForPrediction"
    head_names = ("output_projection_point", "output_projection_quantiles")

    def _padded_width(self, length: int, config: Any) -> int:
        """A power of two of patches, so that few widths occur. Left alone, it pads every series to 16,384 points."""
        patches = -(-length // config.patch_length)
        return min(config.patch_length << (patches - 1).bit_length(), config.context_length)

    def _run(self, model: Any, series: list[Tensor], width: int) -> Tensor:
        output = model(past_values=series, forecast_context_len=width, truncate_negative=False).full_predictions
        # The model's own floor asks whether the whole batch is positive.
        floored = torch.stack([row.min() >= 0 for row in series]) & model.config.infer_is_positive
        return torch.where(floored[:, None, None], output.clamp(min=0), output)


class PatchTST(Native):
    name = "PatchTST"
    model_type = "patchtst"
    class_name = "PatchTSTForPrediction"
    head_names = ("head",)

    def levels(self, model: Any) -> list[float] | None:
        return None if model.distribution_output is None else DECILES

    def check_tunable(self, model: Any) -> None:
        self.backend(model)  # which refuses one that could not forecast afterwards
        if model.distribution_output is not None:
            raise InputError("This PatchTST samples its quantiles, so it cannot be fine-tuned on their loss.")

    def backend(self, model: Any) -> Backend:
        config = model.config
        treats_channels_alike = config.share_embedding and config.share_projection and not config.channel_attention
        if config.num_input_channels > 1 and not treats_channels_alike:
            raise InputError(
                "This PatchTST treats its channels differently or together; the pipeline forecasts each alone."
            )
        return super().backend(model)

    def one_pass(self, model: Any, context: Tensor, horizon: int) -> Tensor:
        """The deciles of a model with a distribution are sampled, and carry no gradient."""
        rows = max(_PASS_POINTS // (model.config.context_length * model.config.num_input_channels), 1)
        return torch.cat([self._run(model, part) for part in context.split(rows)])

    def _run(self, model: Any, context: Tensor) -> Tensor:
        config = model.config
        values = fit_length(context, config.context_length)[..., None].expand(-1, -1, config.num_input_channels)
        output = model(past_values=values.nan_to_num(0.0).to(model.dtype), past_observed_mask=~values.isnan())
        if model.distribution_output is None:
            return output.prediction_outputs[..., :1]
        with torch.random.fork_rng():
            return torch.stack([self._deciles(model, output, row) for row in range(len(context))])

    def _deciles(self, model: Any, output: Any, row: int) -> Tensor:
        """From samples, since these distributions have no quantile function. Each series is drawn from one seed."""
        parameters = [part[row, None] for part in output.prediction_outputs]
        distribution = model.distribution_output.distribution(
            parameters, loc=output.loc[row, None], scale=output.scale[row, None]
        )
        torch.manual_seed(0)
        samples = distribution.sample((_SAMPLES,)).view(_SAMPLES, model.config.prediction_length, -1)[..., 0]
        return samples.sort(0).values[[round(level * _SAMPLES) for level in DECILES]].T
