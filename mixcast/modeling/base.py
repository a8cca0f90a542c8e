"""The base class of every mixcast model: strict loading, whole saving, and pushing with a card."""

import os
import re
from itertools import chain
from typing import Any, ClassVar, Self

import torch
from torch import Tensor, nn
from transformers import PreTrainedModel
from transformers import initialization as init

from mixcast_core.checkpoints import resolve
from mixcast_core.errors import InputError

from ..hub.adapters import SavedAdapter, merge_adapter
from ..hub.layout import commit_of, hub_options
from ..hub.licenses import inherit_license
from ..hub.saving import push_model, save_model
from .docstrings import document
from .strict import load_strictly, refuse_faults


def model_class(name: str) -> Any:
    """The mixcast model class of that name."""
    kinds: list[type] = [MixcastPreTrainedModel]
    for kind in kinds:
        if kind.__name__ == name:
            return kind
        kinds += kind.__subclasses__()
    raise InputError(f"This mixcast has no model class named {name}.")


class MixcastPreTrainedModel(PreTrainedModel):
    """Initialisation, loading and saving, as every mixcast model does them."""

    base_model_prefix = "model"
    main_input_name = "past_values"
    input_modalities = ("time",)
    supports_gradient_checkpointing = True
    hub_commit: str | None = None  # of the weights, where they came from the Hub

    _tuned_head: ClassVar[str] = "head"  # a pattern of the modules that fine-tuning trains whole
    _heads: ClassVar[tuple[str, ...]] = ()  # tensors of another class of the family, which this one passes over
    _optional: ClassVar[tuple[str, ...]] = ()  # tensors that a checkpoint may lack, which then start anew
    _renamed: ClassVar[dict[str, str]] = {}  # patterns of a public layout's tensor names -> ours

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "forward" in vars(cls) and cls.__module__.startswith("mixcast."):
            document(cls.forward)

    def _first_weight(self) -> Tensor:
        """A replica of `DataParallel` lists no parameters, but its layers still have their weights."""
        weights = (module.weight for module in self.modules() if isinstance(module, nn.Linear))
        return next(chain(self.parameters(), weights))

    @property
    def dtype(self) -> torch.dtype:
        return self._first_weight().dtype

    @property
    def device(self) -> torch.device:
        return self._first_weight().device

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

    def reset_trainable(self) -> None:
        """Turn on the gradients of all that trains in a new model, and of nothing else."""
        self.requires_grad_(True)._freeze()

    def head_names(self) -> list[str]:
        """The names of the output layers, which fine-tuning trains whole."""
        names = [name for name, _ in self.named_modules() if re.fullmatch(self._tuned_head, name)]
        return [name for name in names if not any(other.startswith(f"{name}.") for other in names)]

    def blocks(self) -> list[nn.Module]:
        """The parts that are never split across devices, and that compile as one graph each."""
        return [module for module in self.modules() if type(module).__name__ in self._no_split_modules]

    def train(self, mode: bool = True) -> Self:
        """A frozen BatchNorm keeps its statistics too: an adapter would be saved without the new ones."""
        super().train(mode)
        for module in self.modules():
            if isinstance(module, nn.BatchNorm1d) and not module.weight.requires_grad:
                module.eval()
        return self

    @classmethod
    def register_for_auto_class(cls, auto_class: Any = None) -> None:
        """Nothing: transformers would copy this package's source into every checkpoint saved afterwards."""

    @classmethod
    def from_pretrained(cls, pretrained_model_name_or_path: Any, *args: Any, **kwargs: Any) -> Any:
        """Load a folder, a Hub id or a bundled name. A missing, unexpected or misshapen tensor is an error.

        Args:
            pretrained_model_name_or_path: A checkpoint or an adapter.
            args, kwargs: Those of transformers, such as `revision`, `token`, `dtype`, or a setting of the config to
                change. `base_model` names an adapter's base that has moved.

        Returns:
            The model, in evaluation mode. An adapter gives its base with the adapter's layers in it.

        Example:
            >>> model = TimeExpertGForPrediction.from_pretrained("timeexpert-g-mini")
        """
        source = pretrained_model_name_or_path
        source = resolve(source) if isinstance(source, str) else source
        found = kwargs.pop("adapter_kwargs", None) or {}  # an Auto class has put the base in its adapter's place
        place = found.get("_adapter_model_path", source)
        hub = hub_options(kwargs) | hub_options(found)
        if place is not None and kwargs.get("use_adapter", True) and (adapter := SavedAdapter.find(place, **hub)):
            return cls._from_adapter(adapter, **kwargs)
        wants_report = kwargs.get("output_loading_info")
        resizes = kwargs.get("ignore_mismatched_sizes")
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
        if source is not None:
            model.hub_commit = commit_of(source, **kwargs)
            inherit_license(model.config, source, **hub_options(kwargs))
        return (model, report) if wants_report else model

    @classmethod
    def _from_adapter(cls, adapter: SavedAdapter, output_loading_info: bool = False, **kwargs: Any) -> Any:
        if adapter.record and kwargs.get("config") is None:
            kwargs["config"], kwargs = cls.config_class.from_pretrained(
                adapter.source, return_unused_kwargs=True, **(kwargs | adapter.hub)
            )
        trained = (adapter.settings.get("auto_mapping") or {}).get("base_model_class", cls.__name__).split()[0]
        model = adapter.load(model_class(trained).from_pretrained, **kwargs)
        if not isinstance(model, cls):
            model = merge_adapter(model).base_model
        if not isinstance(model, cls):
            raise InputError(f"{adapter.source} is an adapter of a {trained}, so it cannot load as a {cls.__name__}.")
        return (model, {}) if output_loading_info else model

    def save_pretrained(self, save_directory: str | os.PathLike[str], **kwargs: Any) -> None:
        """Save in mixcast's own layout, in place of any weights in the folder. No file appears until all are whole.

        Args:
            save_directory: The folder, which is made if need be.
            kwargs: Those of transformers. With `push_to_hub=True`, also `repo_id` and the options of `push_to_hub`.

        Example:
            >>> MomentModel.from_pretrained("moment-tiny").save_pretrained("encoder")
        """
        save_model(self, save_directory, **kwargs)

    def push_to_hub(self, repo_id: str, **kwargs: Any) -> str:
        """Upload the weights, the config and a generated card in one commit.

        Args:
            repo_id: Such as "you/model".
            kwargs: `private` (a new repository is, unless this is False), `token`, `revision`, `create_pr`,
                `commit_message`, `commit_description`, the card's `license` and `tags`, and options for saving.

        Returns:
            The commit's URL.

        Example:
            >>> model.push_to_hub("you/model", license="mit")  # doctest: +SKIP
        """
        return push_model(self, repo_id, **kwargs)
