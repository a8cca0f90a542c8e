"""Reports and exports of business software: totals, outlines, headers of several rows, ledgers and labels."""

import unicodedata

import numpy as np
import pandas as pd
import pytest
from panels import assert_holds

from mixcast_core.errors import InputError
from mixcast_core.files import delimited
from mixcast_core.series.frames import Layout, to_panel

RNG = np.random.default_rng(0)


def made(times, level=50):
    return pd.Series(RNG.normal(level, level / 9, len(times)).round(1), times)


MONTHS = pd.date_range("2022-01", periods=30, freq="MS")
DAYS = pd.date_range("2024-01-20", periods=25)
HOURS = pd.date_range("2024-03-12", periods=72, freq="h")
M, N = made(MONTHS), made(MONTHS, 500)
D, E = made(DAYS), made(DAYS, 500)
H = made(HOURS)


def text(*rows):
    return "\n".join(row if isinstance(row, str) else ",".join(map(str, row)) for row in rows) + "\n"


def each(form, series):
    return [form.format(t=time, v=value) for time, value in series.items()]


def across(series, form="%b %Y"):
    return list(series.index.strftime(form))


def codes(panel):
    return {note.code for note in panel.notes}


@pytest.mark.parametrize(
    "series, spell",
    [
        (H, lambda t: f"{t:%Y%m%d%H}"),
        (H, lambda t: f"{t:%Y%m%d%H%M}"),
        (H, lambda t: f"{t - pd.Timedelta('1h'):%Y%m%d}{t.hour or 24:02}"),
        (H, lambda t: f"{t:%Y-%m-%d %H}"),
        (H, lambda t: f"{t:%Y%m%dT%H%M%S}"),
        (H, lambda t: f"{t:%d.%m.%Y %H:%M}-{t + pd.Timedelta('1h'):%H:%M}"),
        (H, lambda t: int(t.timestamp() * 1000)),
        (D, lambda t: f"{t:%Y%m%d}"),
        (D, lambda t: f"{t:%d%m%Y}"),
        (D, lambda t: f"{t:%y%m%d}"),
        (M, lambda t: f"{t:%Y%m}"),
        (M[::3], lambda t: f"{t.year}{t.quarter}"),
        (made(range(1990, 2020)), str),
        (made(pd.date_range("2024-11-04", periods=12, freq="7D")), lambda t: f"Week of {t:%d %b %Y}"),
        (made(pd.date_range("2024-11-04", periods=12, freq="7D")), lambda t: f"{t:%F} - {t + pd.Timedelta('6D'):%F}"),
        (
            made(pd.date_range("2024-11-04", periods=12, freq="7D")),
            lambda t: f"{t:%b %d} - {t + pd.Timedelta('6D'):%b %d %Y}",
        ),
    ],
)
def test_dates_count_in_any_order_and_column(read, series, spell):
    rows = [("web", spell(time), value) for time, value in series.sort_values().items()]
    assert_holds(read(text(("channel", "Key", "users"), *rows)), series)


@pytest.mark.parametrize("form", ["{t.day} января {t.year}", "{t:%Y-%m-%d} (day {t.day})"])
def test_dates_that_cannot_be_read_are_not_passed_over(read, form):
    content = text("when,y", *each(form + ",{v}", D))
    with pytest.raises(InputError, match="seems to be a date") as refusal:
        read(content)
    assert_holds(read(content, **refusal.value.options), list(D))


def outline(series, levels, subtotals):
    """The lines of a pivot table in compact form. `levels` spell a time for each level, outermost first."""
    if len(levels) == 1:
        return [(levels[0](time), value) for time, value in series.items()]
    lines = []
    for label, part in series.groupby(levels[0], sort=False):
        total = round(part.sum(), 1)
        lines += [(label, total if subtotals == "above" else ""), *outline(part, levels[1:], subtotals)]
        lines += [(f"{label} Total", total)] * (subtotals == "below")
    return lines


def year(time):
    return time.year


def month(time):
    return f"{time:%b}"


