"""The user's holidays that a series has not met before. Nothing is known of them, so they are passed over."""

from typing import Any

import numpy as np
import pandas as pd

from ..notes import Note
from ..series.panel import Panel
from .batches import points_between
from .dates import holiday_names, learns_dates, per_day


class NewHolidays:
    """Finds such holidays, and remembers those in the reported points for a note."""

    def __init__(self, panel: Panel, holidays: Any, first: np.ndarray) -> None:
        self._panel = panel
        self._first = first
        self._is_reported = np.zeros(len(panel.series), bool)
        self._listed = pd.DataFrame(columns=["row", "position", "day", "name"], dtype=int)
        if holidays is not None and per_day(panel) >= 1:
            self._listed = self._listed_points(holidays)
        elif holidays is not None and not learns_dates(panel):
            panel.notes.append(Note("holidays_unused", "`holidays` is not used: it needs weekly or finer dated series"))

    def _listed_points(self, holidays: Any) -> pd.DataFrame:
        series = self._panel.series
        rows, positions = points_between(0 * series.lengths, series.lengths)
        times = pd.DatetimeIndex(self._panel.times(rows, positions)).tz_localize(None)
        names = holiday_names(holidays, times.min().year, times.max().year)
        days = times.to_numpy().astype("datetime64[D]").astype(int)
        chosen = np.isin(days, list(names)) & ~np.isnan(series.values)
        listed = pd.DataFrame({"row": rows[chosen], "position": positions[chosen], "day": days[chosen]})
        return listed.assign(name=listed["day"].map(names))

    def points(self, known: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(rows, positions) before `stops` of the holidays that fell on no other day in a series' `known` first points.

        The points from `starts` on are about to be judged. Where no date's effect is learned, every holiday is new.
        """
        listed = self._listed[self._listed["position"] < stops[self._listed["row"]]]
        if len(listed) and learns_dates(self._panel):
            known_days = listed["day"].where(listed["position"] < known[listed["row"]])
            by_name = known_days.groupby([listed["row"], listed["name"]])
            listed = listed[~((by_name.transform("min") < listed["day"]) | (by_name.transform("max") > listed["day"]))]
        rows = listed["row"].to_numpy()
        positions = listed["position"].to_numpy()
        self._is_reported[rows[positions >= np.maximum(starts, self._first)[rows]]] = True
        return rows, positions

    def note(self) -> None:
        text = "holidays whose effect is not known are not judged, and score 0"
        self._panel.note_on("holidays_not_judged", self._is_reported, text)
