"""Showing long work: a line that updates on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from mixcast_core.progress import Stage, reporting

from .console import show_status

QUIET_SECONDS = 2.0  # on a terminal, before anything shows
TERMINAL_SECONDS = 0.2  # between updates
LOG_SECONDS = 30.0


@contextmanager
def showing_progress() -> Iterator[None]:
    """Report the core's loops on stderr."""
    is_terminal = sys.stderr.isatty()
    began = time.monotonic()
    due = began + (QUIET_SECONDS if is_terminal else LOG_SECONDS)

    def show(stages: list[Stage]) -> None:
        nonlocal due
        if (now := time.monotonic()) < due:
            return
        due = now + (TERMINAL_SECONDS if is_terminal else LOG_SECONDS)
        counts = ", ".join(f"{stage.done:,} of {stage.total:,} {stage.description}" for stage in stages)
        line = f"Working for {now - began:,.0f} s: {counts}"
        if is_terminal:
            show_status(line)
        else:
            print(line, file=sys.stderr, flush=True)

    try:
        with reporting(show, at_rest=lambda: show_status("")):  # so that what is printed next has a clear line
            yield
    finally:
        show_status("")
