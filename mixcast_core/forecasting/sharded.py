"""Forecasting a Parquet data set in parts: any number of processes, bounded memory, and no finished part done twice."""

import dataclasses
import json
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from ..atomic import atomic_file, scratch_folder
from ..errors import InputError
from ..files.cells import as_text
from ..files.frames import typed_table
from ..files.output import write_table
from ..files.reader import count_values
from ..progress import track
from ..series import columns as find
from ..series.arrays import is_list_type
from ..series.frames import Layout
from ..series.origin import LATEST
from .forecast import ForecastResult

PART_VALUES = 4_000_000  # about how many values of the input one part holds, which bounds memory
MANIFEST = "_mixcast.json"  # readers of Parquet folders pass over names that start with an underscore
SUCCESS = "_SUCCESS"  # written last, as Spark and Hadoop do
STATUS = "_status"  # a folder with a row about each series of each part


def _open(source: Path) -> ds.Dataset:
    try:
        dataset = ds.dataset(source, format="parquet", partitioning="hive")
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"Forecasting in parts needs a Parquet file or a folder of them, and {source} is not: {error}"
        ) from error
    if not dataset.files:
        raise InputError(f"{source} holds no Parquet file.")
    return dataset


def _id_columns(dataset: ds.Dataset, layout: Layout) -> list[Any]:
    sample = dataset.head(1000).to_pandas(ignore_metadata=True)
    if layout.id_column is not None:
        return find.lookup(sample, layout.id_column, "`id_column` (--id-column)")
    columns = {find.plain(name): name for name in sample.columns}
    named = [columns[name] for name in find.ID_NAMES if name in columns][:1]  # in the reader's order of preference
    may_count_rows = bool(named) and find.plain(named[0]) in ("id", "series") and sample[named[0]].is_unique
    if (may_count_rows or not named) and not any(map(is_list_type, dataset.schema.types)):
        raise InputError("To split the data by series, name the column that tells them apart with --id-column.")
    return named


def _split_by(dataset: ds.Dataset, ids: list[Any], sum_by: list[Any] | None) -> list[Any] | None:
    """The columns whose values keep rows in one part; None for each row by itself."""
    if sum_by is None:
        return ids or None
    columns = pd.DataFrame(columns=dataset.schema.names)
    return find.lookup(columns, sum_by, "`sum_by` (--sum-by)") if sum_by else []


def _batches(
    dataset: ds.Dataset, ids: list[Any], keys: list[Any] | None, rows: int
) -> Iterator[tuple[pa.Table, np.ndarray]]:
    """The data a little at a time, each row with a number that is the same wherever its `keys` are."""
    seen = 0
    for batch in dataset.to_batches(batch_size=rows, batch_readahead=0, fragment_readahead=0, use_threads=False):
        table = pa.Table.from_batches([batch])
        numbers = np.arange(seen, seen := seen + len(batch))
        table = table if ids else table.append_column("item_id", pa.array(numbers))
        if keys:
            cells = table.select(keys).to_pandas(ignore_metadata=True)
            words = [name for name in keys if pd.api.types.is_string_dtype(cells[name])]
            cells = cells.assign(**{name: as_text(cells[name]).to_pandas() for name in words})  # as the reader trims
            yield table, pd.util.hash_pandas_object(cells, index=False).to_numpy()
        else:
            yield table, numbers * (keys is None)


def _rows_for(frame: pd.DataFrame, ahead: pd.DataFrame, ids: list[Any]) -> pd.DataFrame:
    """The rows of the future table for the series in `frame`. Ids are compared as text."""
    if not ids:
        raise InputError("To share out the future table (--future) among the parts, name the --id-column.")
    names = find.lookup(ahead, ids, "The future table (--future) needs the id column: the history")
    known, given = (
        pd.MultiIndex.from_arrays([as_text(column).to_pandas() for _, column in table.items()])
        for table in (frame[ids].drop_duplicates(), ahead[names])
    )
    return ahead[given.isin(known)]


def _given(job: dict[str, Any], key: str) -> Any:
    """A setting without what is None in it, so that a release with more options goes on with an earlier one's job."""
    value = job.get(key)
    return {name: part for name, part in value.items() if part is not None} if isinstance(value, dict) else value


