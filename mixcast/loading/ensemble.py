"""An ensemble as a model: it holds its members, and saves, loads and pushes like any other."""

import copy
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn, Self

from torch import Tensor, nn
from transformers import PreTrainedModel

from mixcast_core.atomic import atomic_folder
from mixcast_core.checkpoints import resolve
from mixcast_core.errors import InputError
from mixcast_core.forecasting.backend import Backend
from mixcast_core.forecasting.ensemble import EnsembleBackend

from ..configuration.ensemble import EnsembleConfig
from ..hub.download import weights_file_hash
from ..hub.layout import CONFIG, MEMBERS, WEIGHT_FILES, fetch, hub_options, read_json
from ..hub.licenses import inherit_license
from ..hub.push import take_options
from ..hub.saving import forget_earlier_model, push_model, save_model
from .backends import backend_of
from .families import Family, family_of
from .families.base import model_name
from .models import load_model

_PASSED_ON = ("token", "cache_dir", "local_files_only", "force_download", "dtype")  # to every member


def _has_revision(repo_id: str, revision: str, **kwargs: Any) -> bool:
    try:
        return fetch(repo_id, CONFIG, revision=revision, **kwargs) is not None
    except OSError:
        return False


def _load_member(member: dict[str, Any], source: str, **kwargs: Any) -> Any:
    """One member of the ensemble at `source`, which `kwargs` are for."""
    name = member["model"]
    options = {option: kwargs[option] for option in _PASSED_ON if kwargs.get(option) is not None}
    if member.get("is_copy"):
        place = Path(kwargs.get("subfolder") or "", MEMBERS, Path(name).name)
        if Path(source).is_dir():
            return load_model(source / place, **options)
        return load_model(source, revision=kwargs.get("revision"), subfolder=place.as_posix(), **options)
    if "cross_learning" in member:
        options["cross_learning"] = member["cross_learning"]
    if "sha256" not in member or _has_revision(name, member["revision"], **options):
        return load_model(name, revision=member.get("revision"), **options)
    # A mirror of the Hub may not know the commit. Its main branch will do, if that has the very same weights.
    model = load_model(name, **options)
    if weights_file_hash(name, **options) != member["sha256"]:
        raise InputError(f"{name} has no revision {member['revision']} here, and its main branch has other weights.")
    return model


class Ensemble(PreTrainedModel):
    """Forecasters whose quantiles are averaged. `mixcast.ensemble` makes one."""

    config_class = EnsembleConfig
    input_modalities = ("time",)

    def __init__(self, config: EnsembleConfig, members: Sequence[Any]) -> None:
        super().__init__(config)
        self.members: Any = nn.ModuleList(members)
        self.eval()

    @classmethod
    def register_for_auto_class(cls, auto_class: Any = None) -> None:
        """Nothing: transformers would copy this package's source into every checkpoint saved afterwards."""

    @classmethod
    def from_pretrained(cls, name_or_path: Any, config: EnsembleConfig | None = None, **kwargs: Any) -> Self:
        """Load a folder, a Hub id or a bundled name, and fetch the members that it names."""
        source = resolve(str(name_or_path))
        config = config or EnsembleConfig.from_pretrained(source, **hub_options(kwargs))
        if not config.members:
            raise InputError(f"{source} holds no ensemble: its config names no members.")
        config.name_or_path = source
        inherit_license(config, source, **hub_options(kwargs))
        return cls(config, [_load_member(member, source, **kwargs) for member in config.members])

    def save_pretrained(self, save_directory: str | os.PathLike[str], **kwargs: Any) -> None:
        """Save the config, and a copy of each member that has no name to be fetched by.

        `kwargs` are those of a model's `save_pretrained`.
        """
        hub = take_options(kwargs, save_directory)
        folder = Path(save_directory)
        old = folder / CONFIG
        config = copy.deepcopy(self.config)
        config.architectures = [type(self).__name__]
        with atomic_folder(folder, WEIGHT_FILES) as draft:
            for member, model in zip(config.members, self.members, strict=True):
                if member.get("is_copy"):
                    place = draft / MEMBERS / Path(member["model"]).name
                    if family_of(model).is_own:
                        model.save_pretrained(place, **kwargs)
                    else:
                        save_model(model, place, **kwargs)
            config.save_pretrained(draft)
            replaces_another = old.exists() and old.read_bytes() != (draft / CONFIG).read_bytes()
            if (draft / MEMBERS).exists() and (folder / MEMBERS).exists() and not _holds_ensemble(folder):
                raise InputError(f"{folder / MEMBERS} exists, and is no ensemble's. Choose another folder.")
        if replaces_another:
            forget_earlier_model(folder)
        if hub:
            self.push_to_hub(**hub, **kwargs)

    def push_to_hub(self, repo_id: str, **kwargs: Any) -> str:
        """Upload what `save_pretrained` writes, with the options of a model's `push_to_hub`."""
        return push_model(self, repo_id, **kwargs)


def _holds_ensemble(folder: Path) -> bool:
    return (read_json(folder, CONFIG) or {}).get("model_type") == EnsembleConfig.model_type


class EnsembleFamily(Family):
    name = "ensemble"
    is_own = True

    def has_config(self, config: Any) -> bool:
        return isinstance(config, EnsembleConfig)

    def has_model(self, model: Any) -> bool:
        return isinstance(model, Ensemble)

    def load(self, source: str, config: Any, task: str, **kwargs: Any) -> Any:
        return Ensemble.from_pretrained(source, config, **kwargs)

    def backend(self, model: Any) -> Backend:
        name = model_name(model) if model.name_or_path else self.name
        return EnsembleBackend([backend_of(member) for member in model.members], model.config.weights, name)

    def heads(self, model: Any) -> list[str]:
        members = model.members.named_children()
        return [f"members.{index}.{head}" for index, member in members for head in family_of(member).heads(member)]

    def levels(self, model: Any) -> list[float] | None:
        return self.backend(model).levels

    def context_length(self, model: Any) -> int:
        return max(family_of(member).context_length(member) for member in model.members)

    def check_tunable(self, model: Any) -> NoReturn:
        raise InputError("An ensemble cannot be fine-tuned. Fine-tune its members, and make an ensemble of those.")

    def one_pass(self, model: Any, context: Tensor, horizon: int) -> NoReturn:
        self.check_tunable(model)
