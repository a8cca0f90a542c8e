"""Following what a message advises, as its flags and as its keywords, ends in the right result."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from panels import assert_holds

from mixcast_core.errors import InputError
from mixcast_core.series.frames import Layout

RNG = np.random.default_rng(0)


def events(count, days):
    seconds = np.sort(RNG.choice(days * 86_400, count, replace=False))
    return pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, unit="s")


def flags_in(message):
    """The first flags that a message gives in brackets, as a shell and the command would parse them."""
    words = shlex.split(re.search(r"""\((--[\w-]+ (?:"[^"]*"|'[^']*'|[^()])+)\)""", message)[1])
    options = {about.flag: about for about in Layout.described().values()}
    pairs = [
        (options[flag], value.rstrip(","))
        for flag, value in zip(words[::2], words[1::2], strict=False)
        if flag in options
    ]
    return {about.name: about.parse([value]) if about.parse else value for about, value in pairs}


@pytest.fixture
def follow(read):
    def follow(frame, **layout):
        content = frame if isinstance(frame, str) else frame.to_csv(index=False)
        for _ in range(3):
            try:
                return read(content, **layout)
            except InputError as error:
                flags = flags_in(str(error))
                assert flags == {name: np.ravel(value)[0] for name, value in error.options.items()}
                layout |= flags
        pytest.fail(f"The advice does not end: {layout}")

    return follow


TIMES = events(1200, 60)
AMOUNTS = RNG.lognormal(3, 0.5, len(TIMES)).round(2)
DRIFT = 10 + 8 * np.sin(np.arange(len(TIMES)) / 9)


@pytest.mark.parametrize(
    "name, values, how",
    [
        ("state", 5000 + AMOUNTS.cumsum(), "last"),
        ("Total kWh", np.concatenate([AMOUNTS[:700].cumsum(), AMOUNTS[700:].cumsum()]), "last"),  # with a reset
        ("Stock", AMOUNTS, "last"),
        ("state", DRIFT, "mean"),
        ("value", RNG.normal(21, 0.5, len(TIMES)), "mean"),
        ("Unit price", AMOUNTS, "mean"),
        ("value", AMOUNTS, "sum"),
        ("value", np.ones(len(TIMES)), "sum"),
        ("Total", RNG.normal(40, 1, len(TIMES)), "sum"),
    ],
)
def test_levels_are_told_from_flows(follow, name, values, how):
    panel = follow(pd.DataFrame({"at": TIMES, name: values})[::-1])
    expected = pd.Series(values, TIMES).resample("D").agg(how)
    assert_holds(panel, expected)
    assert "summed_level" not in {note.code for note in panel.notes}


@pytest.mark.parametrize("balance, order", [("Running Bal.", 1), ("Stan konta", -1), ("Left, in $", -1)])
def test_a_statement_sums_its_amounts_and_keeps_its_last_balance(follow, read, balance, order):
    days = pd.bdate_range("2024-01-01", periods=40).delete(7).repeat(4)
    amounts = pd.Series(RNG.normal(0, 30, len(days)).round(2), days)
    balances = (2000 + amounts.cumsum()).round(2)
    frame = pd.DataFrame({"Date": days, "Kwota": amounts.to_numpy(), balance: balances.to_numpy()})[::order]
    expected = amounts.resample("B").sum(), balances.resample("B").last()
    assert_holds(follow(frame), *expected)
    content = frame.to_csv(index=False)
    for aggregate in ({"kwota": "sum", balance: "last"}, {balance: "last"}, f"{balance}=last, Kwota = sum"):
        assert_holds(read(content, aggregate=aggregate), *expected)
    note = next(note for note in read(content, aggregate="sum").notes if note.code == "summed_level")
    assert_holds(read(content, **flags_in(note.text)), *expected)


@pytest.mark.parametrize(
    "times, calendar",
    [
        (events(2000, 3), "hourly"),
        (events(150, 900), "weekly"),
        (events(40, 1500), "monthly"),
        (TIMES[TIMES.day_of_week < 5], "business days"),
        (
            pd.date_range("2024", periods=900, freq="5min") + pd.to_timedelta(RNG.integers(0, 9, 900), "s"),
            "every 5 minutes",
        ),
        (np.cumsum(RNG.integers(8, 13, 99)), "steps of 10"),
    ],
)
def test_the_frequency_fits_the_times(follow, times, calendar):
    assert follow(pd.DataFrame({"t": times, "temperature": 20.0})).calendar.name == calendar


def test_a_frequency_that_was_given_is_kept(follow):
    prices = pd.Series(AMOUNTS[:70], pd.date_range("2024-01-01", periods=70))
    frame = pd.DataFrame({"date": prices.index, "price": prices.to_numpy()})
    assert_holds(follow(frame, freq="W"), prices.resample("W").mean())


def test_orders_with_codes_and_several_dates(follow):
    numbers = 1001 + np.arange(len(TIMES))
    frame = pd.DataFrame({"Name": [f"#{number}" for number in numbers], "Paid at": TIMES.where(numbers % 7 > 0)})
    frame = frame.assign(Total=AMOUNTS, Phone=5_550_100 + numbers % 97, Payment=frame["Name"] + ".1")
    assert_holds(follow(frame.assign(**{"Created at": TIMES})), pd.Series(AMOUNTS, TIMES).resample("D").sum())


def test_rows_with_one_name(follow):
    assert_holds(follow("shop,2001,2002,2003\na,1,2,3\na,4,5,7\n"), {2001: 5, 2002: 7, 2003: 10})


def test_ids_that_look_like_months(follow):
    rows = [(year, shop, 1.5) for year in range(2015, 2021) for shop in range(1, 13)]
    assert len(follow(pd.DataFrame(rows, columns=["year", "kk", "v"])).series) == 12


@pytest.mark.parametrize(
    "aggregate, message",
    [
        ("y=lats", "for 'y' must be sum, mean or last.*Did you mean 'last'"),
        ({"z": "sum"}, "'z', which is not a column"),
    ],
)
def test_a_mistyped_aggregate(read, aggregate, message):
    with pytest.raises(InputError, match=message):
        read("t,y\n1,2\n2,3\n", aggregate=aggregate)
