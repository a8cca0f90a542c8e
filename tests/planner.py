"""A quick stand-in for the models, and a small table, for the tests of reports and of the page."""

import functools
import shutil

import numpy as np
import pandas as pd
import pytest

from mixcast_core.detection.models import DetectorModels
from mixcast_core.evaluation.baseline import SeasonalNaive

MARKUP = "</script><img src=x id=ran onerror=alert(1)> <b>%{y}</b>"
FORMULA = '=HYPERLINK("http://127.0.0.1/","x")'
DETECTOR = DetectorModels(lambda causal: SeasonalNaive(7), lambda: None)
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
read_excel = functools.partial(pd.read_excel, engine="calamine")
needs_browser = pytest.mark.skipif(BROWSER is None, reason="the browser tests need Chromium or Chrome on the PATH")


class Weekly(SeasonalNaive):
    """Last week again, under a name of its own."""

    name = "weekly"

    def __init__(self):
        super().__init__(7)


def shops(days=120, names=("north", "south")):
    """Sales of 100, with 20 more on Saturdays and 60 more in a promotion."""
    random = np.random.default_rng(0)
    dates = pd.date_range("2024-01-01", periods=days)
    frame = pd.DataFrame({"date": np.tile(dates, len(names)), "shop": np.repeat(names, days)})
    frame["promo"] = (random.random(len(frame)) < 0.2).astype(int)
    sales = 100 + 20 * (frame["date"].dt.day_of_week == 5) + 60 * frame["promo"] + random.normal(size=len(frame))
    return frame.assign(sales=sales.round(1))
