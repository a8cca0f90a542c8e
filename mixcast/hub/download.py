"""Fetching a model's weights from the Hub, with a word on their size, and advice where that fails."""

import hashlib
import logging
from pathlib import Path
from typing import Any

import huggingface_hub
from huggingface_hub import constants

from mixcast_core.errors import InputError

from .layout import fetch, hub_options

WEIGHTS = "model.safetensors"


def advice(repo_id: str) -> str:
    """What to do about a Hub model that cannot be fetched."""
    first = "Unset HF_HUB_OFFLINE" if constants.HF_HUB_OFFLINE else "Check the name and the network"
    return (
        f"{first}, or run `hf download {repo_id} --local-dir FOLDER` on a machine with a network and give that folder. "
        "The default model needs no download."
    )


def download_weights(source: str, **kwargs: Any) -> None:
    """Fetch the weights of a Hub model that is not in the cache yet. The Hub's client shows the progress.

    Weights in several files are left to transformers.
    """
    if Path(source).exists():
        return
    hub = hub_options(kwargs)
    if fetch(source, WEIGHTS, **(hub | {"local_files_only": True, "force_download": False})):
        return
    try:
        size = None if constants.HF_HUB_OFFLINE or hub.get("local_files_only") else _size(source, hub)
    except Exception:  # the client raises its HTTP library's errors; the download below says what they mean
        size = None
    if size:
        cache = hub.get("cache_dir", constants.HF_HUB_CACHE)
        logging.getLogger("mixcast").warning(
            "mixcast: downloading %s (%s MB) to %s, once", source, f"{size / 1e6:,.1f}", cache
        )
    try:
        is_there = fetch(source, WEIGHTS, **hub) or fetch(source, f"{WEIGHTS}.index.json", **hub)
    except OSError as error:
        raise InputError(f"The download of {source} did not finish: {error} {advice(source)}") from error
    if not is_there:
        raise InputError(f"Cannot fetch {WEIGHTS} of {source}, and no other kind of file is read. {advice(source)}")


def _size(repo_id: str, hub: dict[str, Any]) -> int | None:
    url = huggingface_hub.hf_hub_url(repo_id, WEIGHTS, subfolder=hub.get("subfolder"), revision=hub.get("revision"))
    return huggingface_hub.get_hf_file_metadata(url, token=hub.get("token")).size


def weights_file_hash(source: str, **kwargs: Any) -> str | None:
    """The SHA-256 of a model's file of weights, if it has one."""
    if (path := fetch(source, WEIGHTS, **kwargs)) is None:
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
