import gc
import os
import random
import secrets

os.environ.setdefault("GRPC_VERBOSITY", "NONE")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from cqrac.common.configuration import user_functions
from helpers import serve_all

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Have the garbage collector skip all that the tests have imported, which is a great deal."""
    gc.collect()
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Make the seeds that cqrac picks by itself follow from the test's name, so that runs repeat.

    This reaches no process that a test starts. Give those a seed wherever an answer could be wrong.
    """
    secrets.randbits = random.Random(item.nodeid).getrandbits


@pytest.fixture
async def services():
    """The three services on loopback sockets, in the test's own event loop."""
    async with serve_all() as running:
        yield running


@pytest.fixture
def lab(services):
    return services.lab


@pytest.fixture
def offered(monkeypatch):
    """Offers a reader to the services of this process, as `cqrac serve --reader` does."""

    def offer(function, name="tests:reader"):
        reader = user_functions.UserFunction(name, "reader", function)
        monkeypatch.setitem(user_functions._offered["reader"], name, reader)
        return name

    return offer


@pytest.fixture
def no_devices(monkeypatch):
    """Starts a test with no device on offer, and withdraws those that it offers."""
    monkeypatch.setattr("cqrac.channel.backends.qiskit_backend.catalogue._offers", {})
    monkeypatch.setattr("cqrac.channel.hardware.booking_attempts._abandoned", {})