@pytest.mark.parametrize("subtotals", ["above", "below", "none"])
@pytest.mark.parametrize(
    "series, levels",
    [
        (M, [year, month]),
        (M[::-1], [year, month]),
        (M, [year, lambda t: f"Qtr{t.quarter}", month]),
        (M, [year, lambda t: t.month]),
        (M, [year, lambda t: f"{t:%F}"]),
        (M[::3], [year, lambda t: f"Q{t.quarter}"]),
        (made(pd.date_range("2023-12-20", periods=50)), [year, month, lambda t: f"{t.day}-{t:%b}"]),
        (D, [lambda t: f"{t:%B %Y}", lambda t: f"{t:%F}"]),
    ],
)
def test_years_above_their_periods(read, series, levels, subtotals):
    lines = outline(series, levels, subtotals)
    assert_holds(read(text("Row Labels,Sum of Sales", *lines, ("Grand Total", series.sum()))), series.sort_index())


@pytest.mark.parametrize("subtotals", ["above", "below", "none"])
@pytest.mark.parametrize("inner", [[year, month], [lambda t: f"{t:%F}"]])
def test_names_above_their_times(read, inner, subtotals):
    north = outline(M, [lambda _: "North", *inner], subtotals)
    south = outline(N, [lambda _: "South", *inner], subtotals)
    panel = read(text("Row Labels,Sales", *north, *south))
    assert_holds(panel, M, N)
    assert panel.names(np.arange(2)) == ("North", "South")


def test_times_above_their_names(read):
    rows = [row for t in MONTHS for row in ((f"{t:%b %Y}", M[t] + N[t]), ("North", M[t]), ("South", N[t]))]
    assert_holds(read(text("Row Labels,Sales", *rows)), M, N)


@pytest.mark.parametrize(
    "above, form, below",
    [
        (None, "{name},{t:%F},{v}", "{name} Total,,{sum}"),
        (None, "{name},{t:%F},{v}", "{name},Subtotal,{sum}"),
        (None, "{name},{t:%F},{v}", ",,{sum}"),
        (None, "{name},{t:%Y%m%d},{v}", "Total for {name},,{sum}"),
        ("{name},Total,{sum}", ",{t:%F},{v}", None),
        ("{name},,{sum}", ",{t:%F},{v}", None),
        ("{name},,", ",{t:%F},{v}", "Total,,{sum}"),
        ("{name},All days,{sum}", "{name},{t:%F},{v}", None),
    ],
)
def test_totals_and_headings_between_groups(read, above, form, below):
    lines = ["shop,date,sales"]
    for name, series in (("North", D), ("South", E)):
        body = [form.format(name=name, t=time, v=value) for time, value in series.items()]
        ends = [end and end.format(name=name, sum=round(series.sum(), 1)) for end in (above, below)]
        lines += filter(None, [ends[0], *body, ends[1]])
    panel = read(text(*lines))
    assert_holds(panel, D, E)
    assert panel.names(np.arange(2)) == ("North", "South") and "total_rows" in codes(panel)


@pytest.mark.parametrize("label", ["Grand total", "Gesamt", ""])
@pytest.mark.parametrize("header, form", [("date", "{t:%F}"), ("month", "{t:%Y%m}"), ("year,month", "{t:%Y,%m}")])
def test_a_total_on_top(read, label, header, form):
    top = f"{label}{',' * header.count(',')},{M.sum():.1f}"
    assert_holds(read(text(f"{header},y", top, *each(form + ",{v}", M))), M)


def test_a_row_without_a_time_that_is_no_total_is_refused(read):
    with pytest.raises(InputError, match="row 2: the time is missing"):
        read(text("date,y", ",7", *each("{t:%F},{v}", M)))


def test_a_days_total_is_not_summed_with_its_rows_but_a_series_of_totals_stays(read):
    rows = [
        (f"{t:%F}", name, v)
        for t in DAYS
        for name, v in ((f"a{t.day}", D[t]), (f"b{t.day}", E[t]), ("Total", D[t] + E[t]))
    ]
    assert_holds(read(text("date,memo,amount", *rows), aggregate="sum"), D + E)
    shops = [(day, name.rstrip("0123456789"), value) for day, name, value in rows]
    assert_holds(read(text("date,shop,amount", *shops)), D, E, D + E)
    described = text("date,shop,amount,kind", *((*row, "" if row[1] == "Total" else "shop") for row in shops))
    assert_holds(read(described), D, E, D + E)
    assert_holds(read(described.replace("Total", "all").replace(",\n", ",Total\n"), id_column="shop"), D, E, D + E)
    nested = [
        (day, "North Total", "", value) if name == "Total" else (day, "North", name, value)
        for day, name, value in shops
    ]
    assert_holds(read(text("date,region,shop,amount", *nested)), D, E)


