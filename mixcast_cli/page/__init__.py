"""The page of `mixcast app`: `visit` does the work, `wording` says it, `blocks` lays it out, and `server` serves it."""

from .server import launch

__all__ = ["launch"]
