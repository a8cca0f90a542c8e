"""The error that bad input raises."""


class InputError(ValueError):
    """Data, an argument or a checkpoint that mixcast cannot use. The message names the cause and the remedy."""
