"""`mixcast serve`, as a real server on loopback."""

import dataclasses
import json
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import numpy as np
import pandas as pd
import pytest
import uvicorn

from mixcast_cli.serve import check_host, listen
from mixcast_cli.service.app import Settings, create_app
from mixcast_cli.service.work import Models
from mixcast_core import limits
from mixcast_core.detection.models import DetectorModels
from mixcast_core.detection.options import DetectOptions
from mixcast_core.errors import InputError
from mixcast_core.evaluation.baseline import SeasonalNaive
from mixcast_core.evaluation.options import BacktestOptions
from mixcast_core.forecasting.options import ForecastOptions
from mixcast_core.progress import track

SETTINGS = Settings(max_body_bytes=1_000_000, queue=32, time_limit=60)
OPTIONS = {"forecast": ForecastOptions, "backtest": BacktestOptions, "detect": DetectOptions}


def rows(ids="ab", days=56, scale=1.0):
    noise = np.random.default_rng(0)
    dates = pd.date_range("2024-01-01", periods=days).strftime("%Y-%m-%d")
    return [
        {"sku": name, "date": date, "units": scale * (20 + 3 * (at % 7) + noise.normal())}
        for name in ids
        for at, date in enumerate(dates)
    ]


BODY = {"data": rows(), "prediction_length": 3}


class Naive(SeasonalNaive):
    """It counts its calls, and waits while `go` is clear."""

    name = "naive"

    def __init__(self):
        super().__init__(7)
        self.calls = 0
        self.go = threading.Event()
        self.go.set()

    def predict(self, request):
        self.calls += 1
        for _ in track(range(2), "series"):
            assert self.go.wait(30)
        return super().predict(request)


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def serving(backend, token=None, detector=None, **settings):
    models = Models(backend, detector or DetectorModels(lambda _: backend, lambda: None))
    app = create_app(models, dataclasses.replace(SETTINGS, **settings), token)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
    with listen("127.0.0.1", 0) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            with httpx.Client(base_url=address, timeout=60, trust_env=False) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture(scope="module")
def client():
    with serving(Naive()) as client:
        yield client


def test_the_real_models_give_what_python_gives(forecaster):
    from transformers import pipeline

    import mixcast

    detector = pipeline("anomaly-detection")
    data = [row | {"price": 1 + at % 3} for at, row in enumerate(rows(scale=1e-12))]
    data[30]["units"] *= 5
    future = [{"sku": name, "date": f"2024-02-{day}", "price": 2} for name in "ab" for day in (26, 27)]
    frame = pd.DataFrame(data)
    with serving(forecaster.backend, detector=detector.models) as client:
        options = {"prediction_length": 2, "quantile_levels": [0.05, 0.95], "stamp": True}
        reply = client.post("/v1/forecast", json={"data": data, "future_df": future, **options}).json()
        scores = client.post("/v1/backtest", json={"data": data, "prediction_length": 2, "windows": 1}).json()
        found = client.post("/v1/detect", json={"data": data, "target": "units"}).json()
    expected = mixcast.forecast(frame, model=forecaster, future_df=pd.DataFrame(future), **options)
    assert list(reply) == ["table", "series", "notes"]
    assert reply["table"] == expected.table.astype({"date": str, "origin": str}).to_dict("records")
    assert [row["status"] for row in reply["series"]] == ["ok", "ok"]
    assert {"code": "covariates", "text": "covariates: price", "series": []} in reply["notes"]
    backtest = mixcast.backtest(forecaster, frame, prediction_length=2, windows=1)
    assert list(scores["overall"].values()) == list(backtest.to_dict()["overall"].values())
    assert [row["is_anomaly"] for row in found["table"]] == detector(frame, target="units")["is_anomaly"].tolist()
    assert [(event["sku"], event["start"]) for event in found["events"]] == [("a", "2024-01-31")]


def test_requests_at_the_same_time_do_not_affect_each_other(client):
    bodies = [BODY | {"data": rows(scale=at + 1), "mean": at % 2} for at in range(8)]
    alone = [client.post("/v1/forecast", json=body).json() for body in bodies]
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda body: client.post("/v1/forecast", json=body).json(), bodies[::-1]))
    assert together[::-1] == alone and alone[0] != alone[2]


def test_a_skipped_series_has_nulls_in_its_status(client):
    data = [*rows(), {"sku": "new", "date": "2024-02-25", "units": None}]
    reply = client.post("/v1/forecast", json=BODY | {"data": data, "on_error": "skip"}).json()
    spans = [(row["status"], row["last_observation"]) for row in reply["series"]]
    assert spans == [("ok", "2024-02-25"), ("ok", "2024-02-25"), ("skipped", None)]


def test_the_schema_lists_the_cores_options_and_its_examples_work(client):
    paths = client.get("/openapi.json").json()["paths"]
    for name, options in OPTIONS.items():
        content = paths[f"/v1/{name}"]["post"]["requestBody"]["content"]["application/json"]
        assert content["schema"]["properties"].keys() == {"data", *options.described()} - {"batch_size"}
        assert client.post(f"/v1/{name}", json=content["example"] | {"freq": None}).status_code == 200
    assert "/openapi.json" in client.get("/docs").text


def test_no_request_names_a_file_or_a_model(client, tmp_path):
    path = tmp_path / "sales.csv"
    pd.DataFrame(rows()).to_csv(path, index=False)
    for name in ("data", "future_df"):
        for value in (str(path), [str(path)], f"sqlite:///{tmp_path}/shop.db", {"path": str(path)}):
            reply = client.post("/v1/forecast", json=BODY | {name: value})
            assert reply.status_code == 422 and "reads no path" in reply.json()["detail"]
    assert "cannot choose `model`" in client.post("/v1/forecast", json=BODY | {"model": str(tmp_path)}).text


