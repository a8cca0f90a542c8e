"""`mixcast serve` on loopback: what a request adds to a forecast, and how the service bears many requests.

    python -m benchmarks speed service [--requests 2000] [--clients 16]

It starts a service of its own on a free port. Calls in this process and over HTTP take turns, so that a busy machine
slows both alike.
"""

import argparse
import http.client
import json
import os
import re
import statistics
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np
import pandas as pd
import psutil

import mixcast

POINTS = 512
HORIZON = 24
WARM_UP = 20  # requests that are not measured
PAIRS = 100
PARTS = 4  # of the load, after each of which memory is read


def series(seed: int) -> pd.DataFrame:
    """Hourly, with a start and values of its own, so that nothing could be answered from a cache."""
    noise = np.random.default_rng(seed)
    times = pd.date_range(pd.Timestamp("2020-01-01") + pd.Timedelta(days=seed), periods=POINTS, freq="h")
    values = 100 + 20 * np.sin(np.arange(POINTS) * 2 * np.pi / 24) + noise.normal(0, 3, POINTS)
    return pd.DataFrame({"time": times, "load": values})


def as_body(frame: pd.DataFrame) -> bytes:
    rows = frame.astype({"time": str}).to_json(orient="records")
    return f'{{"prediction_length": {HORIZON}, "data": {rows}}}'.encode()


@contextmanager
def service() -> Iterator[tuple[psutil.Process, int]]:
    """(its process, its port)."""
    command = [sys.executable, "-m", "mixcast_cli", "serve", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | {"MIXCAST_TOKEN": ""}) as server:
        assert server.stderr is not None
        try:
            for line in server.stderr:
                if found := re.search(r"http://127\.0\.0\.1:(\d+)", line):
                    ThreadPoolExecutor(1).submit(sys.stderr.writelines, server.stderr)
                    yield psutil.Process(server.pid), int(found[1])
                    return
                sys.stderr.write(line)
            raise SystemExit("The service did not start.")
        finally:
            server.terminate()


def connect(port: int) -> closing[http.client.HTTPConnection]:
    return closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60))


def post(connection: http.client.HTTPConnection, body: bytes) -> str:
    """Ask for a forecast, and say how that went."""
    connection.request("POST", "/v1/forecast", body, {"Content-Type": "application/json"})
    response = connection.getresponse()
    reply = json.loads(response.read())
    return "ok" if response.status == 200 and len(reply["table"]) == HORIZON else f"status {response.status}"


def cpu_seconds(process: psutil.Process) -> float:
    times = process.cpu_times()
    return times.user + times.system


def compare(server: psutil.Process, port: int) -> None:
    """The call in this process gets a typed DataFrame, so the service alone pays for reading text."""
    frames = [series(seed) for seed in range(PAIRS)]
    bodies = list(map(as_body, frames))
    for frame in frames[:WARM_UP]:
        mixcast.forecast(frame, HORIZON)
    here = []
    there = []
    here_cpu = 0.0
    with connect(port) as connection:
        for body in bodies[:WARM_UP]:
            post(connection, body)
        started_cpu = cpu_seconds(server) + time.process_time()
        for frame, body in zip(frames, bodies, strict=True):
            start_cpu = time.process_time()
            start = time.perf_counter()
            assert len(mixcast.forecast(frame, HORIZON).table) == HORIZON
            here.append(time.perf_counter() - start)
            here_cpu += time.process_time() - start_cpu
            start = time.perf_counter()
            assert post(connection, body) == "ok"
            there.append(time.perf_counter() - start)
        there_cpu = cpu_seconds(server) + time.process_time() - started_cpu - here_cpu
    print(f"One series of {POINTS} points, {HORIZON} steps ahead, {PAIRS} times:")
    measures = {
        "median time": (statistics.median(here), statistics.median(there)),
        "mean CPU time, with the client's": (here_cpu / PAIRS, there_cpu / PAIRS),
    }
    for name, (inside, outside) in measures.items():
        print(f"  {name}: {1000 * inside:.1f} ms in process, {1000 * outside:.1f} ms served, {outside / inside:.2f} x")


def load(server: psutil.Process, port: int, requests: int, clients: int) -> None:
    def client(bodies: list[bytes]) -> list[str]:
        with connect(port) as connection:
            return [post(connection, body) for body in bodies]

    def send(seeds: np.ndarray) -> tuple[list[str], float]:
        bodies = [as_body(series(int(seed))) for seed in seeds]
        start = time.perf_counter()
        with ThreadPoolExecutor(clients) as pool:
            parts = list(pool.map(client, [bodies[at::clients] for at in range(clients)]))
        return [outcome for part in parts for outcome in part], time.perf_counter() - start

    send(np.arange(4 * clients))  # so that every connection's buffers exist before memory is first read
    memory = [server.memory_info().rss]
    outcomes: Counter[str] = Counter()
    seconds = 0.0
    for seeds in np.array_split(PAIRS + np.arange(requests), PARTS):
        answers, took = send(seeds)
        outcomes.update(answers)
        seconds += took
        memory.append(server.memory_info().rss)
    print(f"{requests:,} requests from {clients} clients: {dict(outcomes)}, {requests / seconds:.0f} a second")
    print("  resident memory before, and after each quarter:", ", ".join(f"{size / 1e6:.1f}" for size in memory), "MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=2000)
    parser.add_argument("--clients", type=int, default=16)
    args = parser.parse_args()
    with service() as (process, own_port):
        compare(process, own_port)
        load(process, own_port, args.requests, args.clients)
