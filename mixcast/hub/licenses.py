"""Which licence goes with a model's weights. It is kept in `config.json`, so that it is saved wherever they are."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml
from huggingface_hub import metadata_load

from mixcast_core.checkpoints import NAMES, portable_name

from .layout import CARD, CONFIG, fetch, read_json

License = str | list[str]  # as in a card: one name, or all that apply

APACHE = "apache-2.0"
UNKNOWN = "unknown"
DETAILS = ("license_name", "license_link")  # what a card says of the licence `other`


def card_metadata(source: str | Path, **kwargs: Any) -> dict[str, Any]:
    """The header of the card of a folder or a Hub repository. One that cannot be read states an unknown licence."""
    try:
        path = fetch(source, CARD, **kwargs)
        return (metadata_load(path) or {}) if path else {}
    except (OSError, ValueError, yaml.YAMLError):
        return {"license": UNKNOWN}


def joint_license(licenses: Iterable[License]) -> License:
    """The terms under which weights with all these licences stand. Apache's allow further terms, so it gives way."""
    names = list(dict.fromkeys(name for one in licenses for name in (one if isinstance(one, list) else [one])))
    names = [name for name in names if name != APACHE] or [APACHE]
    return names[0] if len(names) == 1 else names


def stated_terms(source: str | Path, **kwargs: Any) -> dict[str, Any]:
    """The `license` and its details, from the card and the config of `source`. Where they differ, both hold."""
    places = [read_json(source, CONFIG, **kwargs) or {}, card_metadata(source, **kwargs)]
    stated = [place["license"] for place in places if place.get("license")]
    known = [license for license in stated if license != UNKNOWN]
    if not known:
        return {"license": UNKNOWN} if stated else {}
    details = {name: place[name] for place in places for name in DETAILS if place.get(name)}
    return {"license": known[0] if len(known) == 1 else joint_license(known), **details}


def inherit_license(config: Any, source: str | Path, **kwargs: Any) -> None:
    """Put the terms of `source` into the config of the weights that came from it.

    Bundled weights get none, and nor do those in a folder that mixcast saved and that states none.
    """
    if portable_name(str(source)) in NAMES:
        return
    is_own = Path(source).exists() and "format_version" in (read_json(source, CONFIG, **kwargs) or {})
    config.update(stated_terms(source, **kwargs) or ({} if is_own else {"license": UNKNOWN}))


def inherit_if_foreign(model: Any) -> None:
    """Look up the terms of a model that its own library loaded, and that therefore has none in its config."""
    config = model.config
    if not model.name_or_path or hasattr(config, "format_version") or hasattr(config, "license"):
        return
    try:
        inherit_license(config, model.name_or_path)
    except (OSError, ValueError):  # it is no longer there
        config.license = UNKNOWN


def default_license(config: dict[str, Any], base: str | None = None) -> License:
    """That in the config, or else mixcast's own, but only for weights that owe nothing to anyone else's."""
    holds_language_model = any(expert.get("kind") == "general" for expert in config.get("experts") or ())
    is_own = base in (None, *NAMES) and "format_version" in config and not holds_language_model
    return config.get("license") or (APACHE if is_own else UNKNOWN)