FAR_APART = [{"t": "2024-01-01 00:00:00", "y": 1}, {"t": "2024-06-01 00:00:00", "y": 2}]
TWO_ERAS = [
    {"id": str(year), "t": f"{year}-01-01 00:00:0{second}", "y": second} for year in (1990, 2024) for second in range(5)
]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prediction_length": None}, "Say how many steps"),
        ({"prediction_length": "7"}, "must be a whole number"),
        ({"horizon": 7}, "Did you mean `prediction_length`?"),
        ({"data": [{"y": [1, 2]}]}, "holds a list"),
        ({"data": [{"y": 10**400}]}, "infinity"),
        ({"data": [*rows(), {"sku": "a", "date": "2024-02-26", "units": "many"}]}, "'many' is not a number"),
        ({"data": [{str(at): 1} for at in range(1001)]}, "1,000 columns"),
        ({"data": FAR_APART, "freq": "s"}, "over the limit"),
        ({"origin": "9000-01-01"}, "too far after the data"),
        ({"data": TWO_ERAS, "sum_by": []}, "points of history, over the service's limit"),
        ({"data": rows(map(str, range(40)), 3), "prediction_length": 10_000}, "values to forecast"),
    ],
)
def test_bad_input_gets_our_message(client, change, message):
    usual = limits.MAX_FILLED_POINTS
    reply = client.post("/v1/forecast", json=BODY | change)
    assert reply.status_code == 422 and message in reply.json()["detail"]
    assert usual == limits.MAX_FILLED_POINTS


@pytest.mark.parametrize("body", [b"", b"{", b"\xff", b"[" * 100_000, b'{"data": "\\ud800"}'])
def test_a_body_that_is_not_json(client, body):
    assert client.post("/v1/forecast", content=body).status_code == 400


@pytest.mark.parametrize("name", OPTIONS)
def test_no_value_of_any_option_is_a_server_error(client, name):
    inherited = ForecastOptions.described() if name == "backtest" else ()
    body = {"data": rows("a", 20)} | ({} if name == "detect" else {"prediction_length": 2})
    failed = [
        (option, value)
        for option in OPTIONS[name].described()
        if option not in inherited
        for value in ("?", -1.5, 10**30, [None], {"a": 1})
        if client.post(f"/v1/{name}", json=body | {option: value}, headers={"Connection": "close"}).is_server_error
    ]
    assert not failed


def test_a_large_body_is_refused_before_it_is_parsed(client):
    assert client.post("/v1/forecast", content=iter([b"x" * 300_000] * 4)).status_code == 413
    with socket.create_connection(("127.0.0.1", client.base_url.port), timeout=30) as connection:
        connection.sendall(b"POST /v1/forecast HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000001\r\n\r\n")
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_a_full_queue_gets_503_and_an_abandoned_request_no_work():
    backend = Naive()
    with serving(backend, queue=2) as client, ThreadPoolExecutor(1) as pool:
        assert client.post("/v1/forecast", json=BODY).status_code == 200
        calls = backend.calls
        backend.go.clear()
        first = pool.submit(client.post, "/v1/forecast", json=BODY)
        wait_until(lambda: backend.calls > calls)
        body = json.dumps(BODY).encode()
        with socket.create_connection(("127.0.0.1", client.base_url.port)) as leaver:
            leaver.sendall(b"POST /v1/forecast HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % len(body))
            leaver.sendall(body)
            wait_until(lambda: client.get("/health").json()["queued"] == 2)
            refused = client.post("/v1/forecast", json=BODY)
        for _ in range(3):  # by which the server has seen the connection close
            client.get("/health")
        backend.go.set()
        assert refused.status_code == 503 and refused.headers["Retry-After"] and first.result().status_code == 200
        wait_until(lambda: client.get("/health").json()["queued"] == 0)
        assert backend.calls == 2 * calls


def test_long_work_is_stopped():
    backend = Naive()
    backend.go.wait = lambda _: time.sleep(0.3) or True
    with serving(backend, time_limit=0.2) as client:
        reply = client.post("/v1/forecast", json=BODY)
    assert reply.status_code == 422 and "0.2 seconds" in reply.json()["detail"]


def test_a_token_guards_all_work():
    with serving(Naive(), token="open-sesame") as client:
        for name in OPTIONS:
            for header in (b"", b"Bearer wrong", b"Bearer \xe9", b"Basic open-sesame"):
                assert client.post(f"/v1/{name}", content=b"{", headers={"Authorization": header}).status_code == 401
        assert client.post("/v1/forecast", json=BODY, headers={"Authorization": "Bearer open-sesame"}).is_success
        assert client.get("/health").is_success and "sesame" not in client.get("/openapi.json").text


def test_only_loopback_needs_no_token(cli, monkeypatch):
    for host in ("127.0.0.1", "::1", "localhost"):
        check_host(host, None)
    for host in ("0.0.0.0", "::", "", "localhost.example"):
        check_host(host, "token")
        with pytest.raises(InputError, match="MIXCAST_TOKEN"):
            check_host(host, "")
    monkeypatch.setenv("MIXCAST_TOKEN", " ")
    monkeypatch.setattr("mixcast_cli.serve.listen", lambda *_: pytest.fail("It would have listened"))
    done = cli("serve", "--host", "0.0.0.0")
    assert done.code == 2 and "needs a token" in done.err


def test_a_port_in_use_is_an_error(cli):
    with listen("127.0.0.1", 0) as taken:
        done = cli("serve", "--port", taken.getsockname()[1])
    assert done.code == 2 and "Choose another --port" in done.err
