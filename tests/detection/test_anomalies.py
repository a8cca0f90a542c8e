"""Anomaly detection."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from transformers import pipeline

import mixcast
from mixcast_core.detection import scoring
from mixcast_core.detection.batches import Batch
from mixcast_core.detection.discords import Stretch, distances
from mixcast_core.detection.evidence import Mode, measure, with_cycles
from mixcast_core.detection.reconstruction import _windows
from mixcast_core.detection.settings import LIVE, LOOKING_BACK
from mixcast_core.evaluation.anomaly_metrics import adjusted_best_f1, average_precision, event_counts, event_f1
from mixcast_core.reports.plots import plot_anomalies
from mixcast_core.series.frames import Layout, to_panel
from mixcast_core.series.ragged import Ragged


def cycle(length, seed=0):
    return np.sin(np.arange(length) * 2 * np.pi / 24) + 0.05 * np.random.default_rng(seed).standard_normal(length)


def ratios(values, periods, causal):
    """Without models."""
    mode = Mode(causal, periods, False, LIVE if causal else LOOKING_BACK)
    batch = Batch.of(Ragged.from_arrays([values]), np.zeros(1, int))
    return batch.on_grid(scoring.ratios(with_cycles(measure(batch, mode, 0), batch, mode, None), mode))[0]


def hourly(values, start="2024-06-01", freq="h", **keys):
    return pd.DataFrame({**keys, "time": pd.date_range(start, periods=len(values), freq=freq), "load": values})


def with_faults(seed):
    """(a series for each kind of fault, and where each fault is)."""
    rng = np.random.default_rng(seed)
    series = {name: 5 + cycle(500, seed) for name in ("spike", "dip", "shift", "flat")}
    series["spike"][300] += 3
    series["dip"][300:302] -= 3
    series["shift"][300:348] = 0.05 * rng.random(48)
    series["flat"][300:316] = series["flat"][300]
    series["missed"] = rng.normal(20, 2, 500) + 60 * ((np.arange(500) % 50 == 0) & (np.arange(500) != 300))
    return series, {"spike": 1, "dip": 2, "shift": 48, "flat": 16, "missed": 1}


@pytest.mark.parametrize("method", ["auto", "reconstruction"])
@pytest.mark.parametrize("length", [200, 1500])
def test_a_spike_and_a_value_out_of_season_are_flagged_alone(detect, length, method):
    values = cycle(length) + 0.002 * np.arange(length)
    values[50] += 8
    values[126] -= 1.5  # within the series' range
    values[90] = np.nan
    result = detect(1e9 + 1e3 * values, method=method)
    assert result["is_anomaly"].nonzero()[0].tolist() == [50, 126]
    assert result["scores"].shape == (length,) and np.isnan(result["scores"]).nonzero()[0].tolist() == [90]


def test_ordinary_series_raise_no_alarm(detect):
    noise = np.random.default_rng(0).standard_normal(1000)
    results = detect([cycle(1000), noise, noise.cumsum(), np.arange(100.0), [3.0] * 40])
    assert [result["is_anomaly"].sum() for result in results] == [0] * 5


def test_what_recurs_or_is_too_little_to_tell_raises_no_alarm(detect):
    rng, time = np.random.default_rng(0), np.arange(672)
    weekends = (3 + cycle(672)) * np.where(time // 24 % 7 > 4, 0.5, 1)
    shop = rng.poisson(30, 672) * (time % 24 > 11)
    sparse = np.r_[np.full(30, np.nan), 1.0, np.full(30, np.nan)]
    series = [weekends, shop, 1.01 ** time[:300], sparse, *rng.poisson(0.1, (6, 365)), *rng.normal(size=(6, 24))]
    assert [result["is_anomaly"].sum() for result in detect(series)] == [0] * len(series)


@pytest.mark.parametrize("seed", range(2))
def test_each_kind_of_fault_is_one_event_with_its_word(detect, seed):
    series, lengths = with_faults(seed)
    events = detect(list(series.values()), events=True)
    assert list(events.columns) == ["item_id", "start", "end", "peak_score", "kind", "actual", "expected"]
    found = events[["kind", "start", "end"]].to_numpy().tolist()
    assert found == [[kind, 300, 299 + length] for kind, length in lengths.items()]


def test_a_lasting_step_is_a_shift_and_a_missed_run_expects_the_run(detect):
    step = np.random.default_rng(0).normal(size=500) + 15 * (np.arange(500) >= 250)
    events = detect(step, events=True)
    assert events["kind"].tolist() == ["shift"] and abs(events["start"][0] - 250) <= 2
    assert detect(step[:400], events=True)["kind"].tolist() == ["shift"]  # too short to be the new usual
    assert detect(with_faults(0)[0]["missed"])["expected"][300] == pytest.approx(80, abs=5)


@pytest.mark.parametrize("causal", [False, True])
def test_a_date_that_recurs_is_no_anomaly_but_another_day_is(detect, causal):
    frame = hourly(np.random.default_rng(0).normal(200, 8, 1826), "2019-01-01", "D")
    days = frame["time"].dt.strftime("%Y-%m-%d")
    frame.loc[days.str.endswith("12-25"), "load"] = 0
    frame.loc[days == "2023-08-09", "load"] = 700 * causal  # causally, the first closures were not explained yet
    result = detect(frame, causal=causal, since="2023-01-01" if causal else None).set_index("time")
    assert result.index[result["is_anomaly"]].tolist() == [pd.Timestamp("2023-08-09")]
    assert result["expected"]["2023-12-25"] < 40 and result["expected"]["2023-08-09"] > 170


def test_causal_scores_do_not_change_when_later_points_arrive(detect):
    values = with_faults(0)[0]["shift"]
    values[[0, 100, 101]] = np.nan
    changed = np.r_[values[:320], 1e6 * values[320:]]
    whole, *others = detect([values, changed, values[:301], values[:77], values[:17]], causal=True)
    for other, length in zip(others, (320, 301, 77, 17), strict=True):
        for name in ("scores", "expected"):
            np.testing.assert_allclose(other[name][:length], whole[name][:length], atol=0.01)
    assert whole["is_anomaly"].nonzero()[0].tolist() == list(range(300, 348))


def test_causal_evidence_holds_beyond_the_reach_of_the_first_search():
    values = cycle(5500).cumsum()
    whole, part = (ratios(values[:length], [24], causal=True) for length in (5500, 4700))
    np.testing.assert_allclose(part, whole[:4700], atol=1e-3)


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize(
    "stretch", [Stretch(1, exclusion=1), Stretch(3, exclusion=1), Stretch(4, exclusion=1, shape=True)]
)
def test_distances_are_those_of_a_plain_loop(stretch, causal):
    values, width = np.random.default_rng(0).normal(size=60), stretch.width
    windows = [values[start : start + width] for start in range(61 - width)]
    windows = [window - window.mean() * stretch.shape for window in windows]
    found = distances(values[None], stretch, causal)[0]
    for at in range(16, len(windows)):
        apart = [other for start, other in enumerate(windows) if (at - start if causal else abs(at - start)) >= width]
        nearest = sorted(np.sqrt(np.mean((windows[at] - other) ** 2)) for other in apart)
        assert found[at + width - 1] == pytest.approx(nearest[0 if causal else 1], abs=2e-3)


def test_a_twin_far_away_is_found():
    values = np.random.default_rng(0).normal(size=9000)
    values[[100, 4500, 8900]] = 50
    assert distances(values[None], Stretch(1), causal=False)[0, [100, 4500, 8900]].max() < 0.1


@settings(max_examples=12)
@given(st.integers(0, 99), st.sampled_from([1e-300, 1e-9, -3.0, 1e300]), st.booleans())
def test_evidence_does_not_depend_on_the_unit(seed, unit, causal):
    values = cycle(70, seed)
    values[np.random.default_rng(seed).integers(70, size=2)] = np.nan, 9
    plain, scaled = (ratios(factor * values, [], causal) for factor in (1, unit))
    np.testing.assert_allclose(scaled, plain, atol=0.02, rtol=0.02)


def test_since_and_threshold_only_select(detect):
    frame = hourly(with_faults(0)[0]["shift"], pd.Timestamp("2024-06-01", tz="Europe/Berlin"))
    whole = detect(frame)
    assert list(whole.columns) == ["time", "target_name", "actual", "expected", "scores", "is_anomaly"]
    pd.testing.assert_frame_equal(detect(frame, since="2024-06-14"), whole[312:].reset_index(drop=True))
    events = detect(frame, since=frame["time"][312].tz_convert("UTC"), events=True)
    assert events[["start", "end"]].to_numpy().tolist() == [frame["time"][[312, 347]].tolist()]
    assert detect(frame, since="2030-01-01", events=True).dtypes.equals(events.dtypes)
    some = detect(frame["load"].to_numpy(), since=450, threshold=1)
    assert len(some["scores"]) == 50 and (some["is_anomaly"] == (some["scores"] > 1)).all() and some["is_anomaly"].any()


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("name", ["mofe-time-tiny", "moment"])
def test_a_named_model_is_used(detect, name, causal):
    named, values = mixcast.bundled("moment-tiny" if name == "moment" else name), cycle(100)
    values[80] = -999  # no marker here
    if name == "moment":
        named = mixcast.MomentForReconstruction.from_pretrained(named)
        named.name_or_path, named.head.linear.bias.data = "mine", named.head.linear.bias.data + 0.3
    result = pipeline("anomaly-detection", model=named)(values, causal=causal)
    assert result["is_anomaly"].nonzero()[0].tolist() == [80]
    assert not np.allclose(result["scores"], detect(values, causal=causal)["scores"], atol=0.01)


def test_a_long_shift_is_flagged_near_both_its_ends():
    values = np.random.default_rng(0).normal(size=2500)
    values[1000:1300] += 10
    flagged = np.flatnonzero(ratios(values, [], causal=False) > 1)
    assert 1000 <= flagged[0] < 1015 and flagged[-1] == 1299 and len(flagged) > 50


@pytest.mark.parametrize("causal", [False, True])
def test_odd_single_hours_do_not_hide_an_odd_day(causal):
    rng = np.random.default_rng(0)
    values = 3 + cycle(1500)
    values[rng.choice(1500, 30)] -= 1
    values[1300:1330] -= 0.8
    flagged = np.flatnonzero(ratios(values, [24, 168], causal)[1000:] > 1) + 1000
    assert len(flagged) > 15 and flagged.min() >= 1300 and flagged.max() < 1330


def test_a_terminal_is_told_that_nothing_was_found(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("mixcast_cli.console.is_terminal", lambda: True)
    hourly(cycle(200)).to_csv(tmp_path / "data.csv", index=False)
    run = cli("detect", tmp_path / "data.csv")
    assert "Found nothing unusual in 200 points" in run.err and not run.out


def test_the_command_reports_and_shades_events(cli, detect, tmp_path):
    frame = pd.concat([hourly(with_faults(0)[0][kind][200:400], id=kind) for kind in ("spike", "flat")])
    frame.to_csv(tmp_path / "data.csv", index=False)
    run = cli("detect", tmp_path / "data.csv", "--plot", tmp_path / "plot.svg")
    assert "in 2 event(s)" in run.err and "flat / load: flat, 2024-06-05 04:00:00 to 2024-06-05 19:00:00" in run.err
    assert len(pd.read_csv(io.StringIO(run.out))) == 400 and "<!-- event -->" in (tmp_path / "plot.svg").read_text()
    run = cli("detect", tmp_path / "data.csv", "--events", "--causal", "--since", "2024-06-05 06:00")
    assert pd.read_csv(io.StringIO(run.out))[["id", "kind"]].to_numpy().tolist() == [["flat", "flat"]]
    panel = to_panel(frame, Layout())
    for result in (detect(frame, since="2024-06-03"), detect(frame, events=True)):
        shades = [axis.patches for axis in plot_anomalies(panel, result).axes]
        assert [[round(24 * shade.get_width()) for shade in each] for each in shades] == [[0], [15]]


@given(st.lists(st.integers(1, 200), min_size=1, max_size=4))
def test_windows_answer_for_each_point_once(lengths):
    rows, starts, answers = _windows(np.array(lengths), 32)
    assert answers.min() >= 0 and answers.max() <= 32
    for row, length in enumerate(lengths):
        points = [
            point
            for start, span in zip(starts[rows == row], answers[rows == row], strict=True)
            for point in range(*(start + span))
        ]
        assert points == list(range(length))


def test_the_command_and_a_tuned_model(cli, tmp_path):
    values = cycle(400)
    values[123] = 6
    pd.DataFrame({"time": pd.date_range("2024", periods=400, freq="h"), "load": values}).to_csv(
        tmp_path / "data.csv", index=False
    )
    assert (
        cli(
            "finetune",
            tmp_path / "data.csv",
            "--task",
            "anomaly-detection",
            "--max-steps",
            4,
            "--output",
            tmp_path / "out",
        ).code
        == 0
    )
    for model in ("moment-tiny", tmp_path / "out", tmp_path / "out/adapter"):
        result = pd.read_csv(io.StringIO(cli("detect", tmp_path / "data.csv", "--model", model).out))
        assert result.loc[result["is_anomaly"], "time"].tolist() == ["2024-01-06 03:00:00"]


def test_what_cannot_be_judged_is_named(detect):
    with pytest.raises(mixcast.InputError, match="too short"):
        detect([1.0, 2.0])
    with pytest.raises(mixcast.InputError, match="such as moment-tiny"):
        pipeline("anomaly-detection", model=mixcast.bundled(), method="reconstruction")
    for inputs, options, cause in [
        (cycle(20), {"method": "best"}, "must be auto or"),
        (cycle(20), {"method": "reconstruction", "causal": True}, "looks both ways"),
        (cycle(20), {"causal": "no"}, "True or False"),
        (cycle(20), {"since": "2024-06-01"}, "has no dates"),
        (cycle(20), {"since": -5}, "has no dates"),
        (hourly(cycle(20)), {"since": "01/06/2024"}, "year first"),
        (hourly(cycle(20)), {"since": 5}, "must be a time"),
        (hourly(cycle(20)), {"since": "2024-06-01T00:00Z"}, "time zone"),
    ]:
        with pytest.raises(mixcast.InputError, match=cause):
            detect(inputs, **options)


def test_the_metrics_on_a_worked_example():
    labels, scores = np.array([0, 1, 1, 0, 0, 1, 0]) > 0, np.array([0.0, 0.1, 1.0, 0.8, 0.2, 0.5, 0.5])
    assert average_precision(labels, scores) == pytest.approx((1 / 1 + 2 / 4 + 3 / 6) / 3)
    assert adjusted_best_f1(labels, scores) == pytest.approx(0.8)  # the first segment whole, and no false alarm


def test_events_are_counted_as_an_operator_would():
    labels, flags = np.zeros((2, 1000), bool)
    labels[10:20] = labels[50:60] = labels[990:] = True
    flags[[19, 12, 999]] = True  # two windows
    flags[[100, 110, 121]] = True  # two false alarms
    flags[200:300] = flags[400:501] = True  # one, and two
    assert event_counts(labels, flags) == (2, 3, 5)
    assert event_f1([event_counts(labels, flags), event_counts(labels, labels)]) == 2 * 5 / (5 + 6 + 5)
    assert event_f1([event_counts(labels, 0 * flags)]) == 0
