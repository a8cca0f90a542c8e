"""Training data through `datasets`: local Parquet, a Hub id or a stream; or any file that `mixcast forecast` reads."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import datasets
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mixcast_core.errors import InputError
from mixcast_core.series.arrays import concatenate, from_list_column, is_list_type
from mixcast_core.series.frames import Layout, to_panel
from mixcast_core.series.panel import Panel
from mixcast_core.series.ragged import Ragged
from mixcast_core.series.skipping import check_values

from .benchmarks import safe_ends, without_test_rows
from .windows import split_ends


@dataclass(frozen=True)
class DataSpec:
    """Where series come from.

    Args:
        path: A file, a folder of Parquet files, or a Hub id.
        name: The configuration of a Hub data set.
        split: Its split.
        target: The column with a list of values per row, or the value columns of a table.
        columns: How to read a table: `id_column`, `timestamp_column`, `freq`, `aggregate`, `dayfirst` and so on.
        use_test_rows: Whether to train on the rows of ETT, Exchange, Weather and ILI that `mixcast evaluate` tests on.
    """

    path: str | None = None
    name: str | None = None
    split: str = "train"
    target: str | list[str] | None = None
    columns: dict[str, Any] | None = None
    use_test_rows: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.use_test_rows, bool):
            raise InputError(f"`data.use_test_rows` must be true or false; found {self.use_test_rows!r}.")


@dataclass(frozen=True)
class Source:
    """Series of one origin and frequency."""

    name: str
    freq: str | None
    series: Ragged


def parquet_files(path: Path) -> list[Path]:
    files = sorted(path.rglob("*.parquet")) if path.is_dir() else [path]
    if not files:
        raise InputError(f"{path} holds no Parquet file.")
    return files


def has_list_column(file: Path) -> bool:
    """Whether a file is Parquet with one row per series, rather than a table with one row per time."""
    try:
        return file.suffix == ".parquet" and any(map(is_list_type, pq.read_schema(file).types))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"Cannot read {file} as Parquet: {error}") from error


def sources_of(table: pa.Table, name: str, spec: DataSpec) -> list[Source]:
    """The series of a table with a list per row, split by its `freq` column; or those of a long or wide table."""
    if not any(map(is_list_type, table.schema.types)):
        return [_table_source(table.to_pandas(), name, spec)]
    targets = [spec.target or "target"] if isinstance(spec.target, str | None) else spec.target
    freqs = np.array(table["freq"].to_pylist() if "freq" in table.column_names else [None] * len(table))
    sources = []
    for target in targets:
        for freq in dict.fromkeys(freqs):
            series = from_list_column(table.filter(freqs == freq), target)
            if np.isinf(series.values).any():
                check_values(Panel.of_series(series, [f"{index} of {name}" for index in range(len(series))]))
            sources.append(Source(name, freq and str(freq), series))
    return sources


def _table_source(data: Any, name: str, spec: DataSpec) -> Source:
    panel = to_panel(data, Layout.of(target=spec.target, **(spec.columns or {})))
    return Source(name, panel.calendar.name, panel.series)


def _from_hub(spec: DataSpec, streaming: bool) -> Any:
    try:
        return datasets.load_dataset(spec.path, spec.name, split=spec.split, streaming=streaming)
    except (OSError, ValueError) as error:
        raise InputError(f"{spec.path} is neither a local path nor a data set that could be loaded: {error}") from error


def _local(spec: DataSpec) -> Path | None:
    if spec.path is None:
        raise InputError("No training data: set `data.path` in the recipe, or pass --data.")
    path = Path(spec.path).expanduser()
    if not path.exists() and (path.is_absolute() or len(path.parts) > 2 or spec.path.startswith(".")):
        raise InputError(f"{path} does not exist. Pass --data with a file, a folder or a Hub id.")
    return path if path.exists() else None


def _tell(note: str | None) -> None:
    if note:
        print(f"{note} They are left out, unless you set data.use_test_rows=true.", file=sys.stderr)


def _trainable(source: Source, spec: DataSpec) -> Source:
    series, note = (source.series, None) if spec.use_test_rows else without_test_rows(source.series, source.name)
    _tell(note)
    return replace(source, series=series)


def load_sources(spec: DataSpec) -> list[Source]:
    """Every series in memory, less a benchmark's test rows. Each file is a source named after it."""
    return [_trainable(source, spec) for source in _whole_sources(spec)]


def load_split(spec: DataSpec, split: str) -> tuple[Ragged, np.ndarray, bool]:
    """(every series, their `split_ends`, whether those were drawn back from a benchmark's test rows)."""
    sources = _whole_sources(spec)
    ends = []
    is_drawn_back = False
    for source in sources:
        if spec.use_test_rows:
            own = split_ends(source.series.lengths, split)
            note = None
        else:
            own, note = safe_ends(source.series, split, source.name)
        _tell(note)
        ends.append(own)
        is_drawn_back |= note is not None
    return concatenate([source.series for source in sources]), np.concatenate(ends, axis=1), is_drawn_back


def _whole_sources(spec: DataSpec) -> list[Source]:
    path = _local(spec)
    if path is None:
        return sources_of(_from_hub(spec, streaming=False).with_format("arrow")[:], str(spec.path), spec)
    sources = []
    for file in parquet_files(path):
        if has_list_column(file):
            sources += sources_of(datasets.Dataset.from_parquet(str(file)).with_format("arrow")[:], file.stem, spec)
        else:
            sources.append(_table_source(file, file.stem, spec))
    return sources


def stream_sources(spec: DataSpec, rows: int, skip: int = 0) -> Iterator[list[Source]]:
    """Endless groups of up to `rows` series, read as they are needed, less the stream's first `skip` series."""
    path = _local(spec)
    if path is None:
        stream = _from_hub(spec, streaming=True)
    else:
        stream = datasets.Dataset.from_parquet([str(file) for file in parquet_files(path)], streaming=True)
    stream = (stream.skip(skip) if skip else stream).with_format("arrow")
    while True:
        table = None
        for table in stream.iter(rows):
            yield [_trainable(source, spec) for source in sources_of(table, str(spec.path), spec)]
        if table is None:
            raise InputError(f"{spec.path} has no series left after {skip} are held out. Lower `validation_series`.")
