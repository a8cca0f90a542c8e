"""PEFT's model around a forecaster, mixcast's or another library's."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from peft import AdaLoraConfig, PeftConfig, PeftModel

from mixcast_core.checkpoints import portable_name

from ..hub.adapters import weights_hash
from ..hub.card import write_card
from ..hub.layout import ADAPTER_CONFIG, RECORD, update_json
from ..hub.licenses import inherit_if_foreign
from ..hub.push import push_saved, take_options
from ..loading.bases import auto_mapping
from ..modeling.base import MixcastPreTrainedModel


def _oldest_format(base: Any, replaced: Sequence[str]) -> int:
    """The oldest format version that holds an adapter of `base`, with the `replaced` modules."""
    if not isinstance(base, MixcastPreTrainedModel):
        return 3
    return 2 if "view_switch" in replaced else 1


class MixcastPeftModel(PeftModel):
    """A `PeftModel` whose saved adapter records its base, has a card, and is pushed as a mixcast model is."""

    def __init__(self, model: Any, peft_config: PeftConfig, *args: Any, **kwargs: Any) -> None:
        super().__init__(model, peft_config, *args, **kwargs)
        self._record_base()

    @classmethod
    def adopt(cls, model: PeftModel) -> Self:
        """Make a plain `PeftModel` one of these, in place: `get_peft_model` lets no config choose the class."""
        model.__class__ = cls
        model._record_base()
        return model

    def _record_base(self) -> None:
        base = self.get_base_model()
        replaced = self.active_peft_config.modules_to_save or ()
        commit = getattr(base, "hub_commit", None)
        self.base_record = {
            "format_version": _oldest_format(base, replaced),
            "base": portable_name(base.name_or_path),
            "base_sha256": weights_hash(base, replaced),
        } | ({"base_revision": commit} if commit else {})

    def forward(self, *args: Any, **kwargs: Any) -> Any:
        if isinstance(self.active_peft_config, AdaLoraConfig):  # the tuner adds a penalty, and `PeftModel` skips it
            return self.base_model(*args, **kwargs)
        return super().forward(*args, **kwargs)

    def save_pretrained(self, save_directory: str | os.PathLike[str], *args: Any, **kwargs: Any) -> None:
        """Save as PEFT does, and add the base's record, the model's settings and a card.

        With `push_to_hub=True` it also takes `repo_id` and the options of `push_to_hub`.
        """
        hub = take_options(kwargs, save_directory)
        kwargs.setdefault("save_embedding_layers", False)  # or PEFT asks the Hub about the base's vocabulary
        super().save_pretrained(save_directory, *args, **kwargs)
        if not kwargs.get("is_main_process", True):
            return
        if (Path(save_directory) / ADAPTER_CONFIG).exists():  # an adapter with a name lies in a folder of its own
            self._describe(Path(save_directory))
        if hub:
            self.push_to_hub(**hub, **kwargs)

    def _describe(self, folder: Path) -> None:
        base = self.get_base_model()
        inherit_if_foreign(base)
        base.config.architectures = [type(base).__name__]
        base.config.save_pretrained(folder)  # the head's settings; it also spares `pipeline()` a search for the base
        (folder / RECORD).unlink(missing_ok=True)
        update_json(folder / RECORD, **self.base_record)
        update_json(folder / ADAPTER_CONFIG, base_model_name_or_path=self.base_record["base"])
        if isinstance(base, MixcastPreTrainedModel):  # for another's, PEFT has named its makers' class
            replaced = list(self.active_peft_config.modules_to_save or ())
            update_json(folder / ADAPTER_CONFIG, auto_mapping=auto_mapping(base, self.base_record, replaced))
        write_card(folder)

    def push_to_hub(self, repo_id: str, **kwargs: Any) -> str:
        """Upload the adapter with the options of a model's `push_to_hub`, and return the commit's URL."""
        return push_saved(self.save_pretrained, repo_id, **kwargs)
