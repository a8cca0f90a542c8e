"""Limits, set above real use, that turn a typing error or a hostile file into a message instead of a full memory."""

import numbers

from .errors import InputError

MAX_HORIZON = 10_000
MAX_WHOLE_NUMBER = 10**12  # of any option, so that arithmetic on it cannot overflow
MAX_FORECAST_VALUES = 1_000_000_000  # series x steps x quantile levels
MAX_FILLED_POINTS = 50_000_000  # missing points put into gaps, over all series
SPARSEST = 20  # without `freq`, a series' grid may be this many times its rows ...
SMALL_GRID = 2_000  # ... or this long
MAX_BYTES = 4 * 2**30  # of a file, once decompressed
MAX_EXPANSION = 200  # times the compressed size, for what grows past ...
SMALL_BYTES = 128 * 2**20
MAX_CELLS = 1_000_000_000  # of a Parquet file
MAX_SHEET_CELLS = 50_000_000
SMALL_SHEET_CELLS = 2_000_000  # above this, padding may make ragged rows at most 10 times their cells
MAX_STREAMED_VALUES = 200_000_000  # from a generator or a stream, where each item counts as 20 at least


def whole_number(name: str, value: object, most: int = MAX_WHOLE_NUMBER) -> int:
    """`value` as an int of at least 1, or an error that names the argument."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < 1:
        raise InputError(f"{name} must be a whole number of at least 1; found {value!r}.")
    if int(value) > most:
        raise InputError(f"{name} is {value:,}, over the limit of {most:,}.")
    return int(value)


def check_horizon(horizon: object) -> int:
    return whole_number("The horizon (`prediction_length`, --horizon)", horizon, MAX_HORIZON)


def check_forecast_size(series: int, horizon: int, levels: int) -> None:
    if series * horizon * levels > MAX_FORECAST_VALUES:
        raise InputError(
            f"{series:,} series x {horizon:,} steps x {levels} levels is over the limit of "
            f"{MAX_FORECAST_VALUES:,} values. Forecast fewer series at a time."
        )


def allowed_bytes(compressed: int) -> int:
    return min(MAX_BYTES, max(SMALL_BYTES, MAX_EXPANSION * compressed))


def check_bytes(name: object, size: int, compressed: int) -> None:
    if size > allowed_bytes(compressed):
        raise InputError(
            f"{name} holds more than the limit of {allowed_bytes(compressed) // 2**20:,} MiB once decompressed. "
            "Split it, or convert it to Parquet files with one row per series."
        )
