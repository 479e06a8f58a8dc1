"""The pytest plugin. It loads nothing else of cqrac until a test asks for its fixture."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from cqrac.session.blocking import Lab
    from cqrac.session.processes.launcher import Parties


@pytest.fixture(scope="session")
def _cqrac_processes() -> Iterator["Parties"]:
    from cqrac.session.event_loop_thread import Portal
    from cqrac.session.processes.launcher import launched_parties

    portal = Portal()
    yield portal.enter(launched_parties)
    portal.close()


@pytest.fixture
def cqrac_lab(_cqrac_processes: "Parties") -> Iterator["Lab"]:
    """A `cqrac.Lab`: Alice, the channel and Bob as three processes, started once for all tests.

    Each test has a connection of its own, and the protocol sessions that it opens are closed after
    it.
    """
    from cqrac.session.blocking import Lab

    with Lab(_cqrac_processes.lab) as lab:
        yield lab
    with Lab(_cqrac_processes.lab) as lab:
        for listing in lab.sessions():
            lab.close_session(listing.id)


@pytest.fixture
def cqrac_local_lab() -> Iterator["Lab"]:
    """A `cqrac.Lab` whose three parties are in the test's own process, with no gRPC.

    It gives the same outcomes as `cqrac_lab`, and each test has its own.
    """
    from cqrac.session.blocking import Lab
    from cqrac.session.transports.in_process import LocalLab

    with Lab(LocalLab) as lab:
        yield lab
