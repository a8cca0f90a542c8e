"""The settings of an ensemble."""

import math
from typing import Any

from transformers import PreTrainedConfig

from mixcast_core.errors import InputError

FORMAT_VERSION = 3  # the first with ensembles, and the newest that can be read


class EnsembleConfig(PreTrainedConfig):
    """An ensemble's members and their weights.

    Args:
        members: For each, its `model`: a bundled name, a Hub id, or with `is_copy` a folder in the ensemble's own. A
            Hub id has a `revision`, and may have the `sha256` of its file of weights. A Chronos may have
            `cross_learning`.
        weights: One for each member. They add up to 1.
    """

    model_type = "mixcast_ensemble"

    members: list[dict[str, Any]] | None = None
    weights: list[float] | None = None
    format_version: int = FORMAT_VERSION

    def __post_init__(self, **kwargs: Any) -> None:
        kwargs.pop("auto_map", None)  # it points to a file that only a pushed checkpoint has
        super().__post_init__(**kwargs)
        if self.format_version > FORMAT_VERSION:
            raise InputError(f"This ensemble has format version {self.format_version}. Upgrade mixcast.")
        weights = self.weights or []
        if len(weights) != len(self.members or []):
            raise InputError(f"An ensemble needs one weight for each member; found {weights}.")
        if weights and not (min(weights) >= 0 and math.isclose(sum(weights), 1, abs_tol=1e-6)):
            raise InputError(f"An ensemble's weights must be at least 0, and add up to 1; found {weights}.")

    @classmethod
    def register_for_auto_class(cls, auto_class: Any = None) -> None:
        """Nothing: transformers would copy this package's source into every checkpoint saved afterwards."""
