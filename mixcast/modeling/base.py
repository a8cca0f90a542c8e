"""The base class of every mixcast model."""

from dataclasses import dataclass

from torch import Tensor, nn
from transformers import PreTrainedModel
from transformers import initialization as init
from transformers.utils import ModelOutput


@dataclass
class EncoderOutput(ModelOutput):
    """What a model without a head returns: `last_hidden_state` is (batch, channels, tokens, width)."""

    last_hidden_state: Tensor | None = None


class MixcastPreTrainedModel(PreTrainedModel):
    """Initialisation, loading and saving, as every mixcast model does them."""

    base_model_prefix = "model"
    main_input_name = "past_values"
    input_modalities = ("time",)

    def _init_weights(self, module: nn.Module) -> None:
        """Linear and convolution layers start as they do in torch, which the papers' code relies on."""
        if isinstance(module, nn.Linear | nn.Conv1d):
            bound = module.weight[0].numel() ** -0.5
            for parameter in module.parameters(recurse=False):
                init.uniform_(parameter, -bound, bound)
        else:
            super()._init_weights(module)
