"""Fine-tuning a model that has coarse views.

Tuning teaches the network the data at its own resolution only, so the views may then do more harm than good.
"""

from collections.abc import Callable
from typing import Any

from .tuning import KeepBest


def tune_with_views(model: Any, score: Callable[[], float], tune: Callable[[], KeepBest]) -> KeepBest:
    """Run `tune` with the views off, and turn them on again unless the tuned model validates better without."""
    config = model.config
    if not getattr(config, "coarse_views", None):
        return tune()
    single, whole = (config.window_length, None), (config.context_length, config.coarse_views)
    model.eval()
    before = score()
    config.context_length, config.coarse_views = single
    best = tune()
    config.context_length, config.coarse_views = whole
    alone, best.before, best.best = best.best, before, score()
    if not best.best_step or min(alone, best.best) >= before:
        best.go_back()
    elif alone < best.best * (1 - 1e-4):  # on a short history the two differ by rounding only
        best.best = alone
        config.context_length, config.coarse_views = single
    return best
