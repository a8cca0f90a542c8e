"""The lengths of seasonal cycles."""

import numpy as np

# The cycles of common calendars, in steps: from the quarters of a year to a week of ten minutes.
CALENDAR_PERIODS = (4, 5, 7, 12, 24, 48, 52, 96, 144, 168, 288, 336, 365, 672, 1008)

# These are the constants of the models' own period finder, `mixcast.modeling.layers.seasonality`.
_MULTIPLES = 4  # of a period, whose autocorrelations count as evidence for it
_CLIP = 4  # mean absolute values, beyond which a value is an outlier
_CALENDAR_ERRORS = 0.3  # the standard errors taken off the autocorrelation at a calendar's period
_OTHER_ERRORS = 2.0  # and at any other
_SHORT_ERRORS = 1.5  # times as many for the short period, which has two autocorrelations
_STEP_WEIGHT = 0.8  # of the differences' autocorrelation, up to ...
_STEP_LAGS = 24  # ... this lag. At longer ones the differences are mostly noise
_SHORT_PENALTY = 0.03  # on the log of the lag, so that a period beats its multiples
_OTHER_PENALTY = 0.002
_EXCLUDED = 9  # a penalty that no autocorrelation makes up for


def _clipped(values: np.ndarray, count: np.ndarray) -> np.ndarray:
    limit = _CLIP * np.abs(values).sum(-1, keepdims=True) / count
    return values.clip(-limit, limit)


def _autocorrelations(values: np.ndarray) -> np.ndarray:
    """(2, series, lags): of the detrended values and of their differences, with outliers clipped."""
    from scipy import fft

    length = values.shape[1]
    seen = ~np.isnan(values)
    count = seen.sum(1, keepdims=True).clip(1)
    lags = np.arange(length)
    time = (lags - (lags * seen).sum(1, keepdims=True) / count) * seen
    level = _clipped(np.where(seen, values, 0), count)
    slope = (level * time).sum(1, keepdims=True) / np.square(time).sum(1, keepdims=True).clip(1)
    level = (level - level.sum(1, keepdims=True) / count - slope * time) * seen
    steps = np.diff(values, prepend=np.nan)
    steps = np.nan_to_num(steps - np.nansum(steps, 1, keepdims=True) / count)
    size = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(_clipped(np.stack([level, steps]), count), size)
    products = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[..., :length]
    energy = products[..., :1] + 1e-6 * count  # rounding error around a straight line is no season
    return products / energy * (length / np.maximum(length - lags, length / 4))


def find_periods(values: np.ndarray) -> np.ndarray:
    """(series, 2): the clearest short period of each of (series, time), and the clearest other one.

    A period is a lag whose autocorrelation, averaged with that of its multiples, stands out from the lags around it.
    There may be no cycle at all, so test what the periods explain. The values should be of a size near 1.
    """
    length = values.shape[1]
    lags = np.arange(1, 2 * length // 3)
    correlation = _autocorrelations(values)
    total = correlation.cumsum(-1)
    prominence = correlation[..., lags] - (total[..., 3 * lags // 2] - total[..., lags // 2]) / lags
    pairs = (length - lags) * (3 * (lags + 1) <= 2 * length)
    prominence *= pairs
    evidence = prominence.copy()
    support = pairs.copy()
    for multiple in range(2, _MULTIPLES + 1):
        evidence[..., : len(lags) // multiple] += prominence[..., multiple - 1 :: multiple]
        support[: len(lags) // multiple] += pairs[multiple - 1 :: multiple]
    level, steps = evidence / support.clip(1)

    errors = np.where(np.isin(lags, CALENDAR_PERIODS), _CALENDAR_ERRORS, _OTHER_ERRORS)
    margin = errors / np.sqrt(support.clip(1)) * (1 - level).clip(0.02, 1) + _EXCLUDED * ((support == 0) | (lags == 1))
    both = level + _STEP_WEIGHT * np.minimum(_STEP_LAGS / lags, 1) ** 2 * steps
    short = (both - _SHORT_ERRORS * margin - _SHORT_PENALTY * np.log(lags)).argmax(1)[:, None]
    is_near = np.abs(lags - 1 - short) <= short // 10
    other = np.where(is_near, -np.inf, level - margin - _OTHER_PENALTY * np.log(lags)).argmax(1)[:, None]
    return np.concatenate([short, other], 1) + 1
