"""Every model's `forward` takes its arguments from one list, so they are described once."""

import inspect
from collections.abc import Callable
from typing import Any

ARGUMENTS = {
    "past_values": "(batch, time, channels), in any scale, with NaN for missing points. Channels are independent.",
    "past_observed_mask": "Of the same shape, and false at further points to treat as missing.",
    "future_values": "(batch, horizon, channels), with NaN for missing points: the targets of `loss`.",
    "hidden_mask": "(batch, time, channels), and true at points to hide from the model but score in the loss.",
    "output_hidden_states": "Whether to return `hidden_states`. By default the config says.",
    "return_loss": "Whether to return `loss`.",
    "kwargs": "`return_dict=False` returns a tuple.",
}


def document(forward: Callable[..., Any]) -> None:
    """Give a `forward` that has no docstring one, from its signature and its output class."""
    signature = inspect.signature(forward)
    if forward.__doc__ is None and (output := signature.return_annotation) is not signature.empty:
        arguments = "".join(f"    {name}: {ARGUMENTS[name]}\n" for name in signature.parameters if name in ARGUMENTS)
        fields = "".join(inspect.cleandoc(kind.__doc__ or "").partition("Args:")[2] for kind in output.__mro__[::-1])
        forward.__doc__ = f"Run the model. Its class has an example.\n\nArgs:\n{arguments}\nReturns:{fields}"
