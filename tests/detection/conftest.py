import pytest
from transformers import pipeline

import mixcast  # noqa: F401


@pytest.fixture(scope="session")
def detect():
    return pipeline("anomaly-detection")
