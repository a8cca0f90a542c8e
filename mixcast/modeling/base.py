"""The base class of every mixcast model."""

from transformers import PreTrainedModel


class MixcastPreTrainedModel(PreTrainedModel):
    """Loading and saving, as every mixcast model does them."""

    base_model_prefix = "model"
    main_input_name = "past_values"
    input_modalities = ("time",)
