"""What every mixcast configuration has."""

import warnings
from typing import Any, ClassVar, Self

from transformers import PreTrainedConfig

from mixcast_core.errors import InputError

FORMAT_VERSION = 3  # the newest that can be read


class MixcastConfig(PreTrainedConfig):
    """Fields shared by every model.

    Args:
        context_length: The most points of history that the model reads.
        prediction_length: The steps that one forward pass predicts.
        quantile_levels: The increasing levels of the quantile output, with 0.5 among them; None for a point model.
        head_trained: False while the forecasting head holds its initial weights, which the pipeline refuses.
        format_version: The oldest format that holds these settings, so that earlier releases open what they can.
    """

    presets: ClassVar[dict[str, dict[str, Any]]] = {}

    context_length: int = 96
    prediction_length: int = 96
    quantile_levels: list[float] | None = None
    head_trained: bool = True
    format_version: int = 1

    def __post_init__(self, **kwargs: Any) -> None:
        kwargs.pop("auto_map", None)  # it points to a file that only a pushed checkpoint has
        super().__post_init__(**kwargs)
        self.check()
        if self.transformers_version is None:  # a saved config has one, and was told when it was made
            for name, when in self.ignored().items():
                if getattr(self, name) != getattr(type(self), name):
                    warnings.warn(f"{type(self).__name__} ignores {name} {when}.", stacklevel=2)

    def ignored(self) -> dict[str, str]:
        """The settings that have no effect beside the others, each with the reason. Changing one gives a warning."""
        return {}

    @classmethod
    def register_for_auto_class(cls, auto_class: Any = None) -> None:
        """Nothing: transformers would copy this package's source into every checkpoint saved afterwards."""

    @classmethod
    def translate(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """The settings of a `config.json` in this class's terms, for classes that also read a public layout."""
        return settings

    @classmethod
    def translated(cls, settings: dict[str, Any]) -> dict[str, Any]:
        try:
            return cls.translate(settings)
        except KeyError as error:
            raise InputError(f"The checkpoint's config.json lacks the setting {error}.") from error

    @classmethod
    def get_config_dict(cls, *args: Any, **kwargs: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        settings, unused = super().get_config_dict(*args, **kwargs)
        return cls.translated(settings), unused

    @classmethod
    def from_preset(cls, preset: str, **settings: Any) -> Self:
        """One of the class's named sizes.

        Args:
            preset: A key of the class's `presets`.
            settings: What to change in it.

        Returns:
            The config.

        Example:
            >>> MomentConfig.from_preset("base", prediction_length=192).hidden_size
            768
        """
        if preset not in cls.presets:
            raise InputError(f"{cls.__name__} has no preset {preset!r}. It has: {', '.join(cls.presets) or 'none'}.")
        return cls(**(cls.presets[preset] | settings))

    @property
    def window_length(self) -> int:
        """The most points that one pass of the network reads, and so the longest history worth training on."""
        return self.context_length

    def check(self) -> None:
        """Raise `InputError` for settings that cannot build a model. Subclasses extend this."""
        if self.format_version > FORMAT_VERSION:
            raise InputError(
                f"This checkpoint has format version {self.format_version}, and this mixcast reads up to "
                f"{FORMAT_VERSION}. Upgrade mixcast."
            )
        self.require_positive("context_length", "prediction_length")
        levels = self.quantile_levels
        if levels is not None and (
            0.5 not in levels or list(levels) != sorted(set(levels)) or levels[0] <= 0 or levels[-1] >= 1
        ):
            raise InputError(f"quantile_levels must increase between 0 and 1 and include 0.5; found {levels}.")

    def require_positive(self, *names: str) -> None:
        for name in names:
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, int) or value < 1:
                raise InputError(f"{name} must be a whole number of at least 1; found {value!r}.")

    def require_choice(self, name: str, *choices: object) -> None:
        if getattr(self, name) not in choices:
            raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; found {getattr(self, name)!r}.")

    def require_multiple(self, name: str, of: str) -> None:
        if getattr(self, name) % getattr(self, of):
            raise InputError(f"{name} ({getattr(self, name)}) must be a multiple of {of} ({getattr(self, of)}).")

    def require_points(self) -> None:
        if self.quantile_levels is not None:
            raise InputError(f"A {self.model_type} model gives point forecasts only: leave quantile_levels unset.")
