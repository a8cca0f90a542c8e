"""The files of a saved model, and fetching one from a folder or a Hub repository."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from transformers.utils import cached_file
from transformers.utils.logging import set_tqdm_hook

from mixcast_core.errors import InputError

CONFIG = "config.json"
CARD = "README.md"
RESULTS = "results.json"
ADAPTER_CONFIG = "adapter_config.json"
ADAPTER_WEIGHTS = "adapter_model.safetensors"
RECORD = "mixcast_adapter.json"  # an adapter's base model and its hash
GATE_SCORES = "gate_scores"  # .json and .png
MEMBERS = "members"  # a folder, with one for each model that an ensemble holds a copy of
ENSEMBLE_TYPE = "mixcast_ensemble"

# Patterns of names. A loader serves whichever of these it finds, so new weights must displace all the old.
WEIGHT_FILES = (
    "model.safetensors",
    "model-*-of-*.safetensors",
    "model.safetensors.index.json",
    ADAPTER_CONFIG,
    ADAPTER_WEIGHTS,
    RECORD,
    f"{GATE_SCORES}.*",
)
HUB_OPTIONS = ("token", "revision", "cache_dir", "local_files_only", "force_download", "subfolder")


@contextmanager
def without_progress_bars() -> Iterator[None]:
    """Without transformers' bars for reading and writing weights. The Hub client's, for transfers, still show."""
    hook = set_tqdm_hook(lambda make, args, kwargs: make(*args, **(kwargs | {"disable": True})))
    try:
        yield
    finally:
        set_tqdm_hook(hook)


def hub_options(kwargs: dict[str, Any]) -> dict[str, Any]:
    """The keywords that say where and how to fetch a file, less those left unset."""
    return {option: kwargs[option] for option in HUB_OPTIONS if kwargs.get(option) is not None}


def fetch(source: str | Path, name: str, **kwargs: Any) -> Path | None:
    """A file of a folder or a Hub repository, or None if it has none."""
    lenient = {"_raise_exceptions_for_missing_entries": False, "_raise_exceptions_for_connection_errors": False}
    path = cached_file(source, name, **lenient, **hub_options(kwargs))
    return None if path is None else Path(path)


def read_json(source: str | Path, name: str, **kwargs: Any) -> dict[str, Any] | None:
    """A JSON file of a folder or a Hub repository, or None if it has none."""
    path = fetch(source, name, **kwargs)
    try:
        return None if path is None else dict(json.loads(path.read_text(encoding="utf-8")))
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} of {source} is not a valid JSON object: {error}") from error


def update_json(path: Path, **changes: Any) -> None:
    """Set keys of the JSON object in `path`, which need not exist yet."""
    settings = (read_json(path.parent, path.name) or {}) | changes
    path.write_text(json.dumps(settings, indent=2, sort_keys=True) + "\n", encoding="utf-8")


def commit_of(source: str | Path, **kwargs: Any) -> str | None:
    """The commit at which a Hub model's files are read; None for a folder."""
    path = None if Path(source).exists() else fetch(source, CONFIG, **kwargs)
    return next((folder.name for folder in path.parents if folder.parent.name == "snapshots"), None) if path else None
