"""One series' evidence, and the score that it adds up to.

Each piece is divided by its limit, so that 1 is the edge of the ordinary, and a point takes the largest. The series is
read first without models. They then see it without the faults found so far, which would mislead them.
"""

import numpy as np

from .cycles import cycle_errors, excuse
from .discords import Stretch, distances, over_plateaus
from .flat import stillness
from .stages import running_max, running_median
from .usual import distance_limit, error_limit, series_scale, usual_sizes

HIGHEST = 1e6  # any change in a constant series is infinitely surprising
SUSPECT = 0.4  # a point with less evidence of its own takes only part of the blame for an odd stretch
AFTERMATH = 100  # an odd stretch within so many points of a worse point is put down to that one
CONTEXT = 0.5  # the most that a point gets for merely lying in an odd stretch: it ranks higher, and is not flagged

# How to read a stretch, and the weight of its distance. The weights were chosen on `benchmarks/faults.py`.
VALUE = Stretch(1)
LEVEL = Stretch(1, part=15, stride=4, apart=512)
SHORT = Stretch(4)
STRETCHES = {
    VALUE: 0.3,
    LEVEL: 0.3,
    SHORT: 1.18,
    Stretch(16, shape=True): 1.27,
    Stretch(13, part=5, stride=2): 1.19,
}
# of errors; the last for those of both models
CYCLE_WEIGHT = 0.4
FORECAST_WEIGHT = 0.3
SHARED_WEIGHT = 0.5
# an error against a cycle lasts if it holds for most of so many points
LASTING = 17
LASTING_WEIGHT = 0.6


