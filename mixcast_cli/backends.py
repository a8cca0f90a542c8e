"""Opening the model that a command names."""

from mixcast_core.forecasting.backend import Backend


def open_backend(model: str, device: str | None = None, precision: str | None = None) -> Backend:
    """The backend of a bundled name, a folder or a Hub id."""
    from mixcast.pipelines.forecasting import as_pipeline

    return as_pipeline(model, device=device, precision=precision).backend
