"""Fit the anomaly detector's `Settings`, and show which terms earn nothing.

python -m benchmarks anomalies fit DATA [--modes back live] [--passes 2] [--only SETTING ...] [--write]

It reads the series of faults.py with the seeds 0 and 1, and the validation half of the NAB and UCR files. Other seeds
and the other half are the test, which score.py scores.

The search is coordinate ascent on `objective`, from the present values. Each setting is then switched off in turn: one
whose line shows no loss in either mode can be deleted, unless a test needs it.
--write saves the values to mixcast_core/detection/fitted.py.
The models' outputs are kept in --cache. They, and the faults hidden from null distributions, are not renewed during a
search.
"""

import argparse
import hashlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d

from mixcast_cli.detect import open_detector
from mixcast_core.detection import fitted, scoring
from mixcast_core.detection.detector import Consult, Measured, consulting, gather_evidence
from mixcast_core.detection.evidence import Mode
from mixcast_core.detection.settings import LIVE, LOOKING_BACK, Settings
from mixcast_core.evaluation.anomaly_metrics import event_counts
from mixcast_core.series.ragged import Ragged

from .faults import MARGIN, Labelled, labelled_files, labelled_series

SEEDS = (0, 1)
WEIGHTS = {"metrics": 0.5, "daily": 0.2, "generated": 0.15, "labelled": 0.15}  # of each group's event F1
COVERAGE = 0.1  # the weight of the share of a fault's points that are flagged
COUNTS_COST = 2  # of the share of healthy counts with a flag, which should stay well under 1 %
LIVE_COST = 2  # of a live false alarm in a metric: faults are rarer in real use than here, where every series has some
CUTS = (0.9, 1, 1.1)  # the objective is averaged over these thresholds, so that it does not hang on single events
STEPS = (1.2, 1.1)  # the factor by which a weight moves in each pass. Other settings move by its square
LEAST_GAIN = 0.003  # about one labelled window. A smaller gain is noise, and moves nothing
QUIET = 0.5  # a batch with no higher ratio is left out of the search
# A run must be flagged by its tenth point, a young series be judged, and a repeated fault be flagged again.
# The noise of counts grows with the root of their level, which the few flags among healthy counts cannot show.
BOUNDS = {"flat_weight": (0.75, 1), "sample_points": (0, 400), "hold_off_power": (0, 0.7), "growth_power": (0.5, 1)}


@dataclass(frozen=True)
class Sample:
    """A batch of cases, with what was measured of them."""

    numbers: np.ndarray
    measured: Measured
    mode: Mode

    def ratios(self, settings: Settings) -> np.ndarray:
        mode = replace(self.mode, settings=settings)
        return self.measured.batch.on_grid(scoring.ratios(self.measured.evidence, mode))


def cached_models(folder: Path, causal: bool) -> Consult:
    def consult(series: Ragged, cleaned: Ragged, first: np.ndarray) -> np.ndarray:
        path = folder / f"detector-{'live' if causal else 'back'}-{hashlib.sha1(series.values).hexdigest()[:12]}.npy"
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            np.save(path, consulting(open_detector(), causal, batch_size=8)(series, cleaned, first))
        return np.load(path)

    return consult


def measure(cases: list[Labelled], causal: bool, settings: Settings, folder: Path) -> Iterator[Sample]:
    for is_daily in (False, True):
        numbers = np.flatnonzero([case.is_daily == is_daily for case in cases])
        series = Ragged.from_arrays([cases[number].values for number in numbers])
        mode = Mode(causal, [7] * is_daily, is_daily, settings)
        for measured in gather_evidence(series, 0 * numbers, mode, cached_models(folder, causal)):
            sample = Sample(numbers[measured.batch.rows], measured, mode)
            if np.nanmax(sample.ratios(settings)) > QUIET:
                yield sample


def scored(cases: list[Labelled], samples: list[Sample], settings: Settings) -> Iterator[tuple[int, np.ndarray]]:
    """(a case's number, its ratios)."""
    for sample in samples:
        for number, ratios in zip(sample.numbers, sample.ratios(settings), strict=True):
            yield number, ratios[: len(cases[number].values)]


def with_hindsight(cases: list[Labelled], samples: list[Sample], settings: Settings) -> list[Labelled]:
    """Real series have oddities of their own. Those that are flagged looking back are labelled, for the live fit."""
    labelled = list(cases)
    for number, ratios in scored(cases, samples, settings):
        case = cases[number]
        if case.group in ("metrics", "daily"):
            margin = 2 if case.is_daily else MARGIN
            is_odd = maximum_filter1d((ratios > 1) & ~case.labels, 2 * margin + 1)
            labelled[number] = case._replace(labels=case.labels | is_odd)
    return labelled


