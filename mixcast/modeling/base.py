"""The base class of every mixcast model: strict loading, whole saving, and pushing with a card."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar

from safetensors import SafetensorError
from torch import Tensor, nn
from transformers import PreTrainedModel
from transformers import initialization as init
from transformers.utils import ModelOutput

from .._atomic import atomic_folder
from ..checkpoints import resolve
from ..errors import InputError


@dataclass
class EncoderOutput(ModelOutput):
    """What a model without a head returns: `last_hidden_state` is (batch, channels, tokens, width)."""

    last_hidden_state: Tensor | None = None


@contextmanager
def quiet_loading() -> Iterator[None]:
    """Without transformers' report on tensors, where the caller checks them itself."""

    def keep(record: logging.LogRecord) -> bool:
        return "LOAD REPORT" not in record.getMessage()

    logger = logging.getLogger("transformers.modeling_utils")
    logger.addFilter(keep)
    try:
        yield
    finally:
        logger.removeFilter(keep)


def load_strictly(load: Any, source: object, *args: Any, **kwargs: Any) -> tuple[Any, dict[str, Any], dict[str, str]]:
    """Call a `from_pretrained` on safetensors alone: (model, its loading report, what is wrong with which tensor)."""
    kwargs |= {"use_safetensors": True, "output_loading_info": True, "ignore_mismatched_sizes": True}
    try:
        with quiet_loading():
            model, report = load(source, *args, **kwargs)
    except SafetensorError as error:
        raise InputError(
            f"The weights in {source} are damaged or cut short ({error}). Copy or download them again."
        ) from error
    faults = dict.fromkeys(sorted(report["missing_keys"]), "is missing")
    faults |= dict.fromkeys(sorted(report["unexpected_keys"]), "is unexpected")
    for key, found, expected in sorted(report["mismatched_keys"]):
        faults[key] = f"has shape {tuple(found)} where the config needs {tuple(expected)}"
    return model, report, faults


def refuse_faults(source: object, model: PreTrainedModel, faults: dict[str, str]) -> None:
    if faults:
        listed = "; ".join(f"{key} {fault}" for key, fault in list(faults.items())[:3])
        more = f"; and {len(faults) - 3} more" if len(faults) > 3 else ""
        raise InputError(
            f"The weights in {source} do not fit a {type(model).__name__} with this config: {listed}{more}. "
            "Check that config.json belongs to these weights."
        )


class MixcastPreTrainedModel(PreTrainedModel):
    """Initialisation, loading and saving, as every mixcast model does them."""

    base_model_prefix = "model"
    main_input_name = "past_values"
    input_modalities = ("time",)

    _tuned_head: ClassVar[str] = "head"  # a pattern of the modules that fine-tuning trains whole
    _heads: ClassVar[tuple[str, ...]] = ()  # tensors of another class of the family, which this one passes over
    _optional: ClassVar[tuple[str, ...]] = ()  # tensors that a checkpoint may lack, which then start anew
    _renamed: ClassVar[dict[str, str]] = {}  # patterns of a public layout's tensor names -> ours

    def _init_weights(self, module: nn.Module) -> None:
        """Linear and convolution layers start as they do in torch, which the papers' code relies on."""
        if isinstance(module, nn.Linear | nn.Conv1d):
            bound = module.weight[0].numel() ** -0.5
            for parameter in module.parameters(recurse=False):
                init.uniform_(parameter, -bound, bound)
        else:
            super()._init_weights(module)

    def _freeze(self) -> None:
        """Turn off the gradients of what never trains. Loading turns them all on."""

    @classmethod
    def register_for_auto_class(cls, auto_class: Any = None) -> None:
        """Nothing: transformers would copy this package's source into every checkpoint saved afterwards."""

    @classmethod
    def from_pretrained(cls, pretrained_model_name_or_path: Any, *args: Any, **kwargs: Any) -> Any:
        """Load a folder, a Hub id or a bundled name. A missing, unexpected or misshapen tensor is an error."""
        source = pretrained_model_name_or_path
        source = resolve(source) if isinstance(source, str) else source
        wants_report, resizes = kwargs.get("output_loading_info"), kwargs.get("ignore_mismatched_sizes")
        if cls._renamed:
            kwargs.setdefault("key_mapping", cls._renamed)
        model, report, faults = load_strictly(super().from_pretrained, source, *args, **kwargs)
        excused = {
            key
            for key, fault in faults.items()
            if (fault == "is unexpected" and key.removeprefix("model.").startswith(cls._heads))
            or (fault == "is missing" and key.removeprefix("model.").startswith(cls._optional))
            or (fault.startswith("has shape") and resizes)
        }
        refuse_faults(source, model, {key: fault for key, fault in faults.items() if key not in excused})
        if any("head" in key and faults[key] != "is unexpected" for key in excused):
            model.config.head_trained = False
        model._freeze()
        return (model, report) if wants_report else model

    def save_pretrained(self, save_directory: str | os.PathLike[str], **kwargs: Any) -> None:
        """Save in mixcast's own layout, whatever the model was loaded from. No file appears until all are whole."""
        push = kwargs.pop("push_to_hub", False)
        hub = {name: kwargs.pop(name) for name in ("repo_id", "private", "token", "commit_message") if name in kwargs}
        with atomic_folder(save_directory) as draft:
            super().save_pretrained(draft, **(kwargs | {"save_original_format": False}))
        if push:
            self.push_to_hub(hub.pop("repo_id", os.path.basename(save_directory)), **hub)

    def push_to_hub(self, repo_id: str, **kwargs: Any) -> str:
        """Upload the weights, the config and a generated card. A new repository is private unless asked."""
        from ..hub.push import push_saved

        return push_saved(self.save_pretrained, repo_id, origin=self.name_or_path, **kwargs)
