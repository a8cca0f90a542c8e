"""Loading weights quietly, from safetensors alone, with a list of what does not fit."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from safetensors import SafetensorError
from transformers import PreTrainedModel

from mixcast_core.errors import InputError

from ..hub.layout import without_progress_bars


@contextmanager
def quiet_loading() -> Iterator[None]:
    """Without transformers' progress bar, and its report on tensors, which the caller checks itself."""

    def keep(record: logging.LogRecord) -> bool:
        return "LOAD REPORT" not in record.getMessage()

    logger = logging.getLogger("transformers.modeling_utils")
    logger.addFilter(keep)
    try:
        with without_progress_bars():
            yield
    finally:
        logger.removeFilter(keep)


def load_strictly(load: Any, source: object, *args: Any, **kwargs: Any) -> tuple[Any, dict[str, Any], dict[str, str]]:
    """Call a `from_pretrained` on safetensors alone: (model, its loading report, what is wrong with which tensor)."""
    kwargs |= {"use_safetensors": True, "output_loading_info": True, "ignore_mismatched_sizes": True}
    kwargs.setdefault("use_kernels", False)  # on a GPU, transformers would fetch code for them from the Hub
    if not kwargs.pop("use_adapter", True):  # transformers has no switch for this, so it looks where none is
        kwargs["adapter_kwargs"] = {"subfolder": "no-adapter"}
        if (folder := Path(str(source)).resolve()).is_dir():  # older releases look in a folder's top level only
            source = folder.parent
            kwargs["subfolder"] = folder.name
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
