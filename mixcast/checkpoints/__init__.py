"""The weights that ship in the package. A released name's weights never change: adapters depend on them."""

from pathlib import Path

from ..errors import InputError

DEFAULT = "timeexpert-g-mini-v2"
NAMES = (DEFAULT, "timeexpert-g-mini", "mofe-time-tiny-v2", "mofe-time-tiny", "moment-tiny")


def bundled(name: str = DEFAULT) -> str:
    """The folder of a bundled checkpoint, for `from_pretrained` or `pipeline(..., model=)`."""
    if name not in NAMES:
        raise InputError(f"No bundled checkpoint is named {name!r}. Choose one of: {', '.join(NAMES)}.")
    return str(Path(__file__).parent / name)


def resolve(model: str) -> str:
    """A bundled name as its folder; a folder or a Hub id as it is."""
    return bundled(model) if model in NAMES else model


def portable_name(model: str) -> str:
    """How an adapter names its base: a bundled one by its name, a folder by its full path, a Hub id as it is."""
    if not model or not Path(model).exists():
        return model
    folder = Path(model).resolve()
    return folder.name if folder.parent == Path(__file__).resolve().parent else str(folder)
