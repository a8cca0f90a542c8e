"""The weights that ship in the package. A released name's weights never change: adapters depend on them."""

from pathlib import Path

from .errors import InputError

FOLDER = Path(__file__).resolve().parents[1] / "mixcast" / "checkpoints"
DEFAULT = "timeexpert-g-mini-v3"
NAMES = (
    DEFAULT,
    "timeexpert-g-mini-v2",
    "timeexpert-g-mini",
    "mofe-time-tiny-v2",
    "mofe-time-tiny",
    "moment-tiny",
    "ensemble-large",
)


def bundled(name: str = DEFAULT) -> str:
    """Find a checkpoint that ships in the package.

    Args:
        name: One that `mixcast models` lists. By default the forecaster that `pipeline("forecasting")` takes.

    Returns:
        Its folder, for `pipeline(..., model=)` or an Auto class.

    Example:
        >>> forecaster = pipeline("forecasting", model=mixcast.bundled("mofe-time-tiny-v2"))
    """
    if name not in NAMES:
        raise InputError(f"No bundled checkpoint is named {name!r}. Choose one of: {', '.join(NAMES)}.")
    return str(FOLDER / name)


def resolve(model: str) -> str:
    """A bundled name as its folder; a folder or a Hub id as it is."""
    return bundled(model) if model in NAMES else model


def portable_name(model: str) -> str:
    """How an adapter names its base: a bundled one by its name, a folder by its full path, a Hub id as it is."""
    if not model or not Path(model).exists():
        return model
    folder = Path(model).resolve()
    return folder.name if folder.parent == FOLDER else str(folder)