def _claim(folder: Path, job: dict[str, Any], parts: int) -> int:
    """The number of parts: that of an earlier run of the same job, which may have had other processes."""
    path = folder / MANIFEST
    if path.exists():
        earlier = json.loads(path.read_text())
        if changed := [key for key in job | earlier if key != "parts" and _given(earlier, key) != _given(job, key)]:
            raise InputError(
                f"{folder} holds parts of another job, with a different {changed[0]}. Choose a new --output."
            )
        return int(earlier["parts"])
    if folder.is_file() or any(folder.glob("*.parquet")):
        raise InputError(f"{folder} already holds other data. Choose a new --output.")
    with atomic_file(path) as draft:
        draft.write_text(json.dumps(job | {"parts": parts}, indent=2))
    return parts


def _part_path(folder: Path, part: int) -> Path:
    return folder / f"part-{part:05d}.parquet"


def _is_done(path: Path) -> bool:
    return path.exists() or path.with_name(f"_{path.stem}.empty").exists()


def finish(folder: Path, status: Path | None) -> bool:
    """If every part is there, gather their rows about each series in `status`, and mark the folder as whole."""
    parts = json.loads((folder / MANIFEST).read_text())["parts"]
    if not all(_is_done(_part_path(folder, part)) for part in range(parts)):
        return False
    if status is not None:
        if not (paths := sorted((folder / STATUS).glob("*.parquet"))):
            raise InputError(f"The parts in {folder} have no record of their series. Choose a new --output.")
        write_table(pd.concat(map(pd.read_parquet, paths), ignore_index=True), status)
    (folder / SUCCESS).touch()
    return True


def forecast_parts(
    forecast: Callable[[pd.DataFrame, pd.DataFrame | None], ForecastResult],
    source: Path,
    folder: Path,
    layout: Layout,
    settings: dict[str, Any],
    rank: int = 0,
    processes: int = 1,
    future: Path | None = None,
) -> tuple[int, int]:
    """Write this process's unfinished parts to `folder`, and return (parts written, parts that were already there).

    One pass sorts the rows into a scratch file per part, so a series may lie anywhere in any of the files. The
    series of a total across series share a part. `forecast` gets a part, and its rows of the `future` table.
    """
    if source.resolve() in (folder.resolve(), *folder.resolve().parents):
        raise InputError(f"{folder} lies within the input, which is never changed. Choose another --output.")
    dataset = _open(source)
    ids = _id_columns(dataset, layout)
    values = sum(count_values(pq.read_metadata(name)) for name in dataset.files)
    reading = dataclasses.replace(layout, sheet=None, target=None)
    ahead = None if future is None else typed_table(future, reading, is_future=True).frame
    paths = [Path(name) for name in (*dataset.files, *filter(None, [future]))]
    files = [[path.name, path.stat().st_size, path.stat().st_mtime] for path in paths]
    keys = _split_by(dataset, ids, settings.get("sum_by"))
    stated = {
        name: value for name, about in Layout.described().items() if (value := getattr(layout, name)) != about.default
    }
    job = json.loads(json.dumps({**settings, "layout": stated, "input": files}))
    parts = processes * math.ceil(max(values, 1) / (processes * PART_VALUES))
    if settings.get("origin") == LATEST and parts > 1:
        raise InputError("Each part would find a latest time of its own. Give --origin a time, such as 2024-06-30.")
    parts = _claim(folder, job, parts)
    mine = {part: _part_path(folder, part) for part in range(rank, parts, processes)}
    todo = [part for part, path in mine.items() if not _is_done(path)]
    if todo:
        (folder / SUCCESS).unlink(missing_ok=True)

    with scratch_folder(folder) as scratch:
        rows = max(PART_VALUES // 4 * dataset.count_rows() // max(values, 1), 1)
        for number, (table, codes) in enumerate(_batches(dataset, ids, keys, rows) if todo else ()):
            for part in set(np.unique(codes % parts).tolist()) & set(todo):
                pq.write_table(table.filter(codes % parts == part), scratch / f"{part}-{number:09d}")
        for part in track(todo, "parts"):
            if pieces := sorted(scratch.glob(f"{part}-*")):
                frame = pa.concat_tables(map(pq.read_table, pieces)).to_pandas()
                result = forecast(frame, None if ahead is None else _rows_for(frame, ahead, ids))
                write_table(result.series, folder / STATUS / mine[part].name)
                write_table(result.table, mine[part])
            else:
                mine[part].with_name(f"_{mine[part].stem}.empty").touch()
    return len(todo), len(mine) - len(todo)
