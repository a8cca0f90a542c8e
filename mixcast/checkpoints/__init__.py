"""The weights that ship in the package. `mixcast_core.checkpoints` lists them, so finding one takes no torch."""

from mixcast_core.checkpoints import DEFAULT, NAMES, bundled

__all__ = ["DEFAULT", "NAMES", "bundled"]
