"""The pytest plugin. It loads nothing else of cqrac until a test asks for its fixture."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from cqrac.session.blocking import Lab


@pytest.fixture(scope="session")
def _cqrac_processes() -> Iterator["Lab"]:
    from cqrac.session.blocking import Lab
    from cqrac.session.launcher import launched_lab

    with Lab(launched_lab) as lab:
        yield lab


@pytest.fixture
def cqrac_lab(_cqrac_processes: "Lab") -> Iterator["Lab"]:
    """A `cqrac.Lab`: Alice, the channel and Bob as three processes, started once for all tests.

    The protocol sessions that a test opens are closed after it.
    """
    yield _cqrac_processes
    for listing in _cqrac_processes.sessions():
        _cqrac_processes.close_session(listing.id)