def test_only_rows_that_add_up_are_totals_across(read):
    rows = [
        ("Total", *(M + N + 2 * M)),
        ("a", *M),
        ("b", *N),
        ("Subtotal", *(M + N)),
        ("Total Wine", *(2 * M)),
    ]
    assert_holds(read(text(("shop", *across(M)), *rows[1:], ("c", *N))), M, N, 2 * M, N)
    assert_holds(read(text(("shop", *across(M)), rows[0], *rows[1:4], ("c", *(2 * M)))), M, N, 2 * M)


@pytest.mark.parametrize("mark, order", [("...", 1), ("-", -1), ("…", 1), (":", -1), ("TBD", 1)])
def test_placeholders_for_periods_to_come(read, mark, order):
    north = M.astype(object).mask(MONTHS[-3] <= MONTHS, mark)
    south = N.astype(object).mask((MONTHS[-1] <= MONTHS) | (MONTHS[4] == MONTHS), mark)
    long = [*each("north,{t:%F},{v}", north[::order]), *each("south,{t:%F},{v}", south[::order])]
    wide = [("shop", *across(M[::order])), ("north", *north[::order]), ("south", *south[::order])]
    for content in (text("shop,date,y", *long), text(*wide)):
        assert_holds(panel := read(content), M[:-3], N.mask(MONTHS[4] == MONTHS)[:-1])
        assert "placeholders" in codes(panel)


@pytest.mark.parametrize("mark", ["", "NaN", "NA"])
def test_blank_cells_at_the_end_are_history(read, mark):
    content = text("date,y", *each("{t:%F},{v}", M.astype(object).mask(MONTHS[-3] <= MONTHS, mark)))
    assert_holds(read(content), M.mask(MONTHS[-3] <= MONTHS))


@pytest.mark.parametrize(
    "between",
    [["", "date,clicks"], ["", "By country", "country,users,share"], ["", "# again", "date,users"], ["date,clicks"]],
)
@pytest.mark.parametrize("size", [5, 120])
def test_the_first_of_several_tables(read, monkeypatch, between, size):
    monkeypatch.setattr(delimited, "LONG_FILE_BYTES", 1000 if "" in between else 10_000)
    first = made(pd.date_range("2000-01-20", periods=size))
    form = "{t:%F},{v}" if between[-1].startswith("date") else "Land {t.day},{v},1"
    panel = read(text("date,users", *each("{t:%F},{v}", first), *between, *each(form, 9 * first[:30])))
    assert_holds(panel, first)
    assert "several_tables" in codes(panel)


def test_tables_side_by_side_and_pages_of_one(read):
    rows = [(f"{one:%F}", D[one], "", f"{other:%F}", M[other]) for one, other in zip(DAYS, MONTHS, strict=False)]
    assert_holds(panel := read(text("date,y,,date,y", *rows)), D)
    assert "several_tables" in codes(panel)
    lines = each("{t:%F},{v}", D)
    assert_holds(panel := read(text("date,y", *lines[:9], "", "Page 2", "date,y", *lines[9:])), D)
    assert "several_tables" not in codes(panel)


def test_a_summary_above_a_statement_is_no_table(read):
    summary = ["Description,,Summary", "Opening balance,,100", "Credits,,20", "Debits,,5", "Closing balance,,115", ""]
    assert_holds(read(text(*summary, "Date,Memo,Amount", *each("{t:%F},x{t.day},{v}", D))), D)


@pytest.mark.parametrize("unit, series", [("day", D), ("month", M)])
@pytest.mark.parametrize("comment", ["# Start date: {:%Y%m%d}", "# {:%Y%m%d}-20241231"])
def test_periods_counted_from_a_comment(read, unit, series, comment):
    rows = [(f"{at:04}", value) for at, value in enumerate(series)]
    assert_holds(read(text(comment.format(series.index[0]), f"Nth {unit},Users", *rows)), series)


