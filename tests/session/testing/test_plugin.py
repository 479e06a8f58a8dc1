"""The pytest plugin, as a user's own test run meets it."""

import re
import subprocess
import sys

import pytest

import cqrac

USERS_TESTS = """
import asyncio

import pytest

import cqrac

pytestmark = pytest.mark.{runner}


@pytest.fixture
def anyio_backend():
    return "asyncio"


async def test_forgets(cqrac_async_local_lab):
    cqrac.assert_success(await cqrac_async_local_lab.open(b"a", states=1, seed=1), 0.99)


async def test_leaves_a_task():
    async with cqrac.alaunch(b"a", seed=1, in_process=True) as session:
        asyncio.gather(cqrac.assert_success(session, 0.99999))
        await asyncio.sleep(0)


async def test_expects_one_of_two_to_fail():
    async with cqrac.alaunch(b"lossy", states=1, seed=1, in_process=True) as session:
        with pytest.raises(AssertionError):
            await asyncio.gather(*(cqrac.assert_success(session, f) for f in (0.9, 0.999)))


async def test_awaits(cqrac_async_local_lab):
    await cqrac.assert_success(await cqrac_async_local_lab.open(b"a", seed=1), 0.9)


@pytest.mark.parametrize("turn", [1, 2])
async def test_has_services_of_its_own(cqrac_async_lab, turn):
    assert await cqrac_async_lab.sessions() == []
    session = await cqrac_async_lab.open(b"a", backend="stabilizer", seed=1)
    assert await session.read_bits(0, 4) == "0110"
"""


def test_async_fixtures_work_and_a_forgotten_await_fails(tmp_path):
    runners = {"test_asyncio.py": "asyncio(loop_scope='session')", "test_anyio.py": "anyio"}
    for name, runner in runners.items():
        (tmp_path / name).write_text(USERS_TESTS.format(runner=runner), encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:hypothesispytest"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8").stdout
    assert re.search(r"^4 failed, 8 passed(, \d+ warnings?)? in", printed, re.MULTILINE), printed
    for name in runners:
        assert re.search(rf"assert_success at \S*{name}:17 was not awaited", printed)
        assert f"FAILED {name}::test_leaves_a_task" in printed


def test_release_0_1s_example_is_told_to_pass_the_protocol_session(cqrac_local_lab):
    data = cqrac.Data.random(3280, seed=1)
    session = cqrac_local_lab.open(data, qubits=8, states=35, success=0.97, seed=1)
    with pytest.raises(AssertionError, match=r"only unproven.*Pass the protocol session itself"):
        cqrac.assert_success(session.trials(100), 0.955, confidence=0.99)
    assert cqrac.assert_success(session, 0.955, confidence=0.99).trials > 100
    with pytest.raises(AssertionError, match=r"only unproven.*Raise max_trials"):
        cqrac.assert_success(session, 0.955, max_trials=10)
