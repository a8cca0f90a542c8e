"""Optional dependencies."""

from importlib.util import find_spec

from .errors import InputError


def require(extra: str, purpose: str, *modules: str) -> None:
    """Raise an error with the command that installs `extra`, unless all its `modules` are there. It imports none."""
    for module in modules:
        if find_spec(module) is None:
            raise InputError(f'{purpose} needs {module}. In a clone of mixcast, run: pip install ".[{extra}]"')
