"""The one test that uses the network."""

import os
import subprocess
import sys

import downloads
import pytest


def test_the_real_chronos_bolt_downloads_and_forecasts_as_its_makers_have_it():
    pytest.importorskip("chronos")
    environment = os.environ | {"HF_HUB_OFFLINE": os.environ["USERS_HF_HUB_OFFLINE"]}
    command = [sys.executable, downloads.__file__, "amazon/chronos-bolt-tiny"]
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    if run.returncode == downloads.UNREACHABLE:
        pytest.skip(run.stdout.strip())
    assert run.returncode == 0, run.stderr
