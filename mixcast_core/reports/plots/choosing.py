"""Which series a plot shows."""

from typing import Any

import numpy as np

from ...errors import InputError
from ...files.names import as_list
from ...options import nearest
from ...series.panel import Panel


def chosen_series(panel: Panel, wanted: Any) -> list[int]:
    """The series with these names, in their order. One id or target stands for every series that has it."""
    every = np.arange(len(panel.series))
    names = np.array(panel.names(every), object)
    parts = panel.frame(every, None, {}).astype(str).to_numpy(object)
    found: list[int] = []
    for entry in wanted.tolist() if hasattr(wanted, "__len__") and hasattr(wanted, "tolist") else as_list(wanted):
        text = " / ".join(map(str, entry)) if isinstance(entry, tuple) else str(entry)
        matches = names == text if text in names else (parts == text).any(1)
        if not matches.any():
            spellings = {name.lower(): name for name in (*parts.ravel(), *names)}
            meant = nearest(text, spellings)
            advice = f"Did you mean {spellings[meant]!r}?" if meant else f"The first is {names[0]!r}."
            raise InputError(f"No series is named {text!r}. {advice}")
        found += np.flatnonzero(matches).tolist()
    if not found:
        raise InputError("`series` is empty. Name at least one, or leave it out.")
    return list(dict.fromkeys(found))
