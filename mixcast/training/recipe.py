"""Recipes: the YAML files that `mixcast train` runs."""

import copy
import dataclasses
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from mixcast_core.errors import InputError

from .data.pretraining import PretrainingSpec
from .data.sources import DataSpec
from .data.windows import SupervisedSpec

FORMAT_VERSION = 1


def _is_rate(rate: Any) -> bool:
    return not isinstance(rate, bool) and isinstance(rate, int | float) and 0 <= rate < math.inf


@dataclass(frozen=True)
class Recipe:
    """A training run.

    Args:
        model: `model_type` and its configuration, with an optional `preset`; or `from`, a checkpoint to start from.
            Each of AdaMixT's `experts` may have a `learning_rate` of its own.
        pretraining: For random crops of many series. A recipe has this or `supervised`.
        supervised: For every window of a data set that is split by time.
        training: Any `transformers.TrainingArguments`.
        task: "forecasting", or "reconstruction" for masked pretraining.
        optimizer: "muon", or "default" for the one that `training.optim` names.
        module_rates: Learning rates by module, such as `head.output`, in place of `training.learning_rate`.
        halve_after: Hold the learning rate for this many epochs, then halve it every epoch.
        patience: Stop after this many validations without a gain.
        compile: Whether to `torch.compile` the model's blocks, which takes minutes and a C++ compiler.
    """

    model: dict[str, Any]
    data: DataSpec = field(default_factory=DataSpec)
    pretraining: PretrainingSpec | None = None
    supervised: SupervisedSpec | None = None
    training: dict[str, Any] = field(default_factory=dict)
    task: str = "forecasting"
    optimizer: str = "default"
    halve_after: int | None = None
    patience: int | None = None
    compile: bool = False
    format_version: int = FORMAT_VERSION
    module_rates: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.format_version > FORMAT_VERSION:
            raise InputError(f"This recipe has format version {self.format_version}. Upgrade mixcast to run it.")
        if (self.pretraining is None) == (self.supervised is None):
            raise InputError("A recipe needs exactly one of the sections `pretraining` and `supervised`.")
        if self.pretraining and self.training.get("max_steps", 0) < 1:
            raise InputError("Pretraining draws batches without end: set `training.max_steps`.")
        for name, choices in {"task": ("forecasting", "reconstruction"), "optimizer": ("default", "muon")}.items():
            if getattr(self, name) not in choices:
                raise InputError(f"`{name}` must be {' or '.join(choices)}; found {getattr(self, name)!r}.")
        for rate in self.expert_rates().values():
            if not _is_rate(rate):
                raise InputError(f"An expert's `learning_rate` must be a number, 0 or more; found {rate!r}.")
            if self.optimizer == "muon":
                raise InputError("`optimizer: muon` has one learning rate for the experts: take theirs away.")
        if not isinstance(self.module_rates, dict) or not all(map(_is_rate, self.module_rates.values())):
            raise InputError(f"`module_rates` must give each module a number, 0 or more; found {self.module_rates!r}.")

    def expert_rates(self) -> dict[int, float]:
        """The learning rate of each expert that has its own, by its place in `model.experts`."""
        experts = self.model.get("experts") if isinstance(self.model, dict) else None
        return {
            index: expert["learning_rate"]
            for index, expert in enumerate(experts if isinstance(experts, list) else ())
            if isinstance(expert, dict) and expert.get("learning_rate") is not None
        }

    def model_settings(self) -> dict[str, Any]:
        """A copy of `model` without the learning rates, which are no part of a saved model."""
        settings = copy.deepcopy(self.model)
        for expert in settings["experts"] if isinstance(settings.get("experts"), list) else ():
            if isinstance(expert, dict):
                expert.pop("learning_rate", None)
        return settings


class _Loader(yaml.SafeLoader):
    """YAML 1.1 reads `1e-4` as text; a recipe means a number."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?[\d.]+[eE][-+]?\d+$"), list("-+.0123456789")
)


def _section(kind: Any, name: str, settings: Any) -> Any:
    if not isinstance(settings, dict):
        raise InputError(f"`{name}` must be a mapping of settings; found {settings!r}.")
    fields = {entry.name: entry for entry in dataclasses.fields(kind)}
    if unknown := sorted(map(str, settings.keys() - fields.keys())):
        raise InputError(f"Unknown setting {unknown[0]!r} in `{name}`. Known: {', '.join(fields)}.")
    try:
        return kind(**settings)
    except TypeError as error:
        raise InputError(f"Bad `{name}` settings: {error}") from error


def _parse(text: str, origin: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.YAMLError as error:
        raise InputError(f"{origin} is not valid YAML: {error}") from error


def _assign(settings: Any, key: str, value: Any) -> None:
    """Set a dotted key, in which a number picks an item of a list."""
    *parents, last = key.split(".")
    try:
        for parent in parents:
            settings = settings[int(parent)] if isinstance(settings, list) else settings.setdefault(parent, {})
        settings[int(last) if isinstance(settings, list) else last] = value
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"Cannot set {key}: the recipe has no such section.") from error


def load_recipe(path: str | Path, overrides: Sequence[str] = (), data: str | None = None) -> Recipe:
    """Read a recipe, with `overrides` such as "model.hidden_size=64" and `data` in place of its data path."""
    try:
        settings = _parse(Path(path).read_text(encoding="utf-8"), str(path))
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"Cannot read the recipe {path}: {error}") from error
    if not isinstance(settings, dict):
        raise InputError(f"{path} must be a YAML mapping with `model`, `data` and `training` sections.")
    changes = [override.partition("=") for override in overrides]
    if malformed := [key for key, equals, _ in changes if not equals]:
        raise InputError(f"--set takes KEY=VALUE, such as training.max_steps=100; found {malformed[0]!r}.")
    values = [(key, _parse(text, f"--set {key}")) for key, _, text in changes]
    for key, value in values + ([("data.path", data)] if data else []):
        _assign(settings, key, value)
    for name, kind in {"data": DataSpec, "pretraining": PretrainingSpec, "supervised": SupervisedSpec}.items():
        if settings.get(name) is not None:
            settings[name] = _section(kind, name, settings[name])
    return _section(Recipe, "recipe", settings)


def load_record(path: Path, unless_stated: bool = True) -> Recipe:
    """The recipe in a run's folder. One that is silent on `data.use_test_rows` dates from when all rows were used."""
    recipe = load_recipe(path)
    if "use_test_rows" in (_parse(path.read_text(encoding="utf-8"), str(path)).get("data") or {}):
        return recipe
    return dataclasses.replace(recipe, data=dataclasses.replace(recipe.data, use_test_rows=unless_stated))


def dump_recipe(recipe: Recipe) -> str:
    return yaml.safe_dump(dataclasses.asdict(recipe), sort_keys=False, default_flow_style=None)
