"""How far long work has come. Loops report through `track`, and a caller that cares listens through `reporting`."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

Item = TypeVar("Item")


@dataclass
class Stage:
    """A loop that is under way."""

    description: str
    total: int
    done: int = 0


Listener = Callable[[list[Stage]], None]


@dataclass
class _Watch:
    listener: Listener
    at_rest: Callable[[], None]
    stages: list[Stage] = field(default_factory=list)


_WATCH: ContextVar[_Watch | None] = ContextVar("watch", default=None)


@contextmanager
def reporting(listener: Listener, at_rest: Callable[[], None] = lambda: None) -> Iterator[None]:
    """In this block and thread, call `listener` with the open loops, outermost first, before each of their items.

    A listener cancels the work by raising an exception. `at_rest` is called when the outermost loop has ended.
    """
    token = _WATCH.set(_Watch(listener, at_rest))
    try:
        yield
    finally:
        _WATCH.reset(token)


def track(items: Collection[Item], description: str, size: Callable[[Item], int] = lambda _: 1) -> Iterator[Item]:
    """Yield `items`, and report on them. `size` is how much of the work an item is, such as the series in a batch."""
    watch = _WATCH.get()
    if watch is None:
        yield from items
        return
    stage = Stage(description, sum(map(size, items)))
    depth = len(watch.stages)
    watch.stages.append(stage)
    try:
        for item in items:
            watch.listener(watch.stages)
            yield item
            stage.done += size(item)
    finally:
        del watch.stages[depth:]
    if not watch.stages:
        watch.at_rest()
