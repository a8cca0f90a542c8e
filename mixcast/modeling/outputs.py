"""What a model's `forward` returns, and how transformers' tools read it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from torch import Tensor
from transformers.utils import ModelOutput, can_return_tuple

States = list[Tensor] | None  # an encoder adds its embeddings and each block's output to it, where they are asked for


@dataclass
class EncoderOutput(ModelOutput):
    """What a model without a head returns.

    Args:
        last_hidden_state: (batch, channels, tokens, width).
        hidden_states: With `output_hidden_states=True`: the embeddings, then each block's output. The last is
            `last_hidden_state`.
    """

    last_hidden_state: Tensor | None = None
    hidden_states: tuple[Tensor, ...] | None = None


@dataclass
class PredictionOutput(ModelOutput):
    """What a forecasting model returns, in the scale of its input.

    Args:
        loss: The training loss over the observed targets, where `future_values` is given.
        prediction_outputs: (batch, horizon, channels). The median, for a model with quantiles.
        quantile_outputs: (batch, horizon, channels, levels), at `config.quantile_levels`.
        hidden_states: Those of the model without its head, with `output_hidden_states=True`.
    """

    loss: Tensor | None = None
    prediction_outputs: Tensor | None = None
    quantile_outputs: Tensor | None = None
    hidden_states: tuple[Tensor, ...] | None = None


def new_states(config: Any, asked: bool | None) -> States:
    """A list to fill, if the call asks for hidden states, or else the config does."""
    return [] if (config.output_hidden_states if asked is None else asked) else None


def keep(states: States, hidden: Tensor) -> Tensor:
    """`hidden`, after adding it to `states`."""
    if states is not None:
        states.append(hidden)
    return hidden


def by_channel(states: States, batch: int) -> tuple[Tensor, ...] | None:
    """Each (batch * channels, ...) as (batch, channels, ...)."""
    return None if states is None else tuple(state.unflatten(0, (batch, -1)) for state in states)


def encoder_output(hidden: Tensor, states: States, batch: int) -> EncoderOutput:
    return EncoderOutput(hidden.unflatten(0, (batch, -1)), by_channel(states, batch))


class _LabelName(str):
    def __contains__(self, part: object) -> bool:
        return part == "label" or super().__contains__(part)  # type: ignore[operator]


def forecasting_forward(forward: Callable[..., Any]) -> Callable[..., Any]:
    """Lets `forward` take `return_dict`, and has the stock Trainer take `future_values` as its labels.

    The Trainer's only test for a label is `"label" in name`, so that argument's name answers it with yes. Its other
    way to an `eval_loss`, `return_loss=True`, gives `compute_metrics` no targets and makes `predict` demand them.
    """
    signature = inspect.signature(forward)
    wrapped = can_return_tuple(forward)
    parameters = [
        parameter.replace(name=_LabelName(name)) if name == "future_values" else parameter
        for name, parameter in signature.parameters.items()
    ]
    wrapped.__signature__ = signature.replace(parameters=parameters)
    return wrapped
