"""Tasks from tables of the pretraining data, with histories of one to three years.

Most of the business tasks have a true season. In several of these tables the series only move together, so they show
what a season that is not there costs.
"""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from mixcast_core.evaluation.tasks import Task

TABLES = [  # file, frequency, the fewest points of a series, how many series
    ("valencia_air", "h", 0, 12),
    ("passenger_transport", "D", 5000, 8),
    ("markets", "B", 1500, 8),
    ("births_deaths_crime", "W-MON", 0, 12),
    ("cran_downloads", "D", 1100, 8),
    ("wikipedia_daily", "D", 700, 8),
    ("commodity_prices", "MS", 0, 14),
    ("us_housing", "MS", 0, 12),
]
YEARS = (1.3, 1.8, 2.6)  # of history
WINDOWS = 6
NO_START = pd.Timestamp("2005-01-03")  # for a file without dates


def wide_table(path: Path, freq: str, fewest: int, count: int) -> pd.DataFrame:
    """Series that start together, as weekly means unless they are monthly."""
    rows = pd.read_parquet(path).fillna({"start": NO_START})
    rows = rows[(rows["freq"] == freq) & (rows["target"].map(len) > fewest)]
    rows = rows[rows["start"] == rows["start"].mode()[0]].head(count)
    columns = {
        row.item_id: pd.Series(row.target, pd.date_range(row.start, periods=len(row.target), freq=freq), float)
        for row in rows.itertuples()
    }
    table = pd.DataFrame(columns)
    table = table.loc[: table.dropna().index[-1]]
    return table if freq == "MS" else table.resample("W").mean()


def table_tasks(data: Path, folder: Path) -> Iterator[Task]:
    """Their files are written to `folder`."""
    for name, freq, fewest, count in TABLES:
        per_year = 12 if freq == "MS" else 52
        horizon = 6 if freq == "MS" else 8
        table = wide_table(data / f"pretrain/{name}.parquet", freq, fewest, count).tail(300)
        file = folder / f"{name}.parquet"
        table.rename_axis("timestamp").reset_index().melt("timestamp", var_name="id", value_name="y").to_parquet(file)
        for years in YEARS:
            context = int(years * per_year)
            if (step := (len(table) - context - horizon) // (WINDOWS - 1)) > 0:
                sizes = {"horizon": horizon, "windows": WINDOWS, "step": step, "max_context": context}
                yield Task(f"{name}/{years}", "fev", file, table.index.freqstr, season=1, targets=["y"], **sizes)
