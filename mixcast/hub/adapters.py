"""Saved adapters. Beside PEFT's own files, an adapter of a mixcast model records which weights it belongs to."""

import hashlib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import torch
from torch import nn

from mixcast_core.errors import InputError

from .layout import ADAPTER_CONFIG, ADAPTER_WEIGHTS, HUB_OPTIONS, RECORD, fetch, hub_options, read_json

FORMAT_VERSION = 3  # the newest that can be read
_REMEDY = (
    "Name the right one with base_model=FOLDER (for `pipeline()`, in `model_kwargs`), or use the merged checkpoint."
)


def weights_hash(model: nn.Module, replaced: Sequence[str] = ()) -> str:
    """SHA-256 of a model's own parameters in float32, by name, less the modules that an adapter replaces whole."""
    digest = hashlib.sha256()
    named = {name.replace(".base_layer", ""): value for name, value in model.named_parameters() if ".lora_" not in name}
    for name in sorted(named):
        if ".ranknum." not in name and not any(f".{module}." in f".{name}" for module in replaced):
            digest.update(name.encode())
            digest.update(named[name].detach().float().cpu().contiguous().numpy().tobytes())
    return digest.hexdigest()


def has_adapter(model: nn.Module) -> bool:
    """Whether PEFT has put layers into `model`."""
    return "peft_config" in vars(model)


def merge_adapter(model: Any) -> Any:
    """In place: fold any adapter layers into the weights, and leave a plain model."""
    if has_adapter(model):
        from peft.tuners.tuners_utils import BaseTunerLayer
        from peft.utils import ModulesToSaveWrapper

        for name, module in list(model.named_modules()):
            if isinstance(module, ModulesToSaveWrapper):
                model.set_submodule(name, module.unload_and_optionally_merge_module(True, False, None))
            elif isinstance(module, BaseTunerLayer):
                module.merge()
                model.set_submodule(name, module.get_base_layer())
        for mark in ("peft_config", "_hf_peft_config_loaded"):
            vars(model).pop(mark, None)
    return model


def load_base(
    load: Callable[..., Any],
    record: dict[str, Any],
    replaced: Sequence[str],
    base_model: str | Path | None = None,
    **kwargs: Any,
) -> Any:
    """The model that an adapter belongs to, in float32.

    Args:
        load: A `from_pretrained`, which gets `kwargs` less those that say where the adapter lies.
        record: Has the name `base`, and perhaps its `base_revision` and the `base_sha256` that it must have.
        replaced: The modules that the adapter brings whole.
        base_model: Where the base is now, if it has moved.
    """
    if not (name := base_model or record.get("base")):
        raise InputError(f"The adapter does not name its base model. {_REMEDY}")
    kwargs |= {"dtype": torch.float32, "subfolder": "", "revision": None if base_model else record.get("base_revision")}
    try:
        base = merge_adapter(load(name, **kwargs))
    except (InputError, OSError) as error:
        raise InputError(f"Cannot load {name}, the base model of the adapter: {error} {_REMEDY}") from error
    if (needed := record.get("base_sha256")) and (found := weights_hash(base, replaced)) != needed:
        raise InputError(
            f"The adapter was trained on another base model: it needs weights with the hash {needed[:12]}, "
            f"and {name} has {found[:12]}. {_REMEDY}"
        )
    if "forecast_head" in replaced:
        base.config.head_trained = True
    return base


@dataclass(frozen=True)
class SavedAdapter:
    """An adapter in a folder or on the Hub. `record` is empty where PEFT alone saved it."""

    source: str
    hub: dict[str, Any]
    settings: dict[str, Any]
    record: dict[str, Any]

    @classmethod
    def find(cls, source: str | Path, **kwargs: Any) -> Self | None:
        """The adapter at `source`, or None if it holds none."""
        hub = hub_options(kwargs)
        if (settings := read_json(source, ADAPTER_CONFIG, **hub)) is None:
            return None
        record = read_json(source, RECORD, **hub) or {}
        if record.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
            raise InputError(f"The adapter {source} has format version {record['format_version']}. Upgrade mixcast.")
        return cls(str(source), hub, settings, record)

    def load(self, load: Callable[..., Any], **kwargs: Any) -> Any:
        """The base, from `load` as `load_base` takes it, with the adapter's layers in it."""
        from peft import PeftModel

        # PEFT gets a folder: left to fetch for itself, it ignores `local_files_only` and falls back on a pickle.
        if (weights := fetch(self.source, ADAPTER_WEIGHTS, **self.hub)) is None:
            raise InputError(f"The adapter {self.source} has no {ADAPTER_WEIGHTS}.")
        record = self.record or {
            "base": self.settings.get("base_model_name_or_path"),
            "base_revision": self.settings.get("revision"),
        }
        name = str(kwargs.get("base_model") or record.get("base"))
        if name == self.source or Path(name).resolve() == Path(self.source).resolve():
            kwargs["use_adapter"] = False  # saved beside its base
        dtype = kwargs.get("dtype")
        kwargs = {key: value for key, value in kwargs.items() if key not in HUB_OPTIONS}
        base = load_base(load, record, self.settings.get("modules_to_save") or (), **self.hub, **kwargs)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The following rank_pattern keys")  # said of every AdaLoRA adapter
            PeftModel.from_pretrained(base, weights.parent, torch_device="cpu")
        base.name_or_path = self.source
        return base if dtype in (None, "auto") else base.to(getattr(torch, dtype) if isinstance(dtype, str) else dtype)