def _smaller(errors: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.where(np.abs(others) < np.abs(errors), others, errors)


class Evidence:
    """Arrays run along the observed points alone, but for those that the methods take and return."""

    def __init__(self, values: np.ndarray, calendar_periods: list[int], causal: bool) -> None:
        self.causal = causal
        self.seen = ~np.isnan(values)
        steps = np.abs(np.diff(values[self.seen] / 2))
        # Any magnitude must survive squaring. A power of two changes no digit, so it may depend on later points.
        self.unit = 2.0 ** (np.frexp(np.median(steps[steps > 0]))[1] - 1) if steps.any() else 1.0
        values = self._scaled(values)
        self.values = values[self.seen]
        self.scale = series_scale(self.values, 1 / self.unit, causal)
        self.still = stillness(self.values, causal)
        self.points = self.still.copy()  # the evidence against each point
        self.stretches: list[tuple[int, np.ndarray]] = []  # (width, that against the stretch ending at each point)
        self.surprise = np.zeros(len(self.values))  # the forecaster's, which shows where an odd stretch went wrong
        self._add_neighbours()
        self._add_cycles(values, calendar_periods)

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return (values / self.unit).clip(-1e100, 1e100)

    def _on_grid(self, observed: np.ndarray) -> np.ndarray:
        result = np.full(len(self.seen), np.nan)
        result[self.seen] = observed
        return result

    def _add(self, ratios: np.ndarray) -> None:
        np.fmax(self.points, ratios.clip(max=HIGHEST), out=self.points)

    def _error_limit(self, sizes: np.ndarray) -> np.ndarray:
        """Faults found so far must not make room for others. Causally they must, or nothing would grow usual."""
        if not self.causal:
            near_fault = running_max(running_max(self._ratios(), 9), 9, ahead=True) > 1
            sizes = np.where(near_fault, sizes.clip(max=np.quantile(np.nan_to_num(sizes), 0.8)), sizes)
        return error_limit(usual_sizes(sizes, self.causal), self.scale)

    def _add_neighbours(self) -> None:
        for stretch, weight in STRETCHES.items():
            sizes = distances(self.values, stretch, self.causal)
            usual = usual_sizes(sizes, self.causal, 128 if stretch == LEVEL else 32)
            limit = distance_limit(usual, self.scale, stretch)
            ratios = np.nan_to_num(weight * sizes / limit).clip(max=HIGHEST)
            if stretch == VALUE:
                self._add(ratios)
            elif stretch == LEVEL and not self.causal:  # a causal median lags, so it speaks for a stretch
                self._add(over_plateaus(ratios, sizes, self.values, stretch))
            else:  # centred medians read a little beyond the stretch's end
                late = 0 if self.causal else stretch.part // 2
                self.stretches.append((stretch.width + stretch.part - 1, np.pad(ratios, (late, 0))[: len(ratios)]))
            if stretch == SHORT and not self.causal:  # a point is odd itself if every stretch that holds it is
                self._add(-running_max(-np.append(ratios, 0), stretch.width, ahead=True)[:-1])

    def _add_cycles(self, values: np.ndarray, calendar_periods: list[int]) -> None:
        errors, out_of_step, left = (rows[:, self.seen] for rows in cycle_errors(values, calendar_periods, self.causal))
        self.cycle_errors = errors
        self.by_cycle = np.full(len(self.values), np.nan)  # from the real cycle that errs least
        least = np.full(len(self.values), np.inf)
        for whole, other, rest in zip(errors, out_of_step, left, strict=True):
            usual = usual_sizes(np.abs(whole), self.causal)
            plain = usual_sizes(np.abs(other), self.causal)
            real = (usual.peak * usual.doubt < 0.7 * plain.peak) | (usual.body * usual.doubt < 0.6 * plain.body)
            if not real.any():
                continue
            best = real & (usual.peak < least)
            self.by_cycle[best] = (self.values - whole)[best]
            least[best] = usual.peak[best]
            if self.causal:  # the earlier cycles would hold a lasting change against the series for weeks
                rest = _smaller(rest, rest - running_median(rest, 129, causal=True))
            self._add(real * CYCLE_WEIGHT * np.abs(rest) / self._error_limit(np.abs(rest)))
            self._add(real * LASTING_WEIGHT * self._lasting(rest, usual.peak))

    def _lasting(self, errors: np.ndarray, peak: np.ndarray) -> np.ndarray:
        """Errors that last, over a limit of their own: odd single hours, however common, must not hide an odd day.

        The single errors' recurring `peak` only sets a floor, for a rhythm that drifts out of step with its cycle.
        """
        level = running_median(np.pad(errors, LASTING), LASTING, self.causal)[LASTING:-LASTING]
        usual = usual_sizes(np.abs(level), self.causal)
        scale = self.scale
        limit = (usual.peak + usual.body + 0.1 * scale.spread + scale.grain + scale.rounding) * usual.doubt
        own = (errors * np.sign(level)).clip(0, np.abs(level))  # a point takes no more than its own error
        return own / np.maximum(limit, 0.25 * peak)

    def faults(self) -> np.ndarray:
        """The points that the models should not see."""
        return self._on_grid(self.points) > 1

    def add_models(self, quantiles: np.ndarray, filled: np.ndarray | None) -> None:
        """Surprise under the forecast's 0.1, 0.5 and 0.9 `quantiles`, as far as MOMENT's `filled` values share it."""
        low, median, high = self._scaled(quantiles[self.seen]).T
        errors = self.values - median
        # The forecast is some steps old. What it has been wrong by since then is no news.
        errors = _smaller(errors, errors - np.append(np.nan, running_median(errors, 3, causal=True)[:-1]))
        usual_band = usual_sizes(high - low, self.causal).body + self.scale.rounding
        errors = errors * np.fmin(2 * usual_band / (high - low + usual_band), 1)  # a wide band was a warning
        self.surprise = np.nan_to_num(FORECAST_WEIGHT * self._error_ratios(errors)).clip(max=HIGHEST)
        if filled is None:
            self._add(self.surprise)
            return
        # A fault nearby misleads MOMENT, so the forecast checks it, or a median where there is none.
        errors = np.where(np.isnan(errors), self.values - running_median(self.values, 5, causal=False), errors)
        self._add(SHARED_WEIGHT * self._error_ratios(_smaller(self.values - self._scaled(filled[self.seen]), errors)))

    def _error_ratios(self, errors: np.ndarray) -> np.ndarray:
        """A model's errors over their limit, but for those that a cycle explains."""
        limit = np.maximum(self._error_limit(np.abs(errors)), 2 * self.scale.grain)
        return np.abs(excuse(errors, self.cycle_errors)) / limit

    def _ratios(self) -> np.ndarray:
        """Each point's evidence. An odd stretch's goes to its oddest point, and to others as they come near that."""
        result = self.points.copy()
        blame = np.square(np.maximum(self.points, self.surprise))
        worst = running_max(blame, AFTERMATH + 1)
        worst = worst if self.causal else running_max(worst, AFTERMATH + 1, ahead=True)
        for width, ratios in self.stretches:
            around = ratios if self.causal else np.pad(ratios, (0, width // 2), "edge")[width // 2 :]
            np.maximum(result, CONTEXT * np.tanh(around / CONTEXT), out=result)
            shares = ratios / running_max(worst, width).clip(SUSPECT**2)
            np.maximum(result, blame * (shares if self.causal else running_max(shares, width, ahead=True)), out=result)
        return result

    def ratios(self) -> np.ndarray:
        """Above 1 where a point is an anomaly; NaN where it is missing."""
        return self._on_grid(self._ratios())

    def cycle_values(self) -> np.ndarray:
        """What the series' cycle puts at each point; NaN if it has none."""
        return self._on_grid(self.by_cycle) * self.unit

    def flat(self) -> np.ndarray:
        """The points of runs that are long for this series, if not too long."""
        return self._on_grid(self.still) > 0.75
