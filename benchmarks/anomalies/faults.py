"""Labelled series for choosing the anomaly detector's settings: faults injected into generated and real series."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

METRICS = {  # file of DATA/pretrain: series to draw
    "cloud_services": 20,
    "bitbrains_cpu_5min": 20,
    "la_road_speed": 6,
    "house_sensors": 4,
    "wikipedia_daily": 6,
    "nyc_taxi_zones_2018": 3,
    "muenster_bikes": 2,
    "muenster_parking": 2,
    "tetouan_power": 2,
    "pjm_load": 1,
    "gas_turbine": 2,
    "dutch_substations": 2,
    "worldcup98_requests": 1,
    "sgsc_homes": 2,
    "electricity_prices": 2,
}
DAILY = {"bakery_restaurant": 10, "passenger_transport": 5, "cran_downloads": 5, "pypi_projects": 10}
GENERATED = ("cycle", "week", "noise", "wander", "walk", "trend", "counts", "job", "bursts", "beats")
ERRATIC = ("heavy", "idle", "modes")  # healthy, with heavy tails, rare activity, or several regimes
SPARE = ("exact", "growth", "rare")  # healthy, with no noise to learn a threshold from
DAILY_FAULTS = {"outage": (0, 0), "peak": (2.2, 4), "slump": (0.2, 0.45)}  # the range of the factor on a day's value
FAULTS = ("spike", "spikes", "shift", "step", "outage", "frozen", "noisy", "drift", "long")
SMOOTH = ("cycle", "week", "noise", "wander", "walk", "trend")  # these also get a glitch
CYCLIC = ("cycle", "week", "job", "beats", "nyc_taxi_zones_2018", "muenster_bikes", "pjm_load")  # and a skipped peak
MARGIN = 30  # points on each side of a fault that belong to its window


class Labelled(NamedTuple):
    group: str
    values: np.ndarray
    labels: np.ndarray
    faults: list[tuple[str, int, int]]  # (kind, start, stop)
    is_daily: bool  # whether it is judged as dated days. Others are judged without dates


def healthy(group: str, values: np.ndarray, is_daily: bool = False) -> Labelled:
    return Labelled(group, values, np.zeros(len(values), bool), [], is_daily)


def autoregressive(noise: np.ndarray, memory: float) -> np.ndarray:
    """An AR(1) process with the variance of `noise`."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)


def seasonal_level(days: int, rng: np.random.Generator) -> np.ndarray:
    """A daily level near 1, with a weekly and a yearly cycle."""
    time = np.arange(days)
    week = np.exp(rng.uniform(0.05, 0.4) * rng.standard_normal(7))
    year = 1 + rng.uniform(0, 0.7) * np.sin(2 * np.pi * (time / 365.25 + rng.random()))
    return week[time % 7] / week.mean() * year


def seasonal_counts(days: int, rng: np.random.Generator) -> np.ndarray:
    """Healthy counts of 0.5 to 500 a day: Poisson, or for one series in three negative binomial."""
    rate = 0.5 * 1000 ** rng.random() * seasonal_level(days, rng)
    if rng.random() < 1 / 3:
        shape = rng.uniform(10, 100)
        rate = rate * rng.gamma(shape, 1 / shape, days)
    return rng.poisson(rate).astype(float)


