"""`mixcast models`."""

from .console import print_table

_USES = {
    "timeexpert-g-mini-v2": "forecasting (the default)",
    "timeexpert-g-mini": "forecasting; anomaly detection",
    "mofe-time-tiny-v2": "forecasting",
    "mofe-time-tiny": "forecasting",
    "moment-tiny": "anomaly detection; forecasting once fine-tuned",
}


def models() -> None:
    """List the checkpoints that ship with mixcast."""
    import pandas as pd

    from mixcast.loading.models import load_model

    loaded = {name: load_model(name, "anomaly-detection") for name in _USES}
    rows = [
        (name, f"{model.num_parameters():,}", model.config.context_length, _USES[name])
        for name, model in loaded.items()
    ]
    print_table(pd.DataFrame(rows, columns=["name", "parameters", "context", "use"]))
