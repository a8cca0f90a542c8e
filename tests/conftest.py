import os
import socket
from types import SimpleNamespace

os.environ.setdefault("USERS_HF_HUB_OFFLINE", os.environ.get("HF_HUB_OFFLINE", "0"))  # for tests/hub/test_downloads.py
os.environ["HF_HUB_OFFLINE"] = "1"
os.environ["HF_HUB_DISABLE_PROGRESS_BARS"] = "1"
os.environ.setdefault("OMP_NUM_THREADS", "1")

import hypothesis
import pytest

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    resolve = socket.getaddrinfo

    def checked(host, *args, **kwargs):
        if host not in ("127.0.0.1", "localhost"):
            pytest.fail(f"A test tried to reach {host}")
        return resolve(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", checked)


@pytest.fixture(autouse=True)
def same_environ(monkeypatch):
    """`datasets` replaces `os.environ` with a copy when it maps in processes, after which rich sees no change to it."""
    monkeypatch.setattr(os, "environ", os.environ)


@pytest.fixture
def cli(capsys):
    """Run the command in this process: `cli("forecast", path, "--horizon", 3)` has `.code`, `.out` and `.err`."""
    from mixcast_cli import main

    def run(*args):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def forecaster():
    """The default pipeline."""
    from transformers import pipeline

    import mixcast  # noqa: F401

    return pipeline("forecasting")
