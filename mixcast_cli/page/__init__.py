"""The page of `mixcast app`.

`options` describes the form, `reading` reads a visitor's table, `visit` keeps their files and report, `routes` answers
the browser, and `server` listens. The browser runs `static/`, around the viewer of `mixcast_core.reports`.
"""

from .server import launch

__all__ = ["launch"]
