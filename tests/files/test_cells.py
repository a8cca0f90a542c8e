"""Markers, status letters and ids."""

import numpy as np
import pandas as pd
import pytest
from panels import assert_holds

from mixcast_core.errors import InputError
from mixcast_core.series.frames import Layout, any_panel, to_panel

RNG = np.random.default_rng(0)


def column(cells):
    return "t,y\n" + "".join(f'{at},"{cell}"\n' for at, cell in enumerate(cells))


@pytest.mark.parametrize(
    "rest, marker, count, is_missing",
    [
        (RNG.normal(20, 2, 99), -999, 1, True),
        (RNG.normal(20, 2, 99), -9999, 60, True),
        (RNG.normal(350, 30, 99), -99.99, 1, True),
        (RNG.normal(0, 1, 99), -9.99, 3, True),
        (RNG.uniform(0, 50_000, 99), -999, 2, True),
        (RNG.uniform(0, 360, 99), 999, 4, True),
        (RNG.normal(1013, 9, 99), 9999.9, 1, True),
        (RNG.normal(5, 1, 99), 9.96921e36, 1, True),
        (RNG.normal(0, 1000, 99), -999, 3, False),
        (RNG.normal(900, 30, 99), 999, 9, False),
        (RNG.poisson(20, 99), 999, 1, False),  # a spike
        (RNG.poisson(9, 99), 99, 5, False),
        (RNG.poisson(50, 99), -99, 1, False),  # a refund
        (np.zeros(99), 999, 5, False),  # sales of one dear thing
    ],
)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_marker_is_missing_only_far_outside_the_rest(rest, marker, count, is_missing, dtype):
    values = np.append(rest, [marker] * count).astype(dtype)
    for data in (pd.Series(values), values):
        panel = any_panel(data, Layout())[0]
        assert np.isnan(panel.series[0]).sum() == count * is_missing
        assert any("missing_values=[]" in note.text for note in panel.notes) == is_missing
    np.testing.assert_array_equal(any_panel(values, Layout(missing_values=[]))[0].series[0], values)


def test_a_marker_is_judged_within_its_own_series():
    frame = pd.DataFrame({"id": ["heat", "profit"] * 4, "y": [20, -2000, -999, -999, 21, 900, 19, -1500]})
    assert_holds(to_panel(frame, Layout()), [20, np.nan, 21, 19], [-2000, -999, 900, -1500])


def test_named_markers_join_the_usual_ones(read):
    assert_holds(read(column([5, -1, "Ice", -999, 6]), missing_values=[-1, "ice"]), [5, np.nan, np.nan, np.nan, 6])
    with pytest.raises(InputError, match="must list numbers or words"):
        Layout(missing_values=[[1]])


@pytest.mark.parametrize("flags, missing", [([], 1), (["none"], 0), (["7,8"], 3), (["7", "-5"], 2)])
def test_markers_on_the_command_line(cli, tmp_path, flags, missing):
    (path := tmp_path / "in.csv").write_text(column([5, 6, -999, 7, 8, 6]))
    run = cli("forecast", path, "--horizon", 1, *(part for flag in flags for part in ("--missing-values", flag)))
    assert run.code == 0 and (f"{missing} of 6 values missing" if missing else "no gaps") in run.err


@pytest.mark.parametrize(
    "cell, value",
    [
        *((cell, np.nan) for cell in (":", ": c", "***", "..", "---", "…", "x", "(D)", "[c]", "M")),
        *((cell, 1234.5) for cell in ("1234.5 p", "1,234.5 bep", "1234.5e", "1234.5*", "1234.5 (P)", "1234.5 [r]")),
        ("<1", 0.5),
        ("< 0.1", 0.05),
        (">100", 100),
        ("T", 0),
    ],
)
def test_what_publishers_write_among_numbers(read, cell, value):
    panel = read(column([1.5, 2, 3, cell, 4]))
    assert_holds(panel, [1.5, 2, 3, value, 4])
    assert np.isnan(value) or repr(cell) in panel.summary()


@pytest.mark.parametrize("cell", ["1.2k", "3 M", "4 bn", "1.1B", "12 cr", "5 kg"])
def test_a_letter_that_may_scale_a_number_is_no_status(read, cell):
    with pytest.raises(InputError, match=r"row 5: .* is not a number"):
        read(column([1.5, 2, 3, cell, 4]))


def test_percentages_are_recorded(read):
    assert read("t,a,b\n1,97%,1\n2,98 %,2\n3,,3\n").percent == [True, False]


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_ids_that_differ_by_spaces_are_one_series(read, dtype):
    names = pd.Series(["New York", " New York", "B ", "New\u00a0York\u00a0", "B"], dtype=dtype)
    frame = pd.DataFrame({"item_id": names, "t": [1, 2, 1, 3, 2], "y": [1, 2, 8, 3, 9]})
    for panel in (to_panel(frame, Layout()), read(frame.to_parquet()), read(frame.to_json(orient="records"))):
        assert_holds(panel, {1: 1, 2: 2, 3: 3}, {1: 8, 2: 9})
        assert panel.items["item_id"].tolist() == ["New York", "B"]
