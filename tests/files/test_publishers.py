"""Made-up values in the layouts of statistics offices and agencies."""

import numpy as np
import pandas as pd
import pytest
from panels import assert_holds

CASES = {}
NAMES = list(pd.date_range("2000", periods=12, freq="MS").strftime("%b"))


def made(times):
    return pd.Series(np.random.default_rng(0).normal(50, 9, len(times)).round(1), times)


M = made(pd.date_range("2016-01", "2024-06", freq="MS"))
Q = made(pd.date_range("2016-01", "2024-04", freq="QS"))
D = made(pd.date_range("2023-11-01", "2025-02-10"))
H = made(pd.date_range("2023-12-29", "2024-01-03 23:00", freq="h"))
Y = made(range(2001, 2024))


def case(function):
    """A function that returns a file's lines, then the series in it."""
    CASES[function.__name__] = function


def each(form, series):
    return [form.format(t=time, v=value) for time, value in series.items()]


def by_year(series, form, empty, size=12):
    """A line for each year: `form` takes the year, its cells and their mean."""
    for year, part in series.groupby(series.index.year):
        yield form(year, [f"{value:.1f}" for value in part] + [empty] * (size - len(part)), f"{part.mean():.1f}")


@case
def bls_flat_file():
    rows = each("CUUR0000SA0      \t{t.year}\tM{t:%m}\t{v:12}\t", M)
    rows += [f"CUUR0000SA0      \t{year}\t{code}\t 50.0\t" for year in range(2016, 2024) for code in ("M13", "S01")]
    return ["series_id        \tyear\tperiod\t       value\tfootnote_codes", *sorted(rows)], M


@case
def bls_quarters():
    rows = each("PRS1,{t.year},Q0{t.quarter},{v}", Q) + [f"PRS1,{year},Q05,50" for year in range(2016, 2024)]
    return ["series_id,year,period,value", *sorted(rows)], Q


@case
def bls_download_with_a_label():
    return ["Series ID,Year,Period,Label,Value", *each("X1,{t.year},M{t:%m},{t:%Y %b},{v}", M)], M


@case
def bls_table_with_half_years():
    head = ["Consumer prices", "Series Id:,CUUR0000SA0", "Base Period:,1982-84=100", "Years:,2016 to 2024", ""]
    rows = by_year(M, lambda year, cells, mean: ",".join([str(year), *cells, mean, mean, mean]), " ")
    return [*head, ",".join(["Year", *NAMES, "Annual", "HALF1", "HALF2"]), *rows], M


@case
def giss_with_seasons():
    rows = by_year(M, lambda year, cells, mean: ",".join([str(year), *cells, mean, "***", *[mean] * 4]), "***")
    return ["Land-Ocean: Global Means", ",".join(["Year", *NAMES, "J-D,D-N,DJF,MAM,JJA,SON"]), *rows], M


@case
def giss_text_with_the_year_twice():
    head = "Year " + "".join(f"{name:>6}" for name in NAMES) + "    J-D  Year"
    rows = list(
        by_year(M, lambda year, cells, mean: f"{year} {''.join(f'{c:>6}' for c in cells)}{mean:>7}  {year}", "****")
    )
    title = ["   GLOBAL Land-Ocean Temperature Index in 0.01 degrees Celsius   base period: 1951-1980", "", "  AnnMean"]
    return [*title, head, *rows[:4], "", head, *rows[4:], head, "", "Divide by 100 to get changes in degrees."], M


@case
def met_office_station():
    head = ["Oxford", "Location: 450900E 207200N, Lat 51.761 Lon -1.262, 63 metres amsl"]
    head += ["Estimated data is marked with a * after the value.", "Missing data is marked by  ---."]
    head += ["   yyyy  mm   tmax    rain", "              degC      mm"]
    rows = [
        f"   {t.year}  {t.month:2}  {v:5}{'*' if t.month == 3 else ' '}  {v if at else '---':>5}"
        for at, (t, v) in enumerate(M.items())
    ]
    return (
        [*head, *rows[:-3], *(f"{row}  Provisional" for row in rows[-3:]), "Site closed"],
        M,
        M.mask(M.index == M.index[0]),
    )


@case
def met_office_region_with_blanks():
    head = "year" + "".join(f"{name.lower():>7}" for name in [*NAMES, "win", "ann"])
    rows = by_year(M, lambda year, cells, mean: f"{year}" + "".join(f"{c:>7}" for c in [*cells, mean, mean]), "")
    return ["Areal values from a gridded network", "Last updated 01-Jul-2024 10:45", head, *rows], M


@case
def noaa_gas_with_comments():
    head = ["# ------", "# USE OF THESE DATA, with thanks", "#", "year,month,decimal date,average"]
    return [*head, *(f"{t.year},{t.month},{t.year + (t.month - 0.5) / 12:.4f},{v}" for t, v in M.items())], M


