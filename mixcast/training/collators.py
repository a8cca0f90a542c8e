"""Collators: from the data sets' NumPy batches to a model's inputs."""

import zlib
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor


def to_tensors(batch: Any) -> dict[str, Tensor]:
    """The data sets here build whole batches, which a loader of batch size 1 wraps in a list."""
    arrays = batch[0] if isinstance(batch, list) else batch
    return {name: torch.as_tensor(array) for name, array in arrays.items()}


def _generator(values: Tensor) -> torch.Generator:
    """Seeded by the batch itself, so that validation and a resumed run make the same random choices again."""
    return torch.Generator().manual_seed(zlib.crc32(values.numpy().tobytes()))


@dataclass(frozen=True)
class PatchHider:
    """A collator for masked pretraining."""

    patch_length: int
    ratio: float

    def __call__(self, batch: Any) -> dict[str, Tensor]:
        values = to_tensors(batch)["past_values"]
        generator = _generator(values)
        patches = torch.rand(len(values), -(-values.shape[1] // self.patch_length), 1, generator=generator) < self.ratio
        hidden = patches.repeat_interleave(self.patch_length, dim=1)[:, -values.shape[1] :]
        return {"past_values": values, "hidden_mask": hidden}


def crop_histories(batch: Any) -> dict[str, torch.Tensor]:
    """A collator that keeps a random third or more of each history.

    Otherwise every window of a short series would begin at its start, and a model could learn its values by their
    distance from there, which says nothing about later ones.
    """
    tensors = to_tensors(batch)
    past = tensors["past_values"]
    back = torch.arange(past.shape[1], 0, -1)[:, None]
    spans = (back * ~past.isnan()).amax(1, keepdim=True)
    kept = (spans * (1 + 2 * torch.rand(spans.shape, generator=_generator(past))) / 3).ceil().clamp(min=8)
    return tensors | {"past_values": past.masked_fill(back > kept, torch.nan)}
