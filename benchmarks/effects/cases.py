"""Synthetic tables with one effect each, and their values without noise. The tests and rules.py run them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import holidays
import numpy as np
import pandas as pd

Rng = np.random.Generator
BY_WEEKDAY = np.array([1.0, 0.9, 0.9, 1.0, 1.1, 1.35, 0.75])


@dataclass(frozen=True)
class Case:
    """`table` has `id`, `time`, `y`, the value `expected` without noise, and any covariates.

    A forecast of its last `horizon` steps is right if its mean error, over the rows that `checked` selects, is within
    `tolerance` of the mean that was expected.
    """

    table: pd.DataFrame
    horizon: int
    tolerance: float
    checked: str = "expected == expected"
    known: list[str] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def is_ahead(self) -> pd.Series:
        return self.table.groupby("id").cumcount(ascending=False) < self.horizon

    @property
    def history(self) -> pd.DataFrame:
        return self.table[~self.is_ahead].drop(columns="expected")

    @property
    def keywords(self) -> dict[str, Any]:
        future = {"future_df": self.table.loc[self.is_ahead, ["id", "time", *self.known]]} if self.known else {}
        return {"prediction_length": self.horizon, "id_column": "id", "target": "y", **future, **self.options}

    def error(self, forecast: pd.DataFrame) -> float:
        """As a share of the tolerance."""
        ahead = self.table[self.is_ahead].assign(median=forecast["predictions"].to_numpy())
        rows = ahead.query(self.checked)
        size = max(rows["expected"].mean(), 0.1 * ahead["expected"].mean())
        return float((rows["median"] - rows["expected"]).abs().mean() / size / self.tolerance)


CASES: dict[str, Callable[[Rng], Case]] = {}


def case(make: Callable[[Rng], Case]) -> Callable[[Rng], Case]:
    CASES[make.__name__] = make
    return make


def series(rng: Rng, times: pd.DatetimeIndex, expected: Any, noise: float = 0.05, **columns: Any) -> pd.DataFrame:
    expected = np.asarray(expected, float)
    values = rng.normal(expected, noise * np.abs(expected))
    return pd.DataFrame({"id": "a", "time": times, "y": values, "expected": expected, **columns})


def week(days: pd.DatetimeIndex) -> np.ndarray:
    return BY_WEEKDAY[days.day_of_week]


def peak(days: pd.DatetimeIndex, day_of_year: int, width: float) -> np.ndarray:
    distance = (days.day_of_year.to_numpy() - day_of_year + 182) % 365 - 182
    return np.exp(-((distance / width) ** 2))


def summed(rng: Rng, days: pd.DatetimeIndex, expected: np.ndarray, freq: str, noise: float, **columns: Any) -> Any:
    sums = pd.Series(expected, days).resample(freq, label="left", closed="left").sum()
    return series(rng, sums.index, sums, noise, **columns)


def named_days(country: str, name: str = "") -> pd.DatetimeIndex:
    calendar = holidays.country_holidays(country, years=range(2008, 2027), language="en_US")
    return pd.DatetimeIndex([day for day, names in sorted(calendar.items()) if name in names])


def _peak_seen_once(rng: Rng, freq: str, horizon: int) -> Case:
    """Eight shops have seen one autumn peak, and two shops have none."""
    days = pd.date_range("2022-01-03", "2023-12-31") if freq != "MS" else pd.date_range("2022-01-01", "2023-12-31")
    shops = []
    for at in range(10):
        expected = rng.uniform(80, 400) * week(days) * (1 + (at < 8) * peak(days, 320, 25))
        shops.append(summed(rng, days, expected, freq, 0.06 if freq == "D" else 0.03, id=at))
    return Case(pd.concat(shops), horizon, 0.12, "time.dt.month == 11")


def _newcomer(rng: Rng, freq: str, horizon: int, seen: int) -> Case:
    """New products in a kind with a winter and in one without."""
    days = pd.date_range("2020-06-01", "2024-03-31")
    products = []
    for at in range(12):
        kind = ["coats", "socks"][at % 2]
        expected = rng.uniform(40, 200) * week(days) * (1 + 2 * (kind == "coats") * peak(days, 15, 50))
        products.append(
            summed(rng, days, expected, freq, 0.05, id=at, kind=kind).tail(horizon + seen if at < 2 else 9999)
        )
    return Case(pd.concat(products), horizon, 0.15, "id < 2 and time.dt.month == 1")


CASES |= {
    "peak_seen_once_in_days": lambda rng: _peak_seen_once(rng, "D", 100),
    "peak_seen_once_in_weeks": lambda rng: _peak_seen_once(rng, "W-MON", 15),
    "peak_seen_once_in_months": lambda rng: _peak_seen_once(rng, "MS", 4),
    "newcomer_in_days": lambda rng: _newcomer(rng, "D", 200, 50),
    "newcomer_in_weeks": lambda rng: _newcomer(rng, "W-MON", 28, 8),
    "newcomer_in_months": lambda rng: _newcomer(rng, "MS", 7, 3),
}


@case
def growing_season_with_a_sharp_end(rng: Rng) -> Case:
    days = pd.date_range("2019-01-01", "2024-06-30")
    season = np.interp(days.day_of_year, [110, 175, 179], [1, 2, 1])
    table = series(rng, days, 50 * week(days) * season * 1.25 ** (np.arange(len(days)) / 365))
    return Case(table, 364, 0.06)


@case
def open_in_summer_only(rng: Rng) -> Case:
    days = pd.date_range("2019-01-01", "2023-08-31")
    return Case(series(rng, days, 80 * days.month.isin([6, 7, 8, 9]), 0.12), 120, 0.12, "expected > 0")


@case
def slump_in_one_year(rng: Rng) -> Case:
    months = pd.date_range("2016-01-01", "2022-08-01", freq="MS")
    slump = np.where((months.year == 2021) & months.month.isin([4, 5, 6]), 0.35, 1)
    return Case(series(rng, months, 700 * (1 + 0.4 * peak(months, 200, 60)) * slump, 0.02), 6, 0.04)


@case
def rush_hours_after_the_clocks_change(rng: Rng) -> Case:
    hours = pd.date_range("2023-09-01", "2023-11-08", freq="h", tz="America/Chicago")
    return Case(series(rng, hours, 30 + 150 * hours.hour.isin([7, 16, 17])), 120, 0.06)


@case
def sunshine_after_the_clocks_change(rng: Rng) -> Case:
    hours = pd.date_range("2023-03-01", "2023-11-01", freq="h", tz="Europe/Rome")
    sun = np.cos((hours.tz_convert("UTC").hour.to_numpy() - 11) * np.pi / 12).clip(0) ** 2
    return Case(series(rng, hours, 5 + 100 * sun), 120, 0.06)


def _working_days(rng: Rng, freq: str, horizon: int) -> Case:
    days = pd.date_range("2010-01-01", "2023-12-31")
    is_worked = (days.day_of_week < 5) & ~days.isin(named_days("DE"))
    return Case(summed(rng, days, 40.0 * is_worked, freq, 0.005), horizon, 0.008, options={"holidays": "DE"})


CASES |= {
    "working_days_in_months": lambda rng: _working_days(rng, "MS", 12),
    "working_days_in_quarters": lambda rng: _working_days(rng, "QS", 4),
}


@case
def easter_in_months(rng: Rng) -> Case:
    days = pd.date_range("2012-01-01", "2024-05-31")
    is_lent = np.any(
        [(days + pd.Timedelta(days=ahead)).isin(named_days("DE", "Good Friday")) for ahead in range(18)], 0
    )
    return Case(summed(rng, days, 10 + 15.0 * is_lent, "MS", 0.02), 4, 0.06)


@case
def ramps_around_a_long_feast(rng: Rng) -> Case:
    """The feast is longer than its official days, and the list of those changes from year to year."""
    days = pd.date_range("2020-05-01", "2025-02-20")
    new_years = pd.to_datetime(["2021-02-12", "2022-02-01", "2023-01-22", "2024-02-10", "2025-01-29"])
    gap = np.abs((days.to_numpy()[:, None] - new_years.to_numpy()) / np.timedelta64(1, "D") - 2).min(1)
    table = series(rng, days, 300 * week(days) * np.interp(gap, [3, 9], [0.2, 1]))
    return Case(table, 40, 0.1, "time > '2025-01-22' and time < '2025-02-09'", options={"holidays": "CN"})


@case
def bridge_days(rng: Rng) -> Case:
    days = pd.date_range("2018-01-01", "2023-08-20")
    is_holiday = days.isin(named_days("IT"))
    is_off = is_holiday | (days.day_of_week >= 5)
    is_bridge = ~is_off & np.roll(is_off, 1) & np.roll(is_off, -1)
    table = series(rng, days, np.select([is_off, is_bridge], [150, 280], 500), 0.04)
    return Case(table, 14, 0.08, "time.dt.day == 14 or time.dt.day == 15", options={"holidays": "IT"})


@case
def a_feast_whose_date_is_estimated(rng: Rng) -> Case:
    calendar = holidays.country_holidays("PK", years=range(2025, 2045), language="en_US")
    coming = min(day for day, name in calendar.items() if "Adha" in name and "estimated" in name)
    days = pd.date_range(end=coming + pd.Timedelta(days=6), periods=1150)
    is_feast = ["Adha" in calendar.get(day, "") for day in days]
    return Case(series(rng, days, np.where(is_feast, 60, 200)), 14, 0.15, "expected < 100", options={"holidays": "PK"})


@case
def holidays_in_weeks_that_start_on_sunday(rng: Rng) -> Case:
    days = pd.date_range("2021-01-03", "2023-12-02")
    table = summed(rng, days, np.where(days.isin(named_days("US", "Thanksgiving")), 900, 100), "W-SUN", 0.03)
    return Case(table, 5, 0.06, options={"holidays": "US"})


@case
def holidays_that_are_like_sundays(rng: Rng) -> Case:
    days = pd.date_range("2016-01-01", "2022-12-31")
    is_quiet = (days.day_of_week == 6) | ((days.month == 12) & days.day.isin([25, 26]))
    return Case(series(rng, days, np.where(is_quiet, 300, 900), 0.03), 10, 0.08, "expected < 500")


@case
def slow_sellers_with_a_busy_day(rng: Rng) -> Case:
    days = pd.date_range("2021-01-01", "2024-02-20")
    expected = np.where((days.month == 2) & (days.day == 14), 6.0, 0.8)
    products = [series(rng, days, expected, id=at).assign(y=rng.poisson(expected)) for at in range(15)]
    return Case(pd.concat(products), 10, 0.5, "expected > 1")


@case
def prices_below_any_before(rng: Rng) -> Case:
    days = pd.date_range("2023-01-01", periods=420)
    price = np.repeat([*rng.uniform(18, 22, 56), 17, 16, 15, 14], 7)
    return Case(
        series(rng, days, 90 * week(days) * np.exp(-0.1 * (price - 20)), price=price), 28, 0.08, known=["price"]
    )


@case
def a_price_that_was_recorded_late(rng: Rng) -> Case:
    days = pd.date_range("2023-01-01", periods=400)
    price = rng.uniform(4, 6, len(days))
    table = series(rng, days, 700 - 80 * price, 0.02, price=np.where(np.arange(len(days)) < 230, np.nan, price))
    return Case(table, 14, 0.04, known=["price"])


@case
def a_rare_fair_and_closed_days(rng: Rng) -> Case:
    days = pd.date_range("2022-01-01", periods=560)
    fair = np.isin(np.arange(len(days)), [40, 130, 210, 300, 555])
    is_open = (rng.random(len(days)) > 0.05) | fair
    is_open[-9] = False
    table = series(rng, days, 120 * week(days) * (1 + fair) * is_open, fair=1 * fair, open=1 * is_open)
    return Case(table, 14, 0.1, "fair == 1 or open == 0", ["fair", "open"])


@case
def heat_on_both_sides_and_a_late_mailing(rng: Rng) -> Case:
    days = pd.date_range("2022-01-01", periods=500)
    heat = 6 + 20 * peak(days, 200, 90) + rng.normal(0, 4, len(days))
    mailing = 1 * (rng.random(len(days)) < 0.15)
    expected = 300 + 15 * np.abs(heat - 15) + 150 * np.roll(mailing, 4)
    return Case(series(rng, days, expected, 0.02, heat=heat, mailing=mailing), 28, 0.04, known=["heat", "mailing"])


@case
def a_season_that_has_stopped_repeating(rng: Rng) -> Case:
    """Last year's waves of attention were one-offs, as this year has shown. The largest would be due next."""
    weeks = pd.date_range("2022-01-03", periods=96, freq="W-MON")
    waves = sum(size * np.exp(-(((np.arange(96) - at) / 2.5) ** 2)) for at, size in [(27, 0.4), (40, 1.2)])
    return Case(pd.concat(series(rng, weeks, rng.uniform(80, 400) * (1 + waves), id=at) for at in range(8)), 8, 0.25)


