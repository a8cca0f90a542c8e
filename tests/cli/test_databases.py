"""Reading and writing databases: on SQLite, and on the PostgreSQL that `.ci/with-postgres` starts."""

import os
import signal
import socket
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from io import StringIO

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
from hypothesis import given, settings
from hypothesis import strategies as st

from mixcast_core.errors import InputError
from mixcast_core.evaluation.baseline import SeasonalNaive
from mixcast_core.files.databases.connection import Database, without_password
from mixcast_core.files.databases.reading import read_database
from mixcast_core.files.databases.writing import write_database

PASSWORD = "hunter2hunter2"
ODD = 'it\'s "odd"; drop table sales; -- 5% :x (a)'


@pytest.fixture(autouse=True)
def quick_model(monkeypatch):
    for command in ("forecast", "backtest"):
        monkeypatch.setattr(f"mixcast_cli.{command}.open_backend", named_naive)


def named_naive(name, *_, **__):
    backend = SeasonalNaive(7)
    backend.name = name
    return backend


@pytest.fixture
def postgres():
    """The URL of a new, empty schema."""
    server = os.environ.get("MIXCAST_TEST_POSTGRES")
    if not server:
        pytest.skip("PostgreSQL is not tested. To test it, run: .ci/with-postgres make test")
    schema = f"test_{uuid.uuid4().hex}"
    run(server, f"create schema {schema}")
    yield f"{server}&options=-csearch_path%3D{schema}"
    run(server, f"drop schema {schema} cascade")


@pytest.fixture(params=["sqlite", "postgres"])
def url(request, tmp_path):
    return f"sqlite:///{tmp_path}/shop.db" if request.param == "sqlite" else request.getfixturevalue("postgres")


def engine(url):
    return sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool)


def run(url, *statements):
    with engine(url).begin() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)


def stored(url, table):
    return pd.read_sql_table(table, engine(url))


def sales(days=28, ids=("a", "b"), freq="D", zone=None):
    times = pd.date_range("2024-03-01", periods=days, freq=freq, tz=zone)
    parts = [
        pd.DataFrame({"sku": name, "day": times, "units": 10.0 * (at + 1) + np.arange(days) % 7})
        for at, name in enumerate(ids)
    ]
    return pd.concat(parts, ignore_index=True)


def load(url, frame, table="sales"):
    frame.to_sql(table, engine(url), index=False, if_exists="replace")


def nightly(cli, url, *flags, horizon=3):
    done = cli("forecast", url, "--table", "sales", "--horizon", horizon, "--output-table", "forecasts", *flags)
    assert done.code == 0, done.err
    return stored(url, "forecasts")


def test_a_table_a_query_and_a_file_give_the_same_forecast(cli, url, tmp_path):
    load(url, sales().sort_values(["sku", "units"]))  # a table has no order
    sales().to_csv(tmp_path / "sales.csv", index=False)
    query = "select * from sales where sku not like '%:x' order by sku;"
    expected = cli("forecast", tmp_path / "sales.csv", "--horizon", 3).out
    assert len(expected.splitlines()) == 7
    assert cli("forecast", url, "--table", "sales", "--horizon", 3).out == expected
    assert cli("forecast", url, "--query", query, "--horizon", 3).out == expected


def test_a_rerun_replaces_its_origin_and_keeps_the_others(cli, url):
    load(url, sales(27))
    first = nightly(cli, url, horizon=5)
    assert first["origin"].eq("2024-03-27").all() and first["predictions"].tolist()[:5] == [16, 10, 11, 12, 13]
    load(url, sales(28))
    nightly(cli, url, horizon=5)
    load(url, sales(28).assign(units=1.0))
    table = nightly(cli, url, horizon=2)
    pd.testing.assert_frame_equal(table[table["origin"] == "2024-03-27"], first)
    assert table.loc[table["origin"] == "2024-03-28", "predictions"].tolist() == [1] * 4
    assert nightly(cli, url, "--model", "other", horizon=2)["model"].eq("other").sum() == 4
    assert len(stored(url, "forecasts")) == 10 + 4 + 4


def test_a_series_that_stopped_does_not_erase_that_night_of_the_others(cli, url):
    load(url, sales(27))
    nightly(cli, url)
    load(url, sales(28).iloc[:-1])
    counts = nightly(cli, url).groupby(["sku", "origin"]).size()
    assert counts.tolist() == [3, 3, 3] and counts["a"].index.day.tolist() == [27, 28]


def test_names_are_quoted_and_values_bound(cli, url, tmp_path):
    load(url, sales())
    sales(ids=(ODD, "=1+1")).rename(columns={"sku": ODD}).to_csv(tmp_path / "odd.csv", index=False)
    for _ in range(2):
        assert cli("forecast", tmp_path / "odd.csv", "--horizon", 2, "--output", url, "--output-table", ODD).code == 0
    assert read_database(Database(url), ODD)[ODD].tolist() == [ODD, ODD, "=1+1", "=1+1"]
    assert len(stored(url, "sales")) == 56


