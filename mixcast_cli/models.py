"""`mixcast models`."""

from mixcast_core.catalogue import LISTINGS, Listing
from mixcast_core.checkpoints import DEFAULT

from .console import print_table

_CAPTION = (
    "business, short: quantile loss over seasonal naive's, so lower is better, on 14 business tasks and 11 of mostly "
    "short series. Both guided mixcast's design.\nseries/s: of 512 points, on one core.\n"
    f"Give a name as --model. The default is {DEFAULT}; moment-tiny finds anomalies.\n"
    'Chronos and ensemble-large need the extra: pip install ".[chronos]"'
)


def _row(listing: Listing) -> dict[str, str]:
    def figure(value: float | None, style: str) -> str:
        return "-" if value is None else format(value, style)

    return {
        "name": listing.name,
        "parameters": f"{listing.parameters / 1e6:.1f}M",
        "context": f"{listing.context:,}",
        "download": f"{listing.download} MB" if listing.download else "none",
        "licence": listing.license,
        "business": figure(listing.business, ".3f"),
        "short": figure(listing.short, ".3f"),
        "series/s": figure(listing.speed, ",.0f"),
    }


def models() -> None:
    """List the models that can be had by name, with their size, licence, accuracy and speed."""
    import pandas as pd

    print_table(pd.DataFrame(map(_row, LISTINGS)), _CAPTION)
