"""The public files of the long-horizon protocol, recognised so that nobody trains on their test rows unawares."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mixcast_core.series.ragged import Ragged

from .windows import SPLIT_ROWS, split_ends

_MARKED_ROWS = 512


@dataclass(frozen=True)
class Benchmark:
    """A file, the split under which it is scored, and its number of rows."""

    name: str
    split: str
    rows: int

    @property
    def ends(self) -> np.ndarray:
        """The rows at which training, validation and test end."""
        return split_ends(np.array([self.rows]), self.split)[:, 0]


# The `fingerprint` of each column that varies enough in its first rows to be told from other data.
FINGERPRINTS = {
    Benchmark(
        "ETTh1", "etth", 17420
    ): "afb434e70f61 39b0b32138c5 160208eb55a0 f942e926b432 a285312ebaf6 afcc77523cfd fb1d2588ec3a",
    Benchmark(
        "ETTh2", "etth", 17420
    ): "31b040d5d610 e1c4eab6206f eee44b0528df 32fbb37f2359 323f4c579386 2d1c58f6e2e6 ad55ffc63e21",
    Benchmark(
        "ETTm1", "ettm", 69680
    ): "7bfc9cdaa91b f481418c3592 2259f12793fc 37a08fa61f3a 2b97f9add54c b801666cf973 0bb76bd9deeb",
    Benchmark(
        "ETTm2", "ettm", 69680
    ): "d1de93506d57 ab3448d6b961 bf07d2224d42 46430639c8e6 356bf70f6f21 a7963c5d1442 56f047b40aaa",
    Benchmark("Exchange", "ratio", 7588): (
        "fa2fb3189e58 d5650ef5fef7 1cf91be74fa5 4753ed050707 a9376ae79604 9ac7193a63b7 eaa3d295a9e8 423a1c5ff60e"
    ),
    Benchmark(
        "ILI", "ratio", 966
    ): "6dc595e2b826 7b1121b9f479 7dbe343abae3 f63e3582dccb 93c52a33043b baa3967c3a44 ad2c7fd0ed97",
    Benchmark("Weather", "ratio", 52696): (
        "26ce238962ee fe3d91676da1 0490a1d2414e 19d1e303e358 f63f0272c388 11ee98d7a27e 2dc828a3a497 "
        "ea6a136303c6 08b5fb2f6254 1c45a6cc6d16 025d386920a0 fcd4d161d4f6 5d1d447a41ab ceb6128cbec6 "
        "f253662c2212 2a6e897ffc83 7b13ce58a152 8e0a53db910c 3a63d7ac8eca 321ee58939de"
    ),
}


def fingerprint(values: np.ndarray) -> str:
    """Of a series' first rows in float32, so that it outlasts another file format and the loss of later rows."""
    return hashlib.sha256(values[:_MARKED_ROWS].astype("<f4").tobytes()).hexdigest()[:12]


def split_by_name(name: str | Path) -> str:
    """ETT's own split for a file that is named after it, and otherwise the one by ratio."""
    return next((split for split in SPLIT_ROWS if Path(name).name.lower().startswith(split)), "ratio")


def recognise(series: Ragged, name: str | Path = "") -> dict[Benchmark, np.ndarray]:
    """The benchmarks among `series`, each with a mask of the series that are its columns.

    A column is known by its values, and its siblings by their equal length. Failing that, ETT is known by the file's
    `name`, as `mixcast evaluate` knows it. A copy that is rescaled or starts later is not recognised.
    """
    known = {mark: benchmark for benchmark, marks in FINGERPRINTS.items() for mark in marks.split()}
    lengths = series.lengths
    owners = {row: known.get(fingerprint(series[row])) for row in np.flatnonzero(lengths >= _MARKED_ROWS).tolist()}
    found: dict[Benchmark, np.ndarray] = {}
    for row, benchmark in owners.items():
        if benchmark is not None:
            found[benchmark] = found.get(benchmark, False) | (lengths == lengths[row])
    if not found and (split := split_by_name(name)) != "ratio":
        found[Benchmark(Path(name).name.split(".")[0], split, SPLIT_ROWS[split][-1])] = lengths > 0
    return found


def before_test_rows(series: Ragged, name: str | Path = "") -> tuple[np.ndarray, str | None]:
    """(how many first rows of each series lie before any benchmark's test part, a note if that is not all of them)."""
    usable = series.lengths
    notes = []
    for benchmark, is_column in recognise(series, name).items():
        first = benchmark.ends[1]
        if (usable[is_column] > first).any():
            usable = np.where(is_column, usable.clip(max=first), usable)
            notes.append(f"This is {benchmark.name}, whose rows after the first {first:,} are a benchmark's test.")
    return usable, " ".join(notes) or None


def without_test_rows(series: Ragged, name: str | Path = "") -> tuple[Ragged, str | None]:
    """(`series` cut before any benchmark's test part, a note if that took something away)."""
    usable, note = before_test_rows(series, name)
    return (series.slices(np.arange(len(series)), 0 * usable, usable) if note else series), note


def safe_ends(series: Ragged, split: str, name: str | Path = "") -> tuple[np.ndarray, str | None]:
    """(`split_ends`, drawn back wherever training or validation would reach a benchmark's test part; a note if so)."""
    ends = split_ends(series.lengths, split)
    (usable, note) = before_test_rows(series, name)
    if not (reaches := ends[1] > usable).any():
        return ends, None
    if split == "all":
        return np.where(reaches, split_ends(usable, split), ends), note
    for benchmark, is_column in recognise(series, name).items():
        ends = np.where(reaches & is_column, np.minimum(benchmark.ends[:, None], series.lengths), ends)
    return ends, note
