"""Saved adapters. Beside PEFT's own files, an adapter of a mixcast model records which weights it belongs to."""

import hashlib
import json
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import torch
from peft import PeftModel
from torch import nn
from transformers.utils import cached_file

from ..checkpoints import portable_name
from ..errors import InputError
from ..modeling.base import MixcastPreTrainedModel
from .card import RECORD, read_settings, write_card
from .loading import HUB_OPTIONS, hub_options, load_config, load_model, read_json
from .push import push_saved

FORMAT_VERSION = 1


def weights_hash(model: nn.Module, replaced: Sequence[str] = ()) -> str:
    """SHA-256 of a model's own parameters in float32, by name, less the modules that an adapter replaces whole."""
    digest = hashlib.sha256()
    named = {name.replace(".base_layer", ""): value for name, value in model.named_parameters() if ".lora_" not in name}
    for name in sorted(named):
        if ".ranknum." not in name and not any(f".{module}." in f".{name}" for module in replaced):
            digest.update(name.encode())
            digest.update(named[name].detach().float().cpu().contiguous().numpy().tobytes())
    return digest.hexdigest()


def describe_base(model: PeftModel) -> Callable[[Path], None]:
    """What completes a folder that PEFT has saved `model` to. It also makes `model.push_to_hub` upload a card."""
    base, config = model.get_base_model(), model.active_peft_config
    if not isinstance(base, MixcastPreTrainedModel):
        return lambda folder: None
    name = portable_name(base.name_or_path)
    record = {
        "format_version": FORMAT_VERSION,
        "base": name,
        "base_sha256": weights_hash(base, config.modules_to_save or ()),
    }
    model.push_to_hub = partial(push_saved, model.save_pretrained)

    def write(folder: Path) -> None:
        (folder / RECORD).write_text(json.dumps(record, indent=2) + "\n")
        # Only now: PEFT would look for a bundled name on the Hub while it saves.
        settings = read_settings(folder / "adapter_config.json") | {"base_model_name_or_path": name}
        (folder / "adapter_config.json").write_text(json.dumps(settings, indent=2, sort_keys=True) + "\n")
        base.config.architectures = [type(base).__name__]
        base.config.save_pretrained(folder)  # the head's settings; it also spares `pipeline()` a search for the base
        write_card(folder)

    return write


def load_adapted(source: str, task: str, base_model: str | None = None, **kwargs: Any) -> Any:
    """An adapter merged into its base, or into `base_model` where the base has moved."""
    settings, record = (read_json(source, name, **kwargs) or {} for name in ("adapter_config.json", RECORD))
    if record.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError(f"The adapter {source} has format version {record['format_version']}. Upgrade mixcast.")
    hub, kwargs = hub_options(kwargs), {key: value for key, value in kwargs.items() if key not in HUB_OPTIONS}
    name, dtype = base_model or record.get("base") or settings.get("base_model_name_or_path"), kwargs.pop("dtype", None)
    remedy = 'Name the right one with model_kwargs={"base_model": FOLDER}, or use the merged checkpoint.'
    if not name:
        raise InputError(f"The adapter {source} does not name its base model. {remedy}")
    config = load_config(source, **hub) if record else None
    shared = {option: hub[option] for option in ("token", "cache_dir", "local_files_only") if option in hub}
    try:
        base = load_model(name, task, config, dtype=torch.float32, **shared, **kwargs)
    except InputError as error:
        raise InputError(f"Cannot load {name}, the base model of the adapter {source}: {error} {remedy}") from error
    if record and (found := weights_hash(base, settings.get("modules_to_save") or ())) != record["base_sha256"]:
        raise InputError(
            f"The adapter {source} was trained on another base model: it needs weights with the hash "
            f"{record['base_sha256'][:12]}, and {name} has {found[:12]}. {remedy}"
        )
    cached_file(source, "adapter_model.safetensors", **hub)  # raises, where PEFT would fall back on a pickle
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The following rank_pattern keys")  # PEFT says so of every AdaLoRA adapter
        merged = PeftModel.from_pretrained(base, source, **hub).merge_and_unload()
    if "forecast_head" in (settings.get("modules_to_save") or ()):
        merged.config.head_trained = True
    merged.name_or_path = source
    vars(merged).pop("peft_config", None)
    return merged if dtype in (None, "auto") else merged.to(dtype)