@pytest.mark.parametrize(
    "header, names",
    [
        (["Price,Close,Close,Volume,Volume", "Ticker,A,B,A,B", "Date,,,,"], ["Close / A", "Volume / B"]),
        (["Date,North,,South,", ",Units,Cost,Units,Cost"], ["North / Units", "South / Cost"]),
        (["Sales report", "", ",North,,South,", "Date,Units,Cost,Units,Cost"], ["North / Units", "South / Cost"]),
        (
            [",EU,,,US", ",North,,South,North", "Date,Units,Cost,Units,Units"],
            ["EU / North / Units", "US / North / Units"],
        ),
        (["Price,Close,High,Low,Open", "Ticker,A,A,A,A", "Date,,,,"], ["Close", "Open"]),
        (["Date,Sales,,,", ",a,b,c,d"], ["a", "d"]),
    ],
)
def test_a_header_of_several_rows(read, header, names):
    panel = read(text(*header, *((f"{t:%F}", D[t], E[t], -D[t], -E[t]) for t in DAYS)))
    assert_holds(panel, D, E, -D, -E)
    assert [panel.time_name, *panel.targets[::3]] == ["Date", *names]


def test_periods_crossed_with_names(read):
    months = across(M)
    pairs = np.column_stack([M, N]).ravel()
    below = [("", *(cell for name in months for cell in (name, ""))), ("Shop", *["Actual", "Budget"] * len(M))]
    above = [("", "Actual", *[""] * (len(M) - 1), "Budget"), ("Shop", *months, *months)]
    for rows in ([*below, ("a", *pairs), ("b", *-pairs)], [*above, ("a", *M, *N), ("b", *-M, *-N)]):
        assert_holds(panel := read(text(*rows)), M, -M, N, -N)
        assert panel.name(2) == "a / Budget"


@pytest.mark.parametrize(
    "spell",
    [
        "{0:%H:%M}-{1:%H:%M}".format,
        "{0:%H:%M} - {1:%H:%M}".format,
        "{0:%H:%M}\u2013{1:%H:%M}".format,
        "{0:%H:%M:%S}-{1:%H:%M:%S}".format,
        "{0:%I:%M %p} to {1:%I:%M %p}".format,
        "{0:%I}-{1:%I %p}".format,
        "{0:%H}-{1:%H}".format,
        "{0:%H%M}-{1:%H%M}".format,
    ],
)
def test_ranges_of_the_clock(read, spell):
    labels = [spell(time, time + pd.Timedelta("1h")) for time in HOURS]
    days = [(f"{day:%F}", *part) for day, part in H.groupby(HOURS.normalize())]
    assert_holds(read(text(("Day", *labels[:24]), *days)), H)
    down = H.groupby([np.array(labels), HOURS.date], sort=False).sum().unstack()
    assert ":" not in labels[0] or read(down.to_csv()).series[0].tolist() == list(H)
    assert_holds(read(text("Day,Slot,y", *zip(HOURS.strftime("%F"), labels, H, strict=True))), H)


@pytest.mark.parametrize("good, bad", [("03:00", "33:00"), ("2024-03-13", "2024-13-33")])
def test_an_error_quotes_a_cell_and_not_a_joined_time(read, good, bad):
    with pytest.raises(InputError, match=f": '{bad}' is not a time"):
        read(text("date,time,y", *each("{t:%F,%H:%M},{v}", H)).replace(good, bad, 1))


@pytest.mark.parametrize(
    "cells, values",
    [
        (["85.2K", "1.25M", "950", "2B"], [85_200, 1_250_000, 950, 2e9]),
        (["$1.2m", "$900k", "($3.5k)", "$1bn"], [1.2e6, 9e5, -3500, 1e9]),
        (["1,5 Mio.", "980 Tsd.", "2,25 Mio.", "-"], [1.5e6, 9.8e5, 2.25e6]),
        (["950", "980", "1.1K", "990"], [950, 980, 1100, 990]),
    ],
)
def test_thousands_and_millions(read, cells, values):
    assert_holds(panel := read(text("t,y", *((at, f'"{cell}"') for at, cell in enumerate(cells)))), values)
    assert "scaled_numbers" in codes(panel)


def test_names_such_as_3m_are_no_millions(read):
    panel = read(text("date,tenor,rate", *each("{t:%F},1M,{v}", D), *each("{t:%F},3M,{v}", E)))
    assert panel.names(np.arange(2)) == ("1M", "3M")


ONCE = pd.Series(np.where(np.arange(len(M)) == 7, 1800, 0), MONTHS)


