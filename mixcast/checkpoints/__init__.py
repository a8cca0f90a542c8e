"""The weights that ship in the package. A released name's weights never change: adapters depend on them."""

from pathlib import Path

from ..errors import InputError

DEFAULT = "timeexpert-g-mini"
NAMES = (DEFAULT, "mofe-time-tiny", "moment-tiny")


def bundled(name: str = DEFAULT) -> str:
    """The folder of a bundled checkpoint, for `from_pretrained` or `pipeline(..., model=)`."""
    if name not in NAMES:
        raise InputError(f"No bundled checkpoint is named {name!r}. Choose one of: {', '.join(NAMES)}.")
    return str(Path(__file__).parent / name)


def resolve(model: str) -> str:
    """A bundled name as its folder; a folder or a Hub id as it is."""
    return bundled(model) if model in NAMES else model
