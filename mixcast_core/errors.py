"""The error that bad input raises."""


class InputError(ValueError):
    """Data, an argument or a checkpoint that mixcast cannot use. The message names the cause and the remedy.

    Example:
        >>> try:
        ...     mixcast.bundled("large")
        ... except mixcast.InputError as error:
        ...     print(error)
        No bundled checkpoint is named 'large'. Choose one of: ...
    """
