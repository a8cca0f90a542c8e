"""Every setting and threshold of fine-tuning. The measurements behind them are in docs/fine-tuning.md."""

from dataclasses import dataclass
from typing import Any, Self

from mixcast_core.errors import InputError

from ..loading.families import Family

METHODS = ("trace", "lora", "adalora", "head", "full")


@dataclass(frozen=True)
class Thresholds:
    """What is the same for every model.

    Args:
        short_length: Series are short if the median one has fewer points. A model can learn those by heart.
        held_out_horizons: The least that is held out of a series, where its last 15 % is less.
        held_out_tokens, fewest_held_out_windows: The size of one check.
        fewest_blocks, most_blocks: Of held-out windows, over which the standard error of a gain is taken.
        likely: The one-sided confidence that a gain needs for the weights to change.
        clear: That at which a gain is called clear. It also gives the two-sided interval that is printed.
        untested_gain: What a gain must reach instead, where there are too few blocks for a test.
        averaging: The average of the weights rests mostly on the last `1 / averaging` of the steps so far.
        recency, refit_recency: A window's age, as a share of its series, is a uniform draw to this power.
        refit_steps: The refit's steps, as a share of those that validated best.
        mixup_chance, mixup_weight: The share of windows that are mixed with another, and the other's largest weight.
        gate_trials: Masked batches in a round of Gated DSIC.
    """

    short_length: int = 1024
    held_out_horizons: float = 1.5
    held_out_tokens: int = 12288
    fewest_held_out_windows: int = 64
    fewest_blocks: int = 3
    most_blocks: int = 12
    likely: float = 0.8
    clear: float = 0.95
    untested_gain: float = 0.05
    averaging: int = 4
    recency: float = 1.5
    refit_recency: float = 3.0
    refit_steps: float = 0.5
    mixup_chance: float = 0.8
    mixup_weight: float = 0.5
    gate_trials: int = 4


THRESHOLDS = Thresholds()


@dataclass(frozen=True)
class Tuning:
    """The settings of one run. `for_family` gives the defaults of each kind of model.

    Args:
        batch_size: Windows per step and process. If None, as many as hold `batch_tokens`, within `batch_limits`.
        lora_scale: The factor on a LoRA module's output, by which it learns faster than the output layer.
        prune_ratio: The share of LoRA modules that TRACE removes, and of ranks that AdaLoRA does.
        importance: How TRACE chooses them: "dsic", or "random" as a control.
        interpolation: The weight of the trained weights against the starting ones, in those that are kept.
        mixup: Whether training windows are cropped at random, and mixed with each other.
    """

    method: str = "trace"
    max_steps: int = 300
    learning_rate: float = 1e-3
    batch_size: int | None = None
    batch_tokens: int = 1024
    batch_limits: tuple[int, int] = (8, 32)
    rank: int = 2
    lora_scale: int = 1
    prune_ratio: float = 0.5
    importance: str = "dsic"
    interpolation: float = 0.6
    mixup: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"The method must be one of {', '.join(METHODS)}; found {self.method!r}.")
        if not (self.learning_rate > 0 and 0 <= self.prune_ratio < 1):
            raise InputError("learning_rate must be above 0, and prune_ratio at least 0 and below 1.")

    @classmethod
    def for_family(cls, family: Family, is_short: bool, **chosen: Any) -> Self:
        """The defaults for a family of models, with those of the `chosen` settings that are not None."""
        settings: dict[str, Any] = {"interpolation": 0.3} if is_short else {}
        if family.name == "TimeExpert-G":
            # Its wide output layer soon learns noise, so that goes slowly, beside larger and faster modules.
            settings |= {"learning_rate": 4e-4, "rank": 8, "lora_scale": 8}
            settings |= {"max_steps": 200 if is_short else 400, "mixup": is_short}
            settings |= {"batch_tokens": 192, "batch_limits": (3, 32)}  # a window has a target at several tokens
        elif not family.is_own:  # chosen with Chronos-Bolt
            settings |= {"method": "lora", "learning_rate": 5e-5, "rank": 16, "lora_scale": 16}
            settings |= {"max_steps": 100 if is_short else 200, "mixup": is_short}
        if chosen.get("method") == "full" and family.is_own:
            settings["learning_rate"] = 1e-4
        return cls(**settings | {name: value for name, value in chosen.items() if value is not None})

    def windows_a_step(self, tokens: int) -> int:
        """The batch size, for windows of this many tokens."""
        fewest, most = self.batch_limits
        return self.batch_size or min(max(self.batch_tokens // tokens, fewest), most)

    @property
    def check_interval(self) -> int:
        """The steps between held-out checks: 50, but so that a run has from 5 to 20."""
        return max(self.max_steps // 20, min(self.max_steps // 5, 50), 1)

    @property
    def patience(self) -> int:
        """The steps without a better check after which training stops."""
        return max(2 * self.check_interval, self.max_steps // 4)

    @property
    def first_checked_step(self) -> int:
        """AdaLoRA's weights can be kept only once its ranks are settled, half way."""
        return self.max_steps - self.max_steps // 2 + 1 if self.method == "adalora" else 0
