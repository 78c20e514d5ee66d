import pytest
from hypothesis import HealthCheck, settings

import robinfer

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=12,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def skin():
    return robinfer.datasets.load_skin()


@pytest.fixture
def leukemia():
    return robinfer.datasets.load_leukemia()


@pytest.fixture
def lymphatic():
    return robinfer.datasets.load_lymphatic()


@pytest.fixture
def foodstamp():
    return robinfer.datasets.load_foodstamp()


@pytest.fixture
def carrots():
    return robinfer.datasets.load_carrots()