class Objective:
    """The groups' weighted event F1, plus some for covering faults, less the share of healthy counts with a flag."""

    def __init__(self, cases: list[Labelled], samples: list[Sample], causal: bool) -> None:
        self.cases = cases
        self.samples = samples
        self.costs = {group: LIVE_COST if causal and group in ("metrics", "labelled") else 1 for group in WEIGHTS}
        self.windows = dict.fromkeys(WEIGHTS, 0)
        for case in cases:
            if case.group in WEIGHTS:
                self.windows[case.group] += event_counts(case.labels, case.labels).windows
        self.faults = sum(len(case.faults) for case in cases)
        self.counts = sum(case.group == "healthy counts" for case in cases)

    def __call__(self, settings: Settings) -> tuple[float, str]:
        """(its value, a line about the flags at the default threshold)."""
        hits = {group: np.zeros(len(CUTS)) for group in WEIGHTS}
        alarms = {group: np.zeros(len(CUTS)) for group in WEIGHTS}
        covered = np.zeros(len(CUTS))
        flagged = np.zeros(len(CUTS))
        for number, ratios in scored(self.cases, self.samples, settings):
            case = self.cases[number]
            group = "generated" if case.group == "healthy" else case.group
            for index, cut in enumerate(CUTS):
                flags = ratios > cut
                if group == "healthy counts":
                    flagged[index] += flags.any() / self.counts
                elif flags.any():
                    found = event_counts(case.labels, flags)
                    hits[group][index] += found.hits
                    alarms[group][index] += found.false_alarms
                    covered[index] += sum(flags[start:stop].mean() for _, start, stop in case.faults) / self.faults
        value = COVERAGE * covered - COUNTS_COST * flagged
        for group, weight in WEIGHTS.items():
            value += weight * 2 * hits[group] / (hits[group] + self.windows[group] + self.costs[group] * alarms[group])
        at = CUTS.index(1)
        words = [f"{group} {hits[group][at]:.0f}/{self.windows[group]}+{alarms[group][at]:.0f}" for group in WEIGHTS]
        return value.mean(), f"{', '.join(words)}, covered {covered[at]:.1%}, counts flagged {flagged[at]:.1%}"


def ascend(objective: Objective, settings: Settings, names: list[str], step: float) -> Settings:
    """One pass: move each setting that is switched on, up or down, for as long as that gains."""
    best, _ = objective(settings)
    for name in names:
        start = getattr(settings, name)
        lowest, highest = BOUNDS.get(name, (0, np.inf))
        factor = step if name.endswith("weight") else step**2
        for move in (factor, 1 / factor):
            while start and lowest <= (value := float(f"{getattr(settings, name) * move:.3g}")) <= highest:
                tried = replace(settings, **{name: value})
                score, _ = objective(tried)
                if score < best + LEAST_GAIN:
                    break
                settings = tried
                best = score
            if getattr(settings, name) != start:
                print(f"  {name}: {start} to {getattr(settings, name)}, for {best:.4f}", flush=True)
                break
    return settings


def ablate(objective: Objective, settings: Settings, names: list[str]) -> None:
    best, line = objective(settings)
    print(f"{best:.4f}; windows hit + false alarms: {line}\nThe change without each term:")
    for name in names:
        if getattr(settings, name):
            score, line = objective(replace(settings, **{name: 0}))
            print(f"  {name:20}{score - best:+.4f}  {line}", flush=True)


def write(settings: dict[str, Settings]) -> None:
    lines = ['"""The values of `settings.Settings`. Written by `python -m benchmarks anomalies fit DATA --write`."""']
    for name, values in settings.items():
        lines += ["", f"{name} = {{", *(f'    "{key}": {value},' for key, value in asdict(values).items()), "}"]
    Path(fitted.__file__).write_text("\n".join([*lines, ""]))


def main(options: argparse.Namespace) -> None:
    cases = [case for seed in SEEDS for case in labelled_series(options.data, seed)]
    cases += [case for name in ("nab", "ucr") for case in labelled_files(options.data, name, "validation")]
    settings = {"back": LOOKING_BACK, "live": LIVE}
    samples = list(measure(cases, False, LOOKING_BACK, options.cache))
    for mode in sorted(options.modes):
        if mode == "live":
            cases = with_hindsight(cases, samples, settings["back"])
            samples = list(measure(cases, True, LIVE, options.cache))
        objective = Objective(cases, samples, mode == "live")
        print(f"{mode}, at the start: {objective(settings[mode])[0]:.4f}", flush=True)
        for step in STEPS[: options.passes]:
            settings[mode] = ascend(objective, settings[mode], options.only, step)
        ablate(objective, settings[mode], options.only)
    if options.write:
        write({"LOOKING_BACK": settings["back"], "LIVE": settings["live"]})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--modes", nargs="+", choices=["back", "live"], default=["back", "live"])
    parser.add_argument("--passes", type=int, choices=range(len(STEPS) + 1), default=len(STEPS))
    parser.add_argument("--only", nargs="+", choices=list(asdict(LIVE)), default=list(asdict(LIVE)), metavar="SETTING")
    parser.add_argument("--cache", type=Path, default=Path("runs/cache"))
    parser.add_argument("--write", action="store_true")
    main(parser.parse_args())