@pytest.mark.parametrize("blank", ["", "-"])
@pytest.mark.parametrize(
    "title, total, absent", [("Profit and Loss", False, None), ("", True, None), ("", False, "zero")]
)
def test_a_blank_in_a_ledger_is_zero(read, blank, title, total, absent):
    rows = [("Rent", *M), ("Design", *ONCE.astype(object).replace(0, blank))]
    sums = [("Total",), (round(M.sum(), 1),), (1800,)] if total else [()] * 3
    content = text(title, *(row + end for row, end in zip([("Line", *across(M)), *rows], sums, strict=True)))
    assert_holds(read(content, absent=absent), M, ONCE)
    assert np.isnan(read(content, absent="missing").series[1][0])


def test_blanks_elsewhere_are_missing(read):
    lost = M.mask(MONTHS[3] == MONTHS)
    rows = [("a", *lost.astype(object).fillna(""), lost.sum()), ("b", *N, N.sum())]
    assert_holds(read(text(("Meter", *across(M), "Total"), *rows)), lost, N)


def test_ledgers_with_their_times_down(read):
    rows = [(f"{t:%F}", M[t], ONCE[t] or "", M[t] + ONCE[t]) for t in MONTHS]
    assert_holds(read(text("Month,Rent,Design,Total", *rows)), M, ONCE, M + ONCE)
    is_debit = np.arange(len(D)) % 3 > 0
    rows = [(f"{t:%F}", *(D[t], "")[:: 1 if debit else -1]) for t, debit in zip(DAYS, is_debit, strict=True)]
    assert_holds(read(text("Date,Paid out,Paid in", *rows)), D * is_debit, D * ~is_debit)


@pytest.mark.parametrize(
    "header, rows",
    [
        (
            ["Line"],
            [["Income"], ["Repairs", *M], ["Total Income", *M], ["Costs"], ["Repairs", *N], ["Total Costs", *N]],
        ),
        (["", "Line"], [["Income"], ["", "Repairs", *M], ["Costs"], ["", "Repairs", *N]]),
        (["Line"], [["Income", *M], ["Repairs", *M], ["Costs", *N], ["Repairs", *N]]),
    ],
)
def test_a_name_under_two_headings(read, header, rows):
    width = len(header) + len(M)
    panel = read(text((*header, *across(M)), *(row + [""] * (width - len(row)) for row in rows)))
    assert_holds(panel, M, N)
    assert panel.names(np.arange(2)) == ("Income / Repairs", "Costs / Repairs")


def test_merged_names_across(read):
    rows = [("North", "a", *M), ("", "b", *N), ("South", "a", *N), ("", "b", *M)]
    assert read(text(("region", "shop", *across(M)), *rows)).name(3) == "South / b"


@pytest.mark.parametrize(
    "places", [[("", "Aland"), ("East", "Beland")], [("", "A"), ("", "B"), ("x", "B"), ("y", "B")]]
)
def test_one_of_several_ids_may_be_blank(read, places):
    rows = [(*place, f"{t:%F}", v * (at + 1)) for at, place in enumerate(places) for t, v in D.items()]
    frame = pd.DataFrame(rows, columns=["state", "country", "date", "y"]).replace("", None)
    for panel in (read(frame.to_csv(index=False)), to_panel(frame, Layout(id_column=["state", "country"]))):
        assert_holds(panel, *(D * (at + 1) for at in range(len(places))))
    with pytest.raises(InputError, match="row 2: the id is missing"):
        read(frame.to_csv(index=False), id_column="state")


@pytest.mark.parametrize("one, other", [("Zürich", unicodedata.normalize("NFD", "Zürich")), ("A1", "\uff21\uff11")])
def test_ids_in_two_unicode_forms_are_one(read, one, other):
    frame = pd.DataFrame({"id": [other] * 10 + [one] * 15, "date": DAYS, "y": D.to_numpy()})
    for panel in (read(frame.to_csv(index=False)), to_panel(frame, Layout())):
        assert_holds(panel, D)
        assert panel.name(0) == other


@pytest.mark.parametrize("other, is_alike", [("st. gallen", True), ("St-Gallen", True), ("St. Moritz", False)])
def test_ids_that_differ_in_case_or_punctuation_get_a_note(read, other, is_alike):
    panel = read(text("id,date,y", *each("St. Gallen,{t:%F},{v}", D), *each(other + ",{t:%F},{v}", E)))
    assert_holds(panel, D, E)
    assert ("similar_ids" in codes(panel)) == is_alike


