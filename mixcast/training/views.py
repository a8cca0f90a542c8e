"""Fine-tuning a model that has coarse views.

Tuning teaches the network the data at its own resolution only, so the views may then do more harm than good.
"""

from collections.abc import Callable
from typing import Any

from .holdout import Score
from .selection import KeepBest


def tune_with_views(
    model: Any, score: Score, tune: Callable[[], KeepBest], accepts: Callable[[float, float], bool] = float.__gt__
) -> KeepBest:
    """Run `tune` with any views off, and turn them on again if the tuned model is better with them.

    The tuning is undone unless `accepts(the loss before, the loss after)`.
    """
    if (switch := getattr(model, "view_switch", None)) is None:
        best = tune()
        if not accepts(best.before, best.best):
            best.go_back()
        return best
    before = score()
    was_on = bool(switch.is_on)
    switch.is_on.fill_(False)
    best = tune()
    switch.is_on.fill_(True)
    best.before = before
    with_views = score() if best.best_step else before
    if best.best_step and best.best < with_views:
        switch.is_on.fill_(False)
    else:
        best.best = with_views
    if not accepts(before, best.best):
        best.go_back()
        switch.is_on.fill_(was_on)
    if not switch.is_on:  # a reader of format 1 would take the views all the same
        model.config.format_version = max(model.config.format_version, 2)
    return best