def test_the_plan_and_a_backtest_come_from_the_database_too(cli, url, tmp_path):
    whole = sales(31).assign(price=lambda frame: 1.0 + frame.index % 3)
    load(url, whole[whole["day"] < "2024-03-29"])
    load(url, whole[whole["day"] >= "2024-03-29"].drop(columns="units"), "plan")
    flags = ["--table", "sales", "--horizon", 3]
    done = cli("forecast", url, *flags, "--future-table", "plan", "--status", tmp_path / "status.csv")
    assert "covariates: price" in done.err and len(pd.read_csv(StringIO(done.out))) == 6
    assert pd.read_csv(tmp_path / "status.csv")["status"].tolist() == ["ok", "ok"]
    for _ in range(2):
        assert cli("backtest", url, *flags, "--target", "units", "--output-table", "scores").code == 0
    scores = stored(url, "scores")
    assert len(scores) == 4 and scores["origin"].eq("2024-03-28").all() and scores["MASE"].isna().all()


def test_hours_keep_their_instants_when_the_clocks_change(url):
    frame = sales(24 * 31, ["a"], "h", "Europe/Berlin")
    assert write_database(frame, Database(url), "hours", ["day", "sku"]) == 0
    assert write_database(frame, Database(url), "hours", ["day", "sku"]) == len(frame)
    back = pd.to_datetime(read_database(Database(url), "hours")["day"], utc=True)
    assert sorted(back) == list(frame["day"])


@settings(max_examples=10)
@given(st.lists(st.tuples(st.sampled_from([None, "a", "b", "c"]), st.sampled_from([None, 1, 2])), max_size=12))
def test_exactly_the_rows_with_a_written_key_are_replaced(tmp_path_factory, keys):
    database = Database(f"sqlite:///{tmp_path_factory.mktemp('keys')}/shop.db")
    old = [("a", 1), (None, 1), ("b", None), *keys[::2]]
    new = keys[1::2]
    for age, part in enumerate((old, new)):
        frame = pd.DataFrame(part, columns=["sku", "store"]).astype({"store": float}).assign(age=age)
        replaced = write_database(frame, database, "results", ["sku", "store"])
    kept = sum(key not in new for key in old)
    assert replaced == len(old) - kept
    assert sorted(read_database(database, "results")["age"]) == [0] * kept + [1] * len(new)


def test_a_table_of_the_users_own_making(cli, url):
    load(url, sales(ids=(7, 8)))
    columns = 'sku text, day date, target_name text, predictions real, "0.1" real, "0.9" real, origin date, model text'
    run(url, f"create table forecasts ({columns}, made timestamp default current_timestamp)")
    for _ in range(2):
        table = nightly(cli, url, "--quantiles", "0.1,0.9")
    assert table["sku"].tolist() == ["7"] * 3 + ["8"] * 3 and table["made"].notna().all()


def test_a_table_of_something_else_is_left_alone(cli, url):
    load(url, sales())
    load(url, sales(), "other")
    before = nightly(cli, url)
    for flags, message in [
        (["sales"], "is the input"),
        (["other"], "has no column 'target_name'"),
        (["forecasts", "--sum-by", "none"], "has the column 'sku', which this result lacks"),
        (["forecasts", "--quantiles", "0.05"], "has no column '0.05'"),
    ]:
        done = cli("forecast", url, "--table", "sales", "--horizon", 3, "--output-table", *flags)
        assert done.code == 2 and message in done.err
    pd.testing.assert_frame_equal(stored(url, "forecasts"), before)
    assert stored(url, "sales").equals(sales()) and stored(url, "other").equals(sales())


def test_reading_names_what_is_wrong_and_changes_nothing(cli, url):
    load(url, sales())
    for flags, message in [
        (["--table", "sale"], "has no table 'sale'. Its tables are: 'sales'"),
        (["--query", "select nothing_ from sales"], "nothing_"),
        (["--query", "select * from sales where units < 0"], "has no rows"),
        (["--query", "drop table sales"], "read"),
        ([], "either --table or --query"),
    ]:
        done = cli("forecast", url, "--horizon", 3, *flags)
        assert done.code == 2 and message in done.err and done.err.count("\n") == 1
    assert len(stored(url, "sales")) == 56


def test_a_sqlite_file_is_not_created_by_reading_it(cli, tmp_path):
    done = cli("forecast", f"sqlite:///{tmp_path}/typo.db", "--table", "sales", "--horizon", 3)
    assert done.code == 2 and "there is no file" in done.err and not list(tmp_path.iterdir())


