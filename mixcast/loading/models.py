"""Opening whatever names a model: a bundled name, a folder, a Hub id or an adapter."""

from functools import partial
from pathlib import Path
from typing import Any

from transformers import AutoConfig, PreTrainedConfig

from mixcast_core.checkpoints import NAMES, resolve
from mixcast_core.errors import InputError

from ..configuration.moment import MomentConfig
from ..hub.adapters import SavedAdapter, merge_adapter
from ..hub.download import advice
from ..hub.layout import CONFIG, hub_options, read_json
from .families import family_of_config


def load_config(source: str, **kwargs: Any) -> PreTrainedConfig:
    settings = read_json(source, CONFIG, **kwargs)
    if settings is None and Path(source).is_dir():
        raise InputError(f"{source} has no config.json, so it is no checkpoint.")
    if settings is None and "/" in source:
        raise InputError(f"{source!r} is not a folder, a Hub model within reach, or a bundled name. {advice(source)}")
    if settings is None:
        raise InputError(
            f"{source!r} is not a folder, a Hub model within reach, or a bundled name ({', '.join(NAMES)})."
        )
    hub = hub_options(kwargs)
    if "t5_config" in settings:  # MOMENT's public layout names no model type
        return MomentConfig.from_pretrained(source, **hub)
    return AutoConfig.from_pretrained(source, trust_remote_code=False, **hub)


def _load(source: str, task: str, config: PreTrainedConfig | None, **kwargs: Any) -> Any:
    if kwargs.get("use_adapter", True) and (adapter := SavedAdapter.find(source, **kwargs)):
        config = load_config(source, **kwargs) if adapter.record else None
        return merge_adapter(adapter.load(partial(load_model, task=task, config=config), **kwargs))
    config = config or load_config(source, **kwargs)
    return family_of_config(config, source).load(source, config, task, **kwargs)


def load_model(
    source: str | Path, task: str = "forecasting", config: PreTrainedConfig | None = None, **kwargs: Any
) -> Any:
    """The model for `task`, with any adapter merged in. No remote code runs and nothing is unpickled."""
    for option in ("trust_remote_code", "code_revision", "_from_pipeline"):
        kwargs.pop(option, None)
    source = resolve(str(source))
    if not Path(source).exists() and (source.startswith((".", "/", "~")) or source.count("/") > 1):
        raise InputError(f"The model folder {source} does not exist. The bundled models are: {', '.join(NAMES)}.")
    try:
        return _load(source, task, config, **kwargs)
    except InputError:
        raise
    except Exception as error:  # transformers and the Hub client raise many kinds for a checkpoint that is wrong
        raise InputError(f"Cannot load the model {source}: {error}") from error


class Unloadable:
    """A loading error on its way to the pipeline, which raises it. `pipeline()` itself would bury it in tracebacks."""

    def __init__(self, error: InputError) -> None:
        # which `pipeline()` may read first
        self.error = error
        self.config = PreTrainedConfig()


class PipelineLoader:
    """Stands where `pipeline()` expects an Auto class."""

    @classmethod
    def from_pretrained(cls, source: str, *, _from_pipeline: str, **kwargs: Any) -> Any:
        # For an adapter, `pipeline()` has pinned the revision to a commit of the base model's repository.
        kwargs["revision"] = getattr(kwargs.get("revision"), "initial", kwargs.get("revision"))
        try:
            return load_model(source, _from_pipeline, **kwargs)
        except InputError as error:
            return Unloadable(error)
