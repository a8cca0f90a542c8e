"""What the two pipelines share."""

import logging
import os
from collections.abc import Sequence
from typing import Any

import torch
from transformers import Pipeline, PreTrainedModel

from mixcast_core.errors import InputError
from mixcast_core.notes import Note

from ..hub.push import push_saved, take_options
from ..hub.saving import save_model
from ..loading.backends import unwrap
from ..loading.families import family_of
from ..loading.models import Unloadable
from ..modeling.precision import with_precision


def log_notes(notes: Sequence[Note]) -> None:
    """A pipeline returns the table alone, so its notes go to the logger."""
    if notes:
        logging.getLogger("mixcast").warning("mixcast: %s", "; ".join(map(str, notes)))


class SeriesPipeline(Pipeline):
    """A pipeline that takes its whole input at once, since the base class would take a list one item at a time."""

    _load_processor = _load_image_processor = _load_video_processor = _load_feature_extractor = _load_tokenizer = False

    def __init__(self, model: Any, precision: str = "float32", **kwargs: Any) -> None:
        """`precision` is that of the large matrix products: "float32", "bfloat16", or "int8" on a CPU."""
        if isinstance(model, Unloadable):
            raise model.error
        kwargs.pop("local_files_only", None)  # `pipeline()` has used it, and passes it on as well
        if isinstance(device := kwargs.get("device"), str):
            try:
                torch.empty(0, device=device)
            except (RuntimeError, AssertionError) as error:
                raise InputError(f"Cannot use the device {device!r}: {error}") from error
        if precision == "int8":
            kwargs["device"] = "cpu" if device is None else device
        if precision != "float32":
            model = unwrap(model)
            model = with_precision(model, precision, family_of(model).heads(model))
        super().__init__(model.eval(), **kwargs)
        if precision == "int8" and self.device.type != "cpu":
            raise InputError(
                f'int8 runs on a CPU only; found the device {self.device}. Use precision="bfloat16" there.'
            )
        # Freeing one large block makes glibc keep, up to that size, the memory that each batch frees. Otherwise the
        # next batch faults it all in again, which takes a fifth of the time.
        torch.empty(31 * 2**20, dtype=torch.uint8)
        if self._batch_size is not None:
            self._preprocess_params["batch_size"] = self._batch_size

    def _sanitize_parameters(self, **kwargs: Any) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
        return kwargs, {}, {}

    @property
    def defaults(self) -> dict[str, Any]:
        """The options that were given to `pipeline()`, which are the defaults of every call."""
        return dict(self._preprocess_params)

    def save_pretrained(self, save_directory: str | os.PathLike[str], **kwargs: Any) -> None:
        """Save the model alone: the base class would add this file, and demand `trust_remote_code` to load it.

        Args:
            save_directory, kwargs: As for the model's own `save_pretrained`.

        Example:
            >>> pipeline("anomaly-detection").save_pretrained("detector")
        """
        hub = take_options(kwargs, save_directory)
        self._save_model(save_directory, **kwargs)
        if hub:
            self.push_to_hub(**hub, **kwargs)

    def _save_model(self, folder: str | os.PathLike[str], **kwargs: Any) -> None:
        if isinstance(self.model, PreTrainedModel) and not family_of(self.model).is_own:
            save_model(self.model, folder, **kwargs)
        else:
            self.model.save_pretrained(folder, **kwargs)

    def push_to_hub(self, repo_id: str, **kwargs: Any) -> str:
        """Upload the model.

        Args:
            repo_id, kwargs: As for the model's own `push_to_hub`.

        Returns:
            The commit's URL.

        Example:
            >>> pipeline("forecasting", model="tuned").push_to_hub("you/model")  # doctest: +SKIP
        """
        return push_saved(self._save_model, repo_id, origin=self.model.name_or_path, **kwargs)