COUNTS = RNG.integers(20, 900, len(D))


@pytest.mark.parametrize(
    "name, cells, is_measure",
    [
        ("Billing Phone", 5_550_100 + COUNTS, False),
        ("Kontakt", [f"+4930123{number:04}" for number in COUNTS], False),
        ("Shipping Zip", 10_000 + 7 * COUNTS, False),
        ("PLZ", [f"0{1000 + number}" for number in COUNTS], False),
        ("CustomerID", COUNTS, False),
        ("Invoice No.", np.sort(COUNTS), False),
        ("Row Number", range(1, 26), False),
        ("S.No", range(25, 0, -1), False),
        ("DateKey", DAYS.strftime("%Y%m%d"), False),
        ("Card Last4", 1000 + COUNTS, False),
        ("Mobile", 10_000 * COUNTS, True),
        ("Phone", COUNTS, True),
        ("Passenger number", COUNTS, True),
        ("Market cap", 1000 * COUNTS, True),
        ("Paid", COUNTS, True),
    ],
)
def test_labels_are_no_default_target(read, name, cells, is_measure):
    content = pd.DataFrame({"date": DAYS, "sales": D.to_numpy(), name: cells}).to_csv(index=False)
    assert read(content).targets == ["sales", name][: 1 + is_measure]
    assert read(content, target=name).targets == [name]


def test_a_table_of_labels_alone_is_refused(read):
    with pytest.raises(InputError, match="no numeric column"):
        read(text("date,Order ID", *zip(DAYS.date, COUNTS, strict=True)))


def test_adding_up_currencies_gets_a_note(read):
    def has_note(currency, amount, sum_by=None, **layout):
        rows = [(t, currency.format(code), amount.format(sign)) for t in DAYS for code, sign in ("U$", "E€")]
        frame = pd.DataFrame(rows, columns=["date", "currency", "amount"])
        return "mixed_currencies" in codes(to_panel(frame, Layout(**layout), sum_by=sum_by))

    assert has_note("{}", "5", id_column=[], aggregate="sum") and has_note("x", "{}5", aggregate="sum")
    assert has_note("{}", "5", sum_by=[]) and not has_note("{}", "{}5", sum_by=["currency"])
    assert not has_note("{}", "{}5") and not has_note("x", "$5", aggregate="sum")


def test_a_date_in_the_first_of_its_rows_makes_no_totals_of_the_others(read):
    rows = [(f"{day:%F}" if product == "a" else "", product, 4) for day in DAYS for product in "abc"]
    assert_holds(read(text("date,product,units", *rows)), *[pd.Series(4, DAYS)] * 3)


def test_years_above_numbered_months(read):
    years = [time.year if time.month == 1 else "" for time in MONTHS]
    assert_holds(read(text(("", *years), ("", *MONTHS.month), ("a", *M), ("b", *N))), M, N)


def test_a_year_and_a_quarter_in_rows_of_their_own(read):
    lines = ["Years,Quarters,Months,Sales"]
    for time, value in M.items():
        lines += [f"{time.year},,,9"] * (time.month == 1) + [f",Qtr{time.quarter},,9"] * time.is_quarter_start
        lines.append(f",,{time:%b},{value}")
    assert_holds(read(text(*lines)), M)


def test_a_unit_in_every_cell(read):
    assert_holds(read(text("date,use", *each("{t:%F},{v} kWh", D))), D)


def test_sensors_that_report_at_moments_of_their_own(read):
    rows = [*each("a,{t:%F} 08:00,{v}", D), *each("b,{t:%F} 09:30,{v}", E)]
    assert_holds(read(text("entity_id,at,state", *rows)), D.shift(freq="8h"), E.shift(freq="570min"))


def test_a_column_that_ends_before_the_others_is_named(read):
    content = text("month,actual,budget", *((f"{t:%F}", "-" if t > MONTHS[-4] else M[t], N[t]) for t in MONTHS))
    assert "--target actual" in read(content).summary()
    assert_holds(read(content, target="actual"), M[:-3])


def test_dates_across_that_lost_their_format(read):
    serials = (MONTHS - pd.Timestamp("1899-12-30")).days
    assert_holds(read(text(("shop", *serials), ("a", *M), ("b", *N))), M, N)
    assert len(read(text(("year", *range(45001, 45031)), (2023, *M), (2024, *N))).series) == 30
