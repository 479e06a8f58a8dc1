import os

os.environ.setdefault("GRPC_VERBOSITY", "NONE")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from helpers import serve_all

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
async def services():
    """The three services on loopback sockets, in the test's own event loop."""
    async with serve_all() as running:
        yield running


@pytest.fixture
def lab(services):
    return services.lab
