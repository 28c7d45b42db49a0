"""Fixtures for what lives outside the checkout: public data and a PostgreSQL server."""

import gc
from pathlib import Path

import pytest
from hypothesis import settings

from tests.outside import outside, summarise_skips

pytest_plugins = ["tests.databases", "tests.postgres"]

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    """Every full collection would otherwise search all the imported modules for garbage."""
    gc.freeze()


def pytest_terminal_summary(terminalreporter):
    summarise_skips(terminalreporter)


@pytest.fixture(scope="session")
def public_data():
    return Path(outside("FLEETRUL_TEST_DATA", "the folder of public data sets")).resolve()


@pytest.fixture(scope="session")
def postgres_server():
    return outside("FLEETRUL_TEST_POSTGRES", "the URL of a PostgreSQL server")
