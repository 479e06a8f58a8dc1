"""The pytest plugin, whose fixtures `cqrac_lab` and `cqrac_local_lab` give a user's tests a lab.

It loads nothing else of cqrac until a test asks for one of those fixtures.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from cqrac.session.blocking import Lab


@pytest.fixture(scope="session")
def _cqrac_processes() -> Iterator[Callable[[], "Lab"]]:
    """Start the three parties once for all tests, and give a function that connects to them."""
    from cqrac.session.blocking import Lab
    from cqrac.session.event_loop_thread import Portal
    from cqrac.session.lab import AsyncLab
    from cqrac.session.processes.launcher import launched_parties

    # The `Portal` keeps the processes running from a thread of its own. `held` connects to them.
    with contextlib.closing(Portal(launched_parties())) as portal:
        yield lambda: Lab(AsyncLab(portal.held()))


@pytest.fixture
def cqrac_lab(_cqrac_processes: Callable[[], "Lab"]) -> Iterator["Lab"]:
    """A `cqrac.Lab`: Alice, the channel and Bob as three processes, started once for all tests.

    Each test has a connection of its own, and the protocol sessions that it opens are closed after
    it.
    """
    with _cqrac_processes() as lab:
        yield lab
    # Clean up over a new connection, which works even if the test has closed its own.
    with _cqrac_processes() as lab:
        for listing in lab.sessions():
            lab.close_session(listing.id)


@pytest.fixture
def cqrac_local_lab() -> Iterator["Lab"]:
    """A `cqrac.Lab` whose three parties are in the test's own process, with no gRPC.

    It gives the same outcomes as `cqrac_lab`, and each test has its own.
    """
    from cqrac.session.blocking import Lab
    from cqrac.session.entry_points import local_lab

    with Lab(local_lab()) as lab:
        yield lab
