"""The command: what it prints and writes."""

import io
import json
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mixcast_cli.console import print_table
from mixcast_core.atomic import atomic_file

IDS = ["=1+1", "$x^$", "[red]a[/]", 'a,"b"', "-5"]


@pytest.fixture
def file(tmp_path):
    days = pd.date_range("2024", periods=40)
    parts = [
        pd.DataFrame({"id": name, "date": days, "sold": 10 * (at + 1) + np.arange(40) % 7})
        for at, name in enumerate(IDS)
    ]
    pd.concat(parts).to_csv(tmp_path / "sales.csv", index=False)
    return tmp_path / "sales.csv"


def test_help_does_not_load_the_heavy_libraries():
    script = "import sys, mixcast_cli\ntry: mixcast_cli.main(['forecast', '--help'])\n"
    script += "finally: print({'torch', 'scipy', 'matplotlib', 'holidays'} & set(sys.modules))"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "horizon" in output and output.endswith("set()\n")


def test_a_pipe_gets_csv_and_stderr_one_line(cli, file, forecaster):
    run = cli("forecast", file, "--horizon", 3)
    assert run.code == 0 and run.err == "Read 5 series (sold by id), daily, 2024-01-01 to 2024-02-09; no gaps\n"
    result = pd.read_csv(io.StringIO(run.out))
    assert result["id"].unique().tolist() == ["'=1+1", *IDS[1:]] and result["date"][0] == "2024-02-10"
    np.testing.assert_allclose(result["0.9"], forecaster(pd.read_csv(file), prediction_length=3)["0.9"])


def test_a_terminal_gets_a_table_with_text_as_text(cli, file, monkeypatch):
    monkeypatch.setattr("mixcast_cli.console.is_terminal", lambda: True)
    out = cli("forecast", file, "--horizon", 2).out
    assert all(name in out for name in IDS) and "─" in out


def test_a_table_keeps_the_digits_of_small_and_large_series(capsys):
    print_table(pd.DataFrame({"value": [0.0123456, 1234567.8, 0.0, np.nan]}))
    assert capsys.readouterr().out.split()[2:] == ["0.012346", "1,234,568", "0", "-"]


@pytest.mark.parametrize("kind", ["parquet", "json", "jsonl", "xlsx"])
def test_output_by_extension(cli, file, kind):
    path = file.with_name(f"out.{kind}")
    assert cli("forecast", file, "--horizon", 2, "--quantiles", "0.05,0.95", "--output", path).code == 0
    readers = {
        "parquet": pd.read_parquet,
        "json": pd.read_json,
        "jsonl": lambda path: pd.read_json(path, lines=True),
        "xlsx": pd.read_excel,
    }
    result = readers[kind](path)
    assert list(result.columns) == ["id", "date", "target_name", "predictions", "0.05", "0.95"]
    assert result["id"].unique().tolist() == IDS and result["date"][0] == pd.Timestamp("2024-02-10")
    if kind == "xlsx":
        assert openpyxl.load_workbook(path).active["A2"].data_type == "s"


def test_plots_show_text_as_text(cli, file):
    for command in (["forecast", "--horizon", 5], ["backtest", "--horizon", 5], ["detect"]):
        plot = file.with_name(f"{command[0]}.svg")
        assert cli(*command, file, "--plot", plot).code == 0
        assert "<!-- $x^$ -->" in plot.read_text()


def test_backtest_prints_json_or_a_table(cli, file):
    models = ["--model", "timeexpert-g-mini", "--model", "mofe-time-tiny"]
    result = json.loads(cli("backtest", file, "--horizon", 4, "--windows", 2, *models, "--json").out)
    assert list(result["overall"]) == ["timeexpert-g-mini", "mofe-time-tiny", "seasonal-naive"]
    assert result["overall"]["seasonal-naive"]["MAE"] == 0 and len(result["per_series"]) == 15
    assert "seasonal-naive" in cli("backtest", file, "--horizon", 4).out


@pytest.mark.parametrize(
    "options, message",
    [
        (["--horizon", 0], "at least 1"),
        (["--horizon", 10**8], "limit"),
        (["--output", "sales.csv"], "never overwritten"),
        (["--output", "link.csv"], "never overwritten"),
        (["--output", "out.doc"], "ends in .csv"),
        (["--output", "sales.csv/out.csv"], "Cannot write"),
        (["--target", "price"], "'price', which is not a column"),
        (["--model", "./nowhere"], "does not exist"),
        (["--model", "nameless"], "bundled name"),
        (["--model", "moment-tiny"], "Fine-tune it"),
        (["--freq", "often"], "no frequency"),
        (["--quantiles", "low"], "quantile_levels"),
        (["--bounds", "100"], "LOW,HIGH"),
        (["--bounds", "5,-5"], "crossed"),
        (["--holidays", "Atlantis"], "no known country"),
        (["--sum-over", "MS"], "fills no whole period"),
        (["--sum-by", "shop"], "no column that tells series apart"),
        (["--past-covariates", "rain"], "'rain', which is not a column"),
        (["--precision", "int3"], "bfloat16"),
        (["--device", "abacus"], "abacus"),
        (["--future", "absent.csv"], "Cannot read absent.csv"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, file, monkeypatch, options, message):
    monkeypatch.chdir(file.parent)
    file.with_name("link.csv").hardlink_to(file)
    before = file.read_bytes()
    run = cli("forecast", "sales.csv", "--horizon", 3, *options)
    assert (run.code, run.out) == (2, "") and message in run.err.splitlines()[-1] and file.read_bytes() == before


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "kept.csv").write_text("old")
    with pytest.raises(RuntimeError), atomic_file(tmp_path / "kept.csv") as draft:
        draft.write_text("half")
        raise RuntimeError
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept.csv", "old")]


def test_flags_shape_a_forecast_as_the_keywords_do(cli, file, forecaster):
    flags = ["--bounds", ",30", "--sum-over", 3, "--sum-by", "none", "--mean", "--components", "--holidays", "DE"]
    run = cli("forecast", file, "--horizon", 7, *flags)
    options = {"bounds": (None, 30), "sum_over": 3, "sum_by": [], "mean": True, "components": True, "holidays": "DE"}
    expected = forecaster(file, 7, **options).astype({"date": str})
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(run.out)), expected, check_dtype=False)
    assert "outside `bounds`" in run.err and "left out the last 1 step" in run.err
