"""Opening the model that a command names."""

from mixcast_core.checkpoints import DEFAULT
from mixcast_core.forecasting.backend import Backend
from mixcast_core.forecasting.graph import GraphBackend, are_graphs_usable


def open_backend(
    model: str, device: str | None = None, precision: str | None = None, quick_start: bool = True
) -> Backend:
    """The backend of a bundled name, a folder or a Hub id.

    With `quick_start`, small jobs on the default model run without torch. A server is better off loading it at once.
    """

    def load_torch() -> Backend:
        from mixcast.pipelines.forecasting import as_pipeline

        return as_pipeline(model, device=device, precision=precision).backend

    is_as_shipped = model == DEFAULT and device in (None, "cpu") and precision in (None, "float32")
    return GraphBackend(load_torch) if quick_start and is_as_shipped and are_graphs_usable() else load_torch()