@case
def a_markdown_first_recorded_in_the_high_season(rng: Rng) -> Case:
    days = pd.date_range("2023-01-01", periods=130)
    markdown = np.where(np.arange(130) >= 100, rng.uniform(1, 9, 130), 0)
    table = series(rng, days, 100 + 60 * (np.abs(np.arange(130) - 103) < 4), 0.03, markdown=markdown)
    return Case(table, 14, 0.1, known=["markdown"])


@case
def heat_that_acts_only_when_it_is_damp(rng: Rng) -> Case:
    hours = pd.date_range("2024-01-01", periods=2600, freq="h")
    heat, damp = rng.normal(size=(2, len(hours)))
    table = series(rng, hours, 100 + 60 * ((heat > 0.3) & (damp > 0.3)), 0.03, heat=heat, damp=damp)
    return Case(table, 96, 0.05, known=["heat", "damp"])


def noise_tables() -> dict[str, pd.DataFrame]:
    """Wide tables of 30 daily series each, in which no date has an effect of its own."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2020-01-01", periods=1200)
    size = (30, len(days))
    tables = {
        "walks": rng.normal(size=size).cumsum(1),
        "heavy tails": rng.standard_t(2, size),
        "rare sales": rng.poisson(0.3, size),
        "summers only": rng.poisson(40, size) * days.month.isin([5, 6, 7]),
        "a smooth season": rng.normal(100 + 40 * peak(days, 200, 40), 0.1, size),
    }
    return {name: pd.DataFrame(values.T, index=days).add_prefix("series ") for name, values in tables.items()}
