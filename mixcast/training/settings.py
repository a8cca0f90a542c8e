"""The settings of a fine-tuning run."""

from dataclasses import dataclass

from mixcast_core.errors import InputError

METHODS = ("trace", "lora", "adalora", "head", "full")


@dataclass(frozen=True)
class Tuning:
    """The settings of a run.

    Args:
        scale: The factor on a LoRA module's output, by which it learns faster than the output layer.
        prune_ratio: The share of LoRA modules that TRACE removes, and of ranks that AdaLoRA does.
        share: How much of the way to the trained weights is gone, unless the whole way is clearly better.
        is_short: Halves that share once the step is chosen. The end of short series says little about what follows.
    """

    method: str = "trace"
    max_steps: int = 300
    batch_size: int = 32
    learning_rate: float = 1e-3
    rank: int = 2
    scale: int = 1
    prune_ratio: float = 0.5
    share: float = 0.6
    is_short: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"The method must be one of {', '.join(METHODS)}; found {self.method!r}.")
        if not (self.learning_rate > 0 and 0 <= self.prune_ratio < 1):
            raise InputError("learning_rate must be above 0, and prune_ratio at least 0 and below 1.")