def generate(kind: str, length: int, rng: np.random.Generator) -> np.ndarray:
    """A healthy series. Whatever is sharp in it recurs."""
    time = np.arange(length)
    noise = rng.standard_normal(length)
    period = int(rng.choice([24, 48, 96, 144]))
    wave = np.sin(2 * np.pi * time / period) + rng.uniform(0, 0.5) * np.sin(4 * np.pi * time / period + 1)
    if kind == "beats":
        onsets = np.cumsum(rng.normal(80, 4, length // 60))
        since = time - np.append(0, onsets)[np.searchsorted(onsets, time)]
        return 4 * np.exp(-(((since - 10) / 2) ** 2)) + np.exp(-(((since - 40) / 8) ** 2)) + 0.05 * noise
    if kind == "modes":
        regimes = np.cumsum(rng.random(length) < 1 / rng.uniform(50, 200))
        return rng.uniform(5, 60, 4)[rng.integers(4, size=length)[regimes]] * (1 + 0.03 * noise)
    if kind == "idle":
        is_busy = autoregressive(noise, 0.7) > rng.uniform(1.3, 2.3)
        return is_busy * rng.lognormal(3, rng.uniform(0.3, 1), length)
    return {
        "heavy": lambda: rng.poisson(np.exp(2 + 0.3 * wave + rng.uniform(0.4, 0.9) * autoregressive(noise, 0.8))) * 1.0,
        "exact": lambda: 10 + np.sin(2 * np.pi * time / rng.uniform(5, 40)),
        "growth": lambda: np.exp(rng.uniform(-3, 3) * time / length) * (3 + wave),
        "rare": lambda: rng.poisson(rng.uniform(0.02, 0.2), length).astype(float),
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
    size = (high - low) * np.exp(rng.uniform(np.log(0.5), np.log(2)))
    span = int(rng.integers(12, 100))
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


def _shows(fault: str, before: np.ndarray, after: np.ndarray, whole: np.ndarray) -> bool:
    """Freezing what was still, or skipping what was low, is no fault."""
    if fault == "frozen":
        return bool((np.diff(before) != 0).mean() > 0.7)
    return fault != "skipped" or np.nanmax(before - after) > 0.6 * np.ptp(np.nanquantile(whole, [0.002, 0.998]))


def with_faults(group: str, source: str, sound: np.ndarray, rng: np.random.Generator) -> Labelled:
    case = healthy(group, sound.copy())
    slots = list(rng.permutation(np.arange(len(sound) // 6, len(sound) - 220, 290)))
    chosen = list(rng.choice(FAULTS, rng.integers(1, 4), replace=False))
    for fault in ["glitch"] * (source in SMOOTH) + ["skipped"] * (source in CYCLIC) + chosen:
        for _ in range(min(3 if fault == "spikes" else 1, len(slots))):
            start = int(slots.pop() + rng.integers(40))
            changed = sound.copy()
            stop = inject(changed, fault, start, rng)
            if _shows(fault, sound[start:stop], changed[start:stop], sound):
                case.values[start:] += np.nan_to_num(changed - sound)[start:]
                if fault == "frozen":
                    case.values[start:stop] = case.values[start]
                case.labels[start - MARGIN : stop + MARGIN] = True
                case.faults.append((str(fault), start, stop))
    return case


def with_bad_days(sound: np.ndarray, rng: np.random.Generator) -> Labelled:
    """One to three faults of one to three days each, after the first two months. Kinds may repeat."""
    case = healthy("daily", sound.copy(), is_daily=True)
    for start in rng.permutation(np.arange(60, len(sound) - 4, 23))[: rng.integers(1, 4)]:
        fault = str(rng.choice(list(DAILY_FAULTS)))
        stop = start + rng.choice([1, 1, 2, 3])
        if (sound[start:stop] > 0.3 * np.nanmedian(sound)).all():
            case.values[start:stop] = np.rint(sound[start:stop] * rng.uniform(*DAILY_FAULTS[fault]))
            case.labels[start : stop + 1] = True
            case.faults.append((f"daily {fault}", start, stop))
    return case


def _real(path: Path, count: int, shortest: int, longest: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """`count` stretches of a file's series. One shorter than `shortest` is taken whole, if it has half of that."""
    targets = pd.read_parquet(path)["target"]
    while count:
        whole = targets.iloc[rng.integers(len(targets))]
        length = int(shortest * (longest / shortest) ** rng.random())
        part = whole[rng.integers(max(len(whole) - length, 1)) :][:length].astype(float)
        is_full = 2 * len(part) >= shortest and np.isnan(part).mean() < 0.1
        if is_full and np.ptp(np.nanquantile(part, [0.01, 0.99])) > 0:
            count -= 1
            yield part


def labelled_series(data: Path, seed: int) -> Iterator[Labelled]:
    """Series with faults, and healthy ones. The oddities that real series have of their own get no labels."""
    rng = np.random.default_rng(seed)
    for name, count in METRICS.items():
        for part in _real(data / f"pretrain/{name}.parquet", count, 1400, 9000, rng):
            yield with_faults("metrics", name, part, rng)
    for name, count in DAILY.items():
        for part in _real(data / f"pretrain/{name}.parquet", count, 200, 1000, rng):
            yield with_bad_days(part, rng)
    for days in rng.choice([180, 365, 730], 30):
        level = 100 * 30 ** rng.random() * seasonal_level(days, rng)
        yield with_bad_days(np.rint(level * rng.lognormal(0, rng.uniform(0.03, 0.12), days)), rng)
    for kind in GENERATED + ERRATIC:
        for _ in range(2):
            yield with_faults("generated", kind, generate(kind, int(rng.integers(700, 3000)), rng), rng)
        for length in (rng.integers(30, 150), rng.integers(150, 700), rng.integers(700, 2000)):
            length += 900 * (kind in ("job", "bursts", "beats", *ERRATIC))  # until it has recurred, a peak is news
            yield healthy("healthy", generate(kind, length, rng))
    for number in range(200):
        yield healthy("healthy counts", seasonal_counts(365, rng), is_daily=number % 2 == 0)
    for kind in SPARE:
        for length in rng.integers(100, 700, 4):
            yield healthy("healthy", generate(kind, length, rng))


def labelled_files(data: Path, pattern: str, split: str) -> Iterator[Labelled]:
    """Files of DATA/anomaly. By name, every second is for "validation", which the fit reads, and the rest "test"."""
    paths = sorted((data / "anomaly").glob(f"{pattern}_*"))
    for path in {"validation": paths[::2], "test": paths[1::2], "all": paths}[split]:
        frame = pd.read_csv(path)
        yield Labelled("labelled", frame["value"].to_numpy(float), frame["label"].to_numpy() > 0, [], False)
