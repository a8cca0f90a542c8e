"""The error that bad input raises."""

from collections.abc import Mapping
from typing import Any, Self


class InputError(ValueError):
    """Data, an argument or a checkpoint that mixcast cannot use. The message names the cause and the remedy.

    Example:
        >>> try:
        ...     mixcast.bundled("large")
        ... except mixcast.InputError as error:
        ...     print(error)
        No bundled checkpoint is named 'large'. Choose one of: ...
    """

    options: Mapping[str, Any] = {}  # keywords that mend it, where the message advises some

    def mended_by(self, **options: Any) -> Self:
        self.options = options
        return self


class SeriesError(InputError):
    """A fault in the rows of some series, which `on_error="skip"` can leave out.

    Args:
        message: On the first such row.
        rows: Whether each row of the table is such a row.
        reason: What is wrong with any of those series, in a few words.
    """

    def __init__(self, message: str, rows: Any = (), reason: str = "") -> None:
        super().__init__(message)
        self.rows = rows
        self.reason = reason
