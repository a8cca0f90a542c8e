"""`mixcast.ensemble`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from transformers import Pipeline

from mixcast_core.checkpoints import NAMES, portable_name, resolve
from mixcast_core.errors import InputError
from mixcast_core.evaluation.backtest import BacktestResult
from mixcast_core.evaluation.weights import learn_weights, models_of

from .configuration.ensemble import EnsembleConfig
from .hub.layout import MEMBERS, commit_of
from .hub.licenses import default_license, inherit_if_foreign, joint_license
from .loading.backends import backend_of, unwrap
from .loading.ensemble import Ensemble
from .loading.models import load_model


def _learned_weights(result: BacktestResult, models: Sequence[Any]) -> np.ndarray:
    """A backtest knows models by the names that it was given. Others are taken in its order."""
    tested = models_of(result)
    names = [str(model) if isinstance(model, str | Path) else None for model in models]
    if set(names) <= set(tested):
        return learn_weights(result, list(map(str, names)))
    is_in_order = len(names) == len(tested) and all(
        name == other or name not in tested for name, other in zip(names, tested, strict=True)
    )
    if not is_in_order:
        raise InputError(f"The backtest is of {', '.join(tested)}. Give the ensemble the same models, in that order.")
    return learn_weights(result, tested)


def _weights(given: Any, models: Sequence[Any]) -> list[float]:
    if isinstance(given, BacktestResult):
        given = _learned_weights(given, models)
    try:
        weights = np.ones(len(models)) if given is None else np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        weights = np.empty(0)
    if weights.shape != (len(models),) or not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
        raise InputError(
            f"weights must be {len(models)} numbers, none below 0 and not all 0, or the result of "
            f"`mixcast.backtest`; found {given!r}."
        )
    return (weights / weights.sum()).tolist()


def _member(given: Any, index: int) -> tuple[Any, dict[str, Any]]:
    """(the model, its entry in the config). A bundled name or a Hub id is kept as a name; any other is copied."""
    as_copy = {"model": f"{MEMBERS}/{index}", "is_copy": True}
    if isinstance(given, Pipeline):
        if options := getattr(given, "defaults", None):
            raise InputError(f"An ensemble keeps no member's options. Give {', '.join(options)} to its own pipeline.")
        given = given.model
    if not isinstance(given, str | Path):
        return unwrap(given), as_copy
    model = load_model(given)
    source = resolve(str(given))
    if (name := portable_name(source)) in NAMES:
        return model, {"model": name}
    return model, as_copy if Path(source).exists() else {"model": source, "revision": commit_of(source)}


def ensemble(models: Sequence[Any], weights: Any = None) -> Ensemble:
    """Combine forecasters into one, whose quantiles are the weighted mean of theirs.

    Args:
        models: A list of bundled names, folders, Hub ids, models or pipelines.
        weights: One number for each model; they are scaled to add up to 1. Or the result of `mixcast.backtest` of
            these models, from which they are learned. By default they are equal.

    Returns:
        A model for the pipeline and backtests, with `save_pretrained` and `push_to_hub`. Its weights are in
        `config.weights`.

    Example:
        >>> both = mixcast.ensemble(["timeexpert-g-mini-v2", "mofe-time-tiny-v2"], weights=[3, 1])
        >>> both.config.weights
        [0.75, 0.25]
        >>> len(mixcast.forecast("examples/jobs.csv", 12, model=both).table)
        24
    """
    if not isinstance(models, list | tuple) or not models:
        raise InputError(f"models must be a list of at least one model; found {models!r}.")
    shares = _weights(weights, models)
    members, entries = zip(*(_member(given, index) for index, given in enumerate(models)), strict=True)
    for member in members:
        backend_of(member)  # refuse at once what cannot forecast
        inherit_if_foreign(member)
    licenses = [default_license(member.config.to_dict()) for member in members]
    config = EnsembleConfig(members=list(entries), weights=shares, license=joint_license(licenses))
    model = Ensemble(config, members)
    backend_of(model)
    return model
