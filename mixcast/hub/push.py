"""Uploading a checkpoint or an adapter in one commit, so that a failed upload leaves the repository as it was."""

import filecmp
import json
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import huggingface_hub
from huggingface_hub.errors import HfHubHTTPError, HFValidationError

from ..checkpoints import NAMES
from ..errors import InputError
from .card import RECORD, RESULTS, read_settings, write_card

_FILES = (
    "config.json",
    "*.safetensors",
    "*.safetensors.index.json",
    "adapter_config.json",
    RECORD,
    "gate_scores.*",
    RESULTS,
)
_SHIM = "modeling_mixcast"


def _add_shim(folder: Path) -> None:
    """Let `trust_remote_code=True` find the installed package. The repository holds an import and no other code."""
    path = folder / "config.json"
    config = read_settings(path)
    if "format_version" not in config or not config.get("architectures"):
        return
    stem = config["architectures"][0].partition("For")[0].removesuffix("Model")
    classes = {
        "AutoConfig": f"{stem}Config",
        "AutoModel": f"{stem}Model",
        "AutoModelForTimeSeriesPrediction": f"{stem}ForPrediction",
    }
    config["auto_map"] = {auto: f"{_SHIM}.{name}" for auto, name in classes.items()}
    path.write_text(json.dumps(config, indent=2, sort_keys=True) + "\n", encoding="utf-8")
    (folder / f"{_SHIM}.py").write_text(f"from mixcast import {', '.join(classes.values())}\n")


def _point_to_itself(folder: Path, repo_id: str) -> None:
    """`pipeline()` looks for the config of a Hub adapter's base on the Hub, where a bundled or local base is not.

    The adapter's own repository has that config, and its record still names the true base.
    """
    base, path = read_settings(folder / RECORD).get("base"), folder / "adapter_config.json"
    if base in NAMES or (base and Path(base).is_absolute()):
        path.write_text(
            json.dumps(read_settings(path) | {"base_model_name_or_path": repo_id}, indent=2), encoding="utf-8"
        )


def push_saved(
    save: Callable[[Path], Any],
    repo_id: str,
    *,
    origin: str = "",
    private: bool | None = None,
    token: str | bool | None = None,
    revision: str | None = None,
    commit_message: str | None = None,
    commit_description: str | None = None,
    create_pr: bool = False,
    license: str | None = None,
    tags: list[str] | None = None,
    **save_options: Any,
) -> str:
    """Upload what `save` writes, and return the commit's URL. Results in `origin` go along if they still hold."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        save(folder, **save_options)
        weights, known = folder / "model.safetensors", Path(origin) / "model.safetensors"
        if (
            origin
            and all(path.exists() for path in (weights, known, known.with_name(RESULTS)))
            and filecmp.cmp(weights, known)
        ):
            shutil.copy(known.with_name(RESULTS), folder)
        _add_shim(folder)
        api = huggingface_hub.HfApi(token=token)
        try:
            repo_id = api.create_repo(repo_id, private=private is not False, exist_ok=True).repo_id
            _point_to_itself(folder, repo_id)
            write_card(folder, repo_id, license, tags)
            if revision and not revision.startswith("refs/pr"):
                api.create_branch(repo_id, branch=revision, exist_ok=True)
            operations = [huggingface_hub.CommitOperationAdd(path.name, path) for path in sorted(folder.iterdir())]
            message = commit_message or "Upload with mixcast"
            commit = api.create_commit(
                repo_id,
                operations,
                commit_message=message,
                commit_description=commit_description,
                revision=revision,
                create_pr=create_pr,
            )
        except HFValidationError as error:
            raise InputError(f"{repo_id!r} is no repository name: {error}") from error
        except Exception as error:  # the client raises its HTTP library's errors, and RuntimeError for a failed upload
            if isinstance(error, HfHubHTTPError) and error.response.status_code in (401, 403):
                raise InputError(
                    f"The Hub refused the token for {repo_id}. "
                    "Run `hf auth login`, or set HF_TOKEN, with a token that may write there."
                ) from error
            raise InputError(
                f"The upload to {repo_id} did not finish: {error} Nothing is half written, so push again."
            ) from error
    return str(commit.commit_url)


def push_folder(source: Path, repo_id: str, **options: Any) -> str:
    """Upload a saved checkpoint or adapter: its weights and settings, and no other file that lies beside them."""

    def copy(folder: Path) -> None:
        for pattern in _FILES:
            for path in source.glob(pattern):
                shutil.copyfile(path, folder / path.name)

    if not any(source.glob("*.safetensors")):
        raise InputError(f"{source} holds no safetensors file. Give the folder of a checkpoint or an adapter.")
    return push_saved(copy, repo_id, **options)
