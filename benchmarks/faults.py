"""Labelled series for choosing the anomaly detector's settings: faults injected into generated and real series."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

REAL = {  # file of DATA/pretrain: series to draw
    "cloud_services": 14,
    "bitbrains_cpu_5min": 14,
    "la_road_speed": 6,
    "house_sensors": 6,
    "nyc_taxi_zones_2018": 4,
    "muenster_bikes": 3,
    "tetouan_power": 3,
    "pjm_load": 2,
    "gas_turbine": 3,
    "dutch_substations": 3,
    "worldcup98_requests": 2,
}
GENERATED = ("cycle", "week", "noise", "wander", "walk", "trend", "counts", "job", "bursts", "beats")
FAULTS = ("spike", "spikes", "shift", "step", "outage", "frozen", "noisy", "drift", "long")
SMOOTH = ("cycle", "week", "noise", "wander", "walk", "trend")  # these also get a glitch
CYCLIC = ("cycle", "week", "job", "beats", "nyc_taxi_zones_2018", "muenster_bikes", "pjm_load")  # and a skipped peak
MARGIN = 30  # points on each side of a fault that belong to its window


class Labelled(NamedTuple):
    source: str
    values: np.ndarray
    labels: np.ndarray
    faults: list[tuple[str, int, int]]


def generate(kind: str, length: int, rng: np.random.Generator) -> np.ndarray:
    """A healthy series. Whatever is sharp in it recurs."""
    time, noise, period = np.arange(length), rng.standard_normal(length), int(rng.choice([24, 48, 96, 144]))
    wave = np.sin(2 * np.pi * time / period) + rng.uniform(0, 0.5) * np.sin(4 * np.pi * time / period + 1)
    if kind == "beats":
        onsets = np.cumsum(rng.normal(80, 4, length // 60))
        since = time - np.append(0, onsets)[np.searchsorted(onsets, time)]
        return 4 * np.exp(-(((since - 10) / 2) ** 2)) + np.exp(-(((since - 40) / 8) ** 2)) + 0.05 * noise
    return {
        "cycle": lambda: 10 + wave + rng.uniform(0.03, 0.4) * noise,
        "week": lambda: (3 + np.sin(2 * np.pi * time / 24)) * np.where(time // 24 % 7 > 4, 0.5, 1) * (1 + 0.04 * noise),
        "noise": lambda: 20 + noise,
        "wander": lambda: 20 + np.convolve(noise, 0.95 ** np.arange(100))[:length],
        "walk": lambda: 200 + noise.cumsum(),
        "trend": lambda: 10 + wave + 20 * time / length + 0.15 * noise,
        "counts": lambda: rng.poisson(np.exp(rng.uniform(-2, 3) + 0.5 * wave)).astype(float),
        "job": lambda: 20 + 2 * noise + 60 * (time % period < rng.integers(1, 5)),
        "bursts": lambda: 20 + noise + (rng.random(length) < 0.01) * rng.uniform(15, 30, length),
    }[kind]()


def inject(values: np.ndarray, fault: str, start: int, rng: np.random.Generator) -> int:
    """Change `values` from `start` on, by enough to stand out in a plot of them, and return where the fault ends."""
    low, middle, high = np.nanquantile(values, [0.002, 0.5, 0.998])
    size, span = (high - low) * np.exp(rng.uniform(np.log(0.5), np.log(2))), int(rng.integers(12, 100))
    sign = 1 if rng.random() < 0.65 or middle - low < 0.2 * (high - low) else -1
    part = values[start : start + span]
    if fault in ("spike", "spikes"):
        span = int(rng.integers(1, 4))
        values[start : start + span] += 1.5 * sign * size
    elif fault == "glitch":  # large beside the noise, however small beside the range
        span = 1
        values[start] += sign * rng.uniform(10, 25) * np.nanmedian(np.abs(np.diff(values)))
    elif fault in ("shift", "long"):
        span = span if fault == "shift" else int(rng.integers(130, 180))
        values[start : start + span] += 0.7 * sign * size
    elif fault == "step":
        values[start:] += 0.7 * sign * size
    elif fault == "outage":
        part[:] = low - 0.3 * size + 0.01 * size * rng.random(span)
    elif fault == "frozen":
        part[:] = part[0]
    elif fault == "noisy":
        part += 0.4 * size * rng.standard_normal(span)
    elif fault == "drift":
        part += sign * size * np.linspace(0, 1, span)
    else:  # a stretch stays at the usual low
        part[:] = np.nanquantile(values, 0.2) + np.nanmedian(np.abs(np.diff(values))) * rng.standard_normal(span) / 2
    return start + span


def _shows(fault: str, before: np.ndarray, after: np.ndarray, healthy: np.ndarray) -> bool:
    """Freezing what was still, or skipping what was low, is no fault."""
    if fault == "frozen":
        return bool((np.diff(before) != 0).mean() > 0.7)
    return fault != "skipped" or np.nanmax(before - after) > 0.6 * np.ptp(np.nanquantile(healthy, [0.002, 0.998]))


def with_faults(source: str, healthy: np.ndarray, rng: np.random.Generator) -> Labelled:
    values, labels, faults = healthy.copy(), np.zeros(len(healthy), bool), []
    slots = list(rng.permutation(np.arange(len(values) // 6, len(values) - 220, 290)))
    chosen = list(rng.choice(FAULTS, rng.integers(1, 4), replace=False))
    for fault in ["glitch"] * (source in SMOOTH) + ["skipped"] * (source in CYCLIC) + chosen:
        for _ in range(min(3 if fault == "spikes" else 1, len(slots))):
            start, changed = int(slots.pop() + rng.integers(40)), healthy.copy()
            stop = inject(changed, fault, start, rng)
            if _shows(fault, healthy[start:stop], changed[start:stop], healthy):
                values[start:] += np.nan_to_num(changed - healthy)[start:]
                if fault == "frozen":
                    values[start:stop] = values[start]
                labels[start - MARGIN : stop + MARGIN] = True
                faults.append((str(fault), start, stop))
    return Labelled(source, values, labels, faults)


def labelled_series(data: Path, seed: int) -> Iterator[Labelled]:
    """60 real and 30 generated series with faults, and 40 generated ones without. Real oddities have no labels."""
    rng = np.random.default_rng(seed)
    for name, count in REAL.items():
        targets = pd.read_parquet(data / f"pretrain/{name}.parquet")["target"]
        while count:
            whole, length = targets.iloc[rng.integers(len(targets))], int(1500 * 12 ** rng.random())
            part = whole[rng.integers(max(len(whole) - length, 1)) :][:length].astype(float)
            if len(part) >= 700 and np.isnan(part).mean() < 0.1 and np.ptp(np.nanquantile(part, [0.01, 0.99])) > 0:
                count -= 1
                yield with_faults(name, part, rng)
    for kind in GENERATED:
        for _ in range(3):
            yield with_faults(kind, generate(kind, int(rng.integers(700, 3000)), rng), rng)
        for length in (rng.integers(30, 150), rng.integers(150, 700), rng.integers(150, 700), rng.integers(700, 3000)):
            length += 900 * (kind in ("job", "bursts", "beats"))  # until it has recurred, a peak is news
            yield Labelled(f"healthy {kind}", generate(kind, length, rng), np.zeros(length, bool), [])
