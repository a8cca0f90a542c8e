"""Uploading a checkpoint or an adapter in one commit, so that a failed upload leaves the repository as it was."""

import filecmp
import os
import shutil
import tempfile
from collections.abc import Callable
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import huggingface_hub
from huggingface_hub.errors import HfHubHTTPError, HFValidationError

from mixcast_core.errors import InputError

from .card import is_name, write_card
from .layout import (
    ADAPTER_CONFIG,
    CONFIG,
    ENSEMBLE_TYPE,
    MEMBERS,
    RECORD,
    RESULTS,
    WEIGHT_FILES,
    read_json,
    update_json,
)
from .licenses import License, stated_terms

_OPTIONS = ("private", "token", "revision", "commit_message", "commit_description", "create_pr", "license", "tags")
_SHIM = "modeling_mixcast"
_UPLOADED = (CONFIG, RESULTS, *WEIGHT_FILES, "model.*.safetensors")
_DISPLACED = (CONFIG, RESULTS, *WEIGHT_FILES, f"{_SHIM}.py", "pytorch_model*.bin*", "adapter_model.bin")


def take_options(kwargs: dict[str, Any], save_directory: str | os.PathLike[str]) -> dict[str, Any]:
    """Take the options for pushing out of a `save_pretrained`'s. They are returned if it was asked to push."""
    options = {name: kwargs.pop(name) for name in _OPTIONS if name in kwargs}
    options["repo_id"] = kwargs.pop("repo_id", None) or Path(save_directory).resolve().name
    return options if kwargs.pop("push_to_hub", False) else {}


def _add_shim(folder: Path) -> None:
    """Let `trust_remote_code=True` find the installed package. The repository holds an import and no other code."""
    config = read_json(folder, CONFIG) or {}
    if "format_version" not in config or not config.get("architectures"):
        return
    stem = config["architectures"][0].partition("For")[0].removesuffix("Model")
    classes = {
        "AutoConfig": f"{stem}Config",
        "AutoModel": f"{stem}Model",
        "AutoModelForTimeSeriesPrediction": f"{stem}ForPrediction",
    }
    if config["model_type"] == ENSEMBLE_TYPE:
        classes = {"AutoConfig": "EnsembleConfig", "AutoModelForTimeSeriesPrediction": "Ensemble"}
    update_json(folder / CONFIG, auto_map={auto: f"{_SHIM}.{name}" for auto, name in classes.items()})
    (folder / f"{_SHIM}.py").write_text(f"from mixcast import {', '.join(classes.values())}\n")


def _point_to_itself(folder: Path, repo_id: str) -> None:
    """`pipeline()` and the Auto classes look for the config of an adapter's base on the Hub, at the adapter's revision.

    Only the adapter's own repository is sure to have it there. Its record still names the true base.
    Stock PEFT reads no record, though, so an adapter of another library's model on the Hub goes on naming that.
    """
    record = read_json(folder, RECORD) or {}
    is_foreign = "format_version" not in (read_json(folder, CONFIG) or {})
    if record and not (is_foreign and is_name(record.get("base"))):
        update_json(folder / ADAPTER_CONFIG, base_model_name_or_path=repo_id)


def _operations(api: Any, folder: Path, repo_id: str, revision: str | None) -> list[Any]:
    """Add the files of `folder`, and delete those of an earlier model that they do not overwrite."""
    new = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    member_files = [f"{MEMBERS}/*/{pattern}" for pattern in _DISPLACED]
    stale = [
        name
        for name in api.list_repo_files(repo_id, revision=revision)
        if name not in new and any(fnmatch(name, pattern) for pattern in (member_files if "/" in name else _DISPLACED))
    ]
    return [
        *(huggingface_hub.CommitOperationDelete(name) for name in stale),
        *(huggingface_hub.CommitOperationAdd(name, folder / name) for name in new),
    ]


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
    license: License | None = None,
    tags: list[str] | None = None,
    **save_options: Any,
) -> str:
    """Upload what `save` writes, and return the commit's URL. Results in `origin` go along if they still hold."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        save(folder, **save_options)
        weights = folder / "model.safetensors"
        known = Path(origin) / "model.safetensors"
        if (
            origin
            and all(path.exists() for path in (weights, known, known.with_name(RESULTS)))
            and filecmp.cmp(weights, known)
        ):
            shutil.copy(known.with_name(RESULTS), folder)
        _add_shim(folder)
        if license and (folder / CONFIG).exists():
            update_json(folder / CONFIG, license=license)
        api = huggingface_hub.HfApi(token=token)
        try:
            repo_id = api.create_repo(repo_id, private=private is not False, exist_ok=True).repo_id
            _point_to_itself(folder, repo_id)
            write_card(folder, repo_id, license, tags, origin)
            if revision and not revision.startswith("refs/pr") and not api.revision_exists(repo_id, revision):
                api.create_branch(repo_id, branch=revision, exist_ok=True)
            operations = _operations(api, folder, repo_id, revision)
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


def _copy_model(source: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for pattern in _UPLOADED:
        for path in source.glob(pattern):
            shutil.copyfile(path, folder / path.name)
    for member in _copied_members(source):
        _copy_model(source / member, folder / member)


def _copied_members(source: Path) -> list[str]:
    """The folders in which an ensemble holds its members."""
    names = [
        member["model"] for member in (read_json(source, CONFIG) or {}).get("members", ()) if member.get("is_copy")
    ]
    return [f"{MEMBERS}/{Path(name).name}" for name in names]


def push_folder(source: Path, repo_id: str, **options: Any) -> str:
    """Upload a saved checkpoint or adapter: its weights and settings, and no other file that lies beside them."""
    is_ensemble = source.is_dir() and (read_json(source, CONFIG) or {}).get("model_type") == ENSEMBLE_TYPE
    if not is_ensemble and not any(source.glob("*.safetensors")):
        raise InputError(f"{source} holds no safetensors file. Give the folder of a checkpoint or an adapter.")
    terms = stated_terms(source)

    def copy(folder: Path) -> None:
        _copy_model(source, folder)
        if terms and (folder / CONFIG).exists():
            update_json(folder / CONFIG, **terms)

    options["license"] = options.get("license") or terms.get("license")
    return push_saved(copy, repo_id, **options)
