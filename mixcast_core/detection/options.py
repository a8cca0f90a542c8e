"""The options of anomaly detection."""

from typing import Any

from ..files.options import Layout


def reading_layout(missing_values: Any = None, **options: Any) -> Layout:
    """A reading of -999 is for a detector to flag, so it is no marker unless the user names markers."""
    return Layout.of(missing_values=() if missing_values is None else missing_values, **options)