@case
def noaa_index_without_a_header():
    rows = by_year(M, lambda year, cells, _: f" {year}" + "".join(f"{cell:>8}" for cell in cells), "-99.99")
    return ["  2016    2024", *rows, "  -99.99", "  An index of the tropical ocean", "  from the weather service"], M


@case
def noaa_running_seasons():
    seasons = ["DJFMAMJJASONDJ"[at : at + 3] for at in range(12)]
    return [" SEAS  YR   ANOM", *(f"  {seasons[t.month - 1]} {t.year} {v:6}" for t, v in M.items())], M


@case
def noaa_buoy():
    head = ["#YY  MM DD hh mm WSPD", "#yr  mo dy hr mn m/s"]
    return [*head, *each("{t:%Y %m %d %H} 50 {v:4}", H)], H.shift(50, freq="min")


@case
def noaa_daily_with_a_place():
    rows = each('"USW001","{t:%Y-%m-%d}","40.77","-73.96","NEW YORK, NY US","{v}"', D)
    return ['"STATION","DATE","LATITUDE","LONGITUDE","NAME","TMAX"', *rows], D


@case
def nasa_power_hours():
    head = ["-BEGIN HEADER-", "Dates (month/day/year): 12/29/2023 through 01/03/2024", "Missing: -999", "-END HEADER-"]
    return [*head, "YEAR,MO,DY,HR,T2M", *each("{t.year},{t.month},{t.day},{t.hour},{v}", H)], H


@case
def nasa_power_months():
    rows = [
        row
        for name in ("T2M", "RH2M")
        for row in by_year(M, lambda y, c, m, n=name: ",".join([n, str(y), *c, m]), "-999.0")
    ]
    return ["-BEGIN HEADER-", "-END HEADER-", ",".join(["PARAMETER", "YEAR", *NAMES, "ANN"]).upper(), *rows], M, M


@case
def usgs_gauge():
    head = [
        "# provisional, and subject to revision",
        "#",
        "agency_cd\tsite_no\tdatetime\tflow\tflow_cd",
        "5s\t15s\t20d\t14n\t10s",
    ]
    return [*head, *each("USGS\t01646500\t{t:%Y-%m-%d}\t{v}\tA", D)], D


@case
def usgs_gauge_over_a_clock_change():
    hours = made(pd.date_range("2024-11-02", periods=60, freq="h", tz="America/New_York"))
    return ["datetime\ttz_cd\tflow", *each("{t:%Y-%m-%d %H:%M}\t{t:%Z}\t{v}", hours)], hours


@case
def knmi_hours():
    rows = [f"  260,{t:%Y%m%d},{t.hour + 1:5},{v:5}" for t, v in H.items()]
    return [
        "# SOURCE: a weather service",
        "# T : Temperature, in degrees",
        "# STN,YYYYMMDD,   HH,    T",
        "",
        *rows,
    ], H.shift(1, freq="h")


@case
def a_place_above_the_table():
    head = ["latitude,longitude,elevation,timezone", "52.5,13.4,38.0,GMT", ""]
    return [*head, "time,temperature_2m (°C)", *each("{t:%Y-%m-%dT%H:%M},{v}", H)], H


@case
def ons_years_quarters_and_months():
    head = ['"Title","CPI INDEX 00: ALL ITEMS"', '"CDID","D7BT"', '"PreUnit",""', '"Unit","Index, base year = 100"']
    head += ['"Release date","17-07-2024"', '"Next release","14 August 2024"', '"Important notes",']
    rows = [f'"{year}","50.0"' for year in range(2016, 2024)] + each('"{t.year} Q{t.quarter}","{v}"', Q)
    return [*head, *rows, *map(str.upper, each('"{t:%Y %b}","{v}"', M))], M


@case
def eia_thirteenth_month():
    rows = each("TETCB,{t:%Y%m},{v}", M) + [f"TETCB,{year}13,600" for year in range(2016, 2024)]
    return ["MSN,YYYYMM,Value", *sorted(rows)], M


@case
def eurostat_newest_first():
    cells = [": c", *(f"{value} {'bep' * (year % 3 == 0)}" for year, value in Y[::-1].items())][:-1]
    head = "\t".join(["unit,geo\\time", *(f"{year} " for year in range(2024, 2001, -1))])
    return [head, "\t".join(["PC,AT", *cells])], Y.reindex(range(2002, 2025))


@case
def eurostat_sdmx():
    head = "DATAFLOW,LAST UPDATE,freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"
    return (
        [head, *(row for geo in "AB" for row in each(f"ESTAT:X(1.0),12/03/24 23:00:00,A,{geo},{{t}},{{v}},", Y))],
        Y,
        Y,
    )


@case
def world_bank_databank():
    head = ",".join(["Country Name,Country Code", *(f"{year} [YR{year}]" for year in Y.index)])
    rows = ["Northland,NOR," + ",".join(map(str, Y)), "Nowhere,NOW" + ",.." * len(Y)]
    return [head, *rows, ",,", "Data from database: Indicators,,", "Last Updated: 06/28/2024,,"], Y


