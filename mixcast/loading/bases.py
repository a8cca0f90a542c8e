"""Where PEFT's `AutoPeftModel` finds the base of a mixcast adapter.

It takes a module and a class name from `adapter_config.json`, and tells that class nothing of the adapter. The base
has to be built with the adapter's settings, such as the size of a new head, and checked against its hash. So the name
carries both, and this module makes the class from it. Saved adapters know it as `SAVED_NAME`.
"""

import json
from functools import partial
from types import SimpleNamespace
from typing import Any

from ..hub.adapters import load_base
from ..modeling.base import model_class

SAVED_NAME = "mixcast.hub.bases"


def auto_mapping(base: Any, record: dict[str, Any], replaced: list[str]) -> dict[str, str]:
    """The entry of that name in `adapter_config.json`, for an adapter of the model `base`."""
    details = {"record": record, "replaced": replaced, "config": json.loads(base.config.to_json_string())}
    return {"parent_library": SAVED_NAME, "base_model_class": f"{type(base).__name__} {json.dumps(details)}"}


def _from_pretrained(name: str, details: dict[str, Any], path: str, **kwargs: Any) -> Any:
    """`path` is passed over: on the Hub it is the adapter's own repository."""
    kind = model_class(name)
    config = kind.config_class.from_dict(details["config"])
    return load_base(kind.from_pretrained, details["record"], details["replaced"], config=config, **kwargs)


def __getattr__(described: str) -> Any:
    name, _, details = described.partition(" ")
    if not details:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return SimpleNamespace(from_pretrained=partial(_from_pretrained, name, json.loads(details)))