KILLED_WHILE_WRITING = """
import os, signal, sys, pandas, sqlalchemy
from mixcast_core.files.databases.connection import Database
from mixcast_core.files.databases.writing import write_database

@sqlalchemy.event.listens_for(sqlalchemy.Engine, "after_cursor_execute")
def kill(connection, cursor, statement, *_):
    if statement.startswith("INSERT"):
        os.kill(os.getpid(), signal.SIGKILL)

write_database(pandas.DataFrame({"origin": 1, "value": range(15_000)}), Database(sys.argv[1]), "results", ["origin"])
"""


def test_a_kill_during_a_write_leaves_the_table_as_it_was(url):
    before = pd.DataFrame({"origin": [0, 1, 1], "value": [5, 6, 7]})
    write_database(before, Database(url), "results", ["origin"])
    assert subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING, url]).returncode == -signal.SIGKILL
    pd.testing.assert_frame_equal(stored(url, "results"), before)


def test_a_first_write_that_fails_leaves_no_table(url):
    frame = pd.DataFrame({"origin": [1], "name": pd.Series(["\ud800"], dtype=object)})  # no encoding holds it
    with pytest.raises(InputError, match="Cannot write"):
        write_database(frame, Database(url), "results", ["origin"])
    assert not sa.inspect(engine(url)).get_table_names()


def test_runs_at_the_same_time_leave_one_copy(url):
    with ThreadPoolExecutor(4) as pool:
        replaced = pool.map(lambda _: write_database(sales(), Database(url), "results", ["day", "sku"]), range(4))
    assert sorted(replaced) == [0, 56, 56, 56] and len(stored(url, "results")) == 56


def test_postgres_types_and_schemas(cli, postgres):
    schema = postgres.rpartition("%3D")[2]
    run(
        postgres,
        "create view sales as select 12345678901234567::numeric + n as sku, md5(n::text)::uuid as store, "
        "date '2024-03-01' + d as day, nullif(d, 3)::numeric(6, 2) / 4 as units "
        "from generate_series(0, 1) n, generate_series(0, 20) d",
    )
    frame = read_database(Database(postgres), f"{schema}.sales")
    assert set(frame["sku"]) == {12345678901234567, 12345678901234568} and frame["day"].dtype.kind == "M"
    assert frame["units"].max() == 5 and frame["units"].isna().sum() == 2
    flags = ["--id-column", "sku", "--id-column", "store", "--output-table", f"{schema}.forecasts"]
    assert set(nightly(cli, postgres, *flags)["store"]) == set(frame["store"])
    types = {column["name"]: str(column["type"]) for column in sa.inspect(engine(postgres)).get_columns("forecasts")}
    assert (types["sku"], types["day"], types["0.5"]) == ("BIGINT", "DATE", "DOUBLE PRECISION")


def test_postgres_never_shows_a_right_or_a_wrong_password(cli, postgres):
    right = sa.make_url(postgres).password
    load(postgres, sales())
    done = cli("forecast", postgres, "--table", "sales", "--horizon", 3, "--output-table", "forecasts")
    assert "mixcast:***@" in done.err and right not in done.err
    done = cli("forecast", postgres.replace(right, PASSWORD), "--table", "sales", "--horizon", 3)
    assert done.code == 2 and "authentication failed" in done.err and PASSWORD not in done.err


@pytest.mark.parametrize(
    "line",
    [
        "forecast postgresql://u:{secret}@{host}/shop --table t",
        "forecast postgresql://u@{host}/shop?password={secret} --table t",
        "forecast postgresql://u:p@{secret}@{host}/shop --table t",
        "forecast postgresql://u:{secret}@{host}:x/shop --table t",
        "forecast postgresql:/u:{secret}@{host}/shop",
        "forecast unknown://u:{secret}@{host}/shop --table t",
        "forecast a.csv --output=postgres://u:{secret}@{host}/shop --output-table t",
        "forecast a.csv --plot postgresql://u:{secret}@{host}/shop",
        "forecast a.csv --windows=postgresql://u:{secret}@{host}/shop",
        "backtest a.csv postgresql://u:{secret}@{host}/shop",
    ],
)
def test_no_error_shows_a_password(cli, line):
    with socket.socket() as closed:  # bound and not listening, so that it refuses
        closed.bind(("127.0.0.1", 0))
        done = cli(*line.format(secret=PASSWORD, host=f"127.0.0.1:{closed.getsockname()[1]}").split(), "--horizon", 3)
    assert done.code == 2 and done.err and "hunter" not in done.err + done.out


@given(st.text("@:/?#&=% ;", max_size=4), st.text("@:/?#&=% ;", max_size=4))
def test_no_character_in_a_password_lets_part_of_it_show(one, other):
    password = f"QQ{one}QQ{other}QQ"
    for url in (f"postgresql://u:{password}@host:1/db", f"postgresql://u@host:1/db?password={password}"):
        assert "Q" not in without_password(url) + repr(Database(url))
    assert without_password("sqlite:///C:/a@b/shop.db") == "sqlite:///C:/a@b/shop.db"