@case
def destatis_with_the_year_once():
    names = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember".split()  # noqa: SIM905
    rows = [f"{t.year if t.month == 1 else ''};{names[t.month - 1]};{v}".replace(".", ",") for t, v in M.items()]
    return ["Verbraucherpreisindex;;", ";;Index", ";;2020=100", *rows, "__________", "© Ein Amt, 2024"], M


@case
def years_above_quarters():
    years = ["", *(str(time.year) * (time.quarter == 1) for time in Q.index)]
    rows = [years, ["", *(f"Q{time.quarter}" for time in Q.index)], ["Exports", *Q], ["Imports", *Q]]
    return ["Table 1. Trade", *(",".join(map(str, row)) for row in rows)], Q, Q


@case
def quarters_and_their_years_across():
    cells = {}
    for time, value in Q.items():
        cells |= {f"Q{time.quarter} {time.year}": value} | ({time.year: 200} if time.quarter == 4 else {})
    return [",".join(map(str, row)) for row in (["Line", *cells], ["Sales", *cells.values()])], Q


@case
def sunspots_without_a_header():
    return each("{t:%Y;%m;%d};{v:5}", D), D


@case
def month_day_year_without_a_header():
    return each(" {t.month:<6}{t.day:<6}{t.year:<8}{v}", D), D


@case
def a_few_days_of_hours_without_a_header():
    return each("{t:%Y %m %d %H} {v}", H["2024"]), H["2024"]


@case
def dates_under_unknown_names():
    return ["rik,misiats,den,v", *each("{t.year},{t.month},{t.day},{v}", D)], D


@case
def months_beside_their_days():
    return ["Month,Day,Rain", *each("{t:%b %Y},{t.day},{v}", D)], D


@case
def influenza_weeks_from_sunday():
    weeks = made(pd.date_range("2013-12-29", periods=70, freq="W-SUN"))
    rows = [f"National,{2014 + at // 53},{at % 53 + 1},{value}" for at, value in enumerate(weeks)]
    return ["PERCENTAGE OF VISITS", "REGION TYPE,YEAR,WEEK,ILI", *rows], weeks


@case
def water_years_across():
    years = M["2016-10":"2023-09"]
    rows = [",".join(map(str, [2017 + at, *values])) for at, values in enumerate(years.to_numpy().reshape(-1, 12))]
    return [",".join(["Water Year", *NAMES[9:], *NAMES[:9]]), *rows], years


@case
def fiscal_years_with_months():
    years = M["2016-04":]
    rows = [f"{t.year - (t.month < 4)}-{(t.year + (t.month >= 4)) % 100},{t:%B},{v}" for t, v in years.items()]
    return ["Financial year,Month,Receipts", *rows], years


@case
def half_hours_across():
    times = made(pd.date_range("2024-01-20", periods=48 * 15 - 7, freq="30min"))
    grid = times.groupby([times.index.strftime("%d/%m/%Y"), times.index.strftime("%H:%M")], sort=False).sum().unstack()
    return grid.rename_axis("Date").to_csv().splitlines(), times


@case
def settlement_periods():
    times = made(pd.date_range("2024-01-20", periods=48 * 5, freq="30min"))
    rows = [f"{t:%d-%b-%Y},{t.hour * 2 + t.minute // 30 + 1},{v}" for t, v in times.items()]
    return ["SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND", *rows], times


@case
def intervals():
    return ["MTU,Load", *(f"{t:%d.%m.%Y %H:%M} - {t + pd.Timedelta('1h'):%d.%m.%Y %H:%M},{v}" for t, v in H.items())], H


@case
def days_down_and_years_across():
    grid = D.groupby([D.index.strftime("%d-%b"), D.index.year]).sum().unstack()
    return grid.rename_axis("Day").to_csv().splitlines(), D


@case
def unnamed_months_down_and_years_across():
    years = M["2017":"2023"]
    return years.groupby(
        [years.index.month.rename(None), years.index.year]
    ).sum().unstack().to_csv().splitlines(), years


@case
def a_row_number_named_id():
    rows = [f"{time:%Y-%m-%d},{store},{value}" for time, value in D[:40].items() for store in (1, 2)]
    return ["id,date,store,sales", *(f"{3 * at + 7},{row}" for at, row in enumerate(rows))], D[:40], D[:40]


@case
def names_with_spaces_in_aligned_columns():
    rows = [f"{city:12}{year:6}{value:8}" for city in ("New York", "Philadelphia") for year, value in Y.items()]
    return ["city          year   sales", *rows], Y, Y


@pytest.mark.parametrize("name", CASES)
def test_a_publishers_layout(read, name):
    lines, *expected = CASES[name]()
    assert_holds(read("\n".join(lines) + "\n"), *expected)
