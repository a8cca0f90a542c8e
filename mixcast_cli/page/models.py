"""The models that a visitor may choose. Each is opened once, for all visits."""

import threading
from functools import cached_property
from pathlib import Path
from typing import Any

from mixcast_core.catalogue import LISTINGS
from mixcast_core.detection.models import DetectorModels
from mixcast_core.errors import InputError
from mixcast_core.forecasting.backend import Backend

from ..backends import open_backend
from ..detect import open_detector


class Models:
    """`model` is the one that the page was started with. If it is a pipeline, its options are the `defaults`."""

    def __init__(self, model: Any, device: str | None = None) -> None:
        backend = open_backend(model, device, quick_start=False)
        self.first = model if isinstance(model, str) else Path(backend.name).name
        self.defaults: dict[str, Any] = dict(getattr(model, "defaults", {}))
        self._device = device
        self._backends = {self.first: backend}
        self._opening = threading.Lock()

    def choices(self) -> list[dict[str, Any]]:
        """Each model's name, a few words on it, and the megabytes that using it would download. `first` leads."""
        choices = {self.first: {"name": self.first, "about": "", "download": 0}}
        for listing in LISTINGS:
            if listing.forecasts:
                download = 0 if listing.name in self._backends else listing.megabytes_to_fetch()
                choices[listing.name] = {"name": listing.name, "about": listing.about, "download": download}
        return list(choices.values())

    def backend(self, name: str) -> Backend:
        """A download holds up only those who wait for another model that is not open yet."""
        if name not in self._backends:
            if name not in [choice["name"] for choice in self.choices()]:
                raise InputError(f"This page does not offer the model {name!r}.")
            with self._opening:
                if name not in self._backends:
                    try:
                        self._backends[name] = open_backend(name, self._device, quick_start=False)
                    except OSError as error:
                        raise InputError(f"Cannot open {name}: {error}") from error
        return self._backends[name]

    @cached_property
    def detector(self) -> DetectorModels:
        return open_detector(device=self._device)
