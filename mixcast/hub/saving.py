"""Saving and pushing any model, mixcast's or another's: whole, with its licence, and to a private repository."""

import copy
import filecmp
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from torch import distributed
from transformers import PreTrainedModel

from mixcast_core.atomic import atomic_folder

from . import push
from .adapters import has_adapter, merge_adapter
from .card import is_generated
from .layout import CARD, RECORD, RESULTS, WEIGHT_FILES, without_progress_bars
from .licenses import inherit_if_foreign


def _rank() -> int:
    return distributed.get_rank() if distributed.is_available() and distributed.is_initialized() else 0


def _holds_other_weights(folder: Path, draft: Path) -> bool:
    old = [path.name for path in folder.glob("model*.safetensors")]
    return len(filecmp.cmpfiles(folder, draft, old, shallow=False)[0]) < len(old)


def forget_earlier_model(folder: Path) -> None:
    """Remove what mixcast wrote about weights that are gone: their card and scores, and the adapter that made them."""
    if not is_generated(folder):
        return
    (folder / CARD).unlink()
    (folder / RESULTS).unlink(missing_ok=True)
    if all((folder / "adapter" / name).exists() for name in (RECORD, RESULTS)):
        shutil.rmtree(folder / "adapter")


def _write_weights(model: Any, folder: str | Path, **kwargs: Any) -> None:
    if hasattr(model.config, "format_version"):
        kwargs["save_original_format"] = False  # mixcast's own layout, whichever it was read from
    inherit_if_foreign(model)
    with without_progress_bars():
        PreTrainedModel.save_pretrained(model, folder, **kwargs)


def save_model(model: Any, save_directory: str | os.PathLike[str], **kwargs: Any) -> None:
    """Save in place of any model in the folder, with any adapter merged in. No file appears until all are whole.

    `kwargs` are those of transformers' `save_pretrained`. With `push_to_hub=True`, also those of `push_model`.
    """
    hub = push.take_options(kwargs, save_directory)
    saves_adapter = model._hf_peft_config_loaded  # as transformers does after its own `add_adapter`
    if has_adapter(model) and not saves_adapter:
        model = copy.deepcopy(model)
        model.load_state_dict(kwargs.pop("state_dict", None) or {}, strict=False)
        merge_adapter(model)
    if not kwargs.get("is_main_process", True) or _rank():  # it may still have to hand over its shards
        with tempfile.TemporaryDirectory() as unused:
            return _write_weights(model, unused, **kwargs)

    folder = Path(save_directory)
    is_whole = not saves_adapter and not kwargs.get("variant")
    with atomic_folder(folder, WEIGHT_FILES if is_whole else ()) as draft:
        _write_weights(model, draft, **kwargs)
        replaces_another = is_whole and _holds_other_weights(folder, draft)
    if replaces_another:
        forget_earlier_model(folder)
    if hub:
        push.push_saved(lambda scratch: _write_weights(model, scratch, **kwargs), origin=model.name_or_path, **hub)


def push_model(model: Any, repo_id: str, **kwargs: Any) -> str:
    """Upload a model with a generated card in one commit, and return its URL. `kwargs` are those of `push_saved`."""
    return push.push_saved(model.save_pretrained, repo_id, origin=model.name_or_path, **kwargs)
