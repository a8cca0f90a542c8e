"""Fine-tuning a model that has coarse views.

Tuning teaches the network the data at its own resolution only, so the views may then do more harm than good.
"""

from collections.abc import Callable
from typing import Any

from ..hub.adapters import has_adapter
from .holdout import CLEAR, Gain, Score
from .selection import KeepBest


def tune_with_views(
    model: Any, score: Score, tune: Callable[[], KeepBest], accepts: Callable[[float, float], bool] = float.__gt__
) -> KeepBest:
    """Run `tune` with any views off, and turn them on again unless the tuned model is clearly better without.

    An adapter always keeps them, since PEFT loads it onto a base that has them.
    The tuning is undone unless `accepts(the loss before, the loss after)`.
    """
    config = model.config
    if not getattr(config, "coarse_views", None):
        best = tune()
        if not accepts(best.before, best.best):
            best.go_back()
        return best
    single, whole = (config.window_length, None), (config.context_length, config.coarse_views)
    before = score()
    config.context_length, config.coarse_views = single
    best = tune()
    config.context_length, config.coarse_views = whole
    alone, best.before, best.best = best.best, before, score()
    drops_views = best.best_step and not has_adapter(model) and Gain.between(best.best, alone).reaches(CLEAR)
    if not accepts(before, alone if drops_views else best.best):
        best.go_back()
    elif drops_views:
        best.best = alone
        config.context_length, config.coarse_views = single
    return best
