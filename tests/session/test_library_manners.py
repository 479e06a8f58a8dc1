"""What a newcomer expects of the library: joining, callbacks, short names and its messages."""

import ast
import pickle
import re
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
import qutip

import cqrac
from cqrac import BudgetError, InputError, Noise, UnknownSessionError
from cqrac.common.configuration.settings import DECLARED
from cqrac.common.spelling import as_flags, spelling
from helpers import cqrac_here
from promises.surface import commands


def test_leaving_a_joined_session_closes_it_unless_it_is_kept_open(cqrac_local_lab):
    lab = cqrac_local_lab
    opened = lab.open(b"a", reader="identify", seed=1)
    with lab.session(keep_open=True) as joined:
        joined.read_bit(0)
    assert opened.read_bytes(0, 1) == b"a"
    with lab.session():
        pass
    assert lab.sessions() == []
    lab.session(lab.open(b"b").id, keep_open=True).close()
    assert lab.sessions() == []


async def test_the_same_for_asyncio_over_sockets(lab):
    opened = await lab.open(b"a", reader="identify", seed=1)
    async with await lab.session(keep_open=True):
        pass
    assert await opened.read_bytes(0, 1) == b"a"
    async with await lab.session():
        pass
    assert await lab.sessions() == []


def test_progress_runs_in_the_callers_thread_and_may_call_its_session(cqrac_local_lab):
    session, seen = cqrac_local_lab.open(b"a", reader="identify", seed=1), []

    def look(share):
        seen.append((share, threading.get_ident(), session.read_bytes(0, 1)))

    assert session.trials(50, progress=look).trials == 50
    assert seen[-1] == (1, threading.get_ident(), b"a")
    with pytest.raises(InputError, match="Give a function"):
        session.trials(5, progress=True)


@pytest.mark.parametrize("stop", [sys.exit, lambda _: 1 / 0])
def test_progress_can_stop_trials_and_the_session_lives_on(cqrac_local_lab, stop):
    session = cqrac_local_lab.open(b"a", seed=1)
    with pytest.raises((SystemExit, ZeroDivisionError)):
        session.trials(1000, progress=lambda share: time.sleep(0.3) or stop(share))
    assert session.trials(10, progress=False).trials == 10
    assert session.report().trials == 1 + 10  # The very first trial goes alone.


def test_progress_that_closes_its_session_gets_our_own_error():
    session = cqrac.launch(b"a", seed=1, in_process=True)
    with pytest.raises(UnknownSessionError):
        session.trials(10**7, progress=lambda _: session.close())


def test_progress_that_exits_while_opening_leaves_nothing_open(cqrac_local_lab, monkeypatch):
    lab, real, is_open = cqrac_local_lab, cqrac.AsyncLab.open, threading.Event()

    async def opening(*arguments, progress, **named):
        progress(0.5)
        session = await real(*arguments, **named)
        is_open.set()
        return session

    def exit_once_it_is_open(_):
        assert is_open.wait(60)
        assert len(lab.sessions()) == 1
        sys.exit(3)

    monkeypatch.setattr(cqrac.AsyncLab, "open", opening)
    with pytest.raises(SystemExit):
        lab.open(b"a", progress=exit_once_it_is_open)
    assert lab.sessions() == []


def test_progress_can_exit_a_launch():
    with pytest.raises(SystemExit):
        cqrac.launch(cqrac.Data.random(10**6, 1), in_process=True, progress=sys.exit)


def test_a_call_from_the_sessions_own_thread_gets_our_own_error(cqrac_local_lab):
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = lambda *_, **__: cqrac_local_lab.sessions()
        with pytest.raises(InputError, match="called by code that it is itself running"):
            cqrac_local_lab.open(b"a", noise="t1=1")


def test_the_papers_symbols_work_wherever_settings_do(cqrac_local_lab):
    short, full = {"n": 2, "T": 30, "r": 3}, {"qubits": 2, "steps": 30, "repetitions": 3}
    assert cqrac.Settings(**short) == cqrac.Settings(**full)
    with cqrac.launch(b"a", in_process=True, **short) as launched:
        opened, planned = cqrac_local_lab.open(b"a", **short), cqrac.plan(8, **short).report
        for terms in (launched.agreement, opened.agreement, planned.agreement):
            assert {name: getattr(terms, name) for name in full} == full
    assert cqrac.encode(b"a", cqrac.Settings(qubits=6), n=2).settings.qubits == 2
    assert cqrac.plan(n=44, paper=True).paper["qubits"] == 44
    with pytest.raises(InputError, match="qubits is given twice"):
        cqrac.launch(b"a", n=4, qubits=4)


def test_kraus_operators_in_single_precision_are_the_same_channel():
    exact = qutip.to_kraus(qutip.rand_super_bcsz(2, seed=1))
    rounded = [operator.full().astype(np.complex64) for operator in exact]
    kept = np.array(cqrac.Settings(noise={"kraus": rounded, "loss": 0.1}).noise.kraus)
    assert np.abs(sum(k.conj().T @ k for k in kept) - np.eye(2)).max() < 1e-14
    assert np.abs(kept - [operator.full() for operator in exact]).max() < 1e-6
    assert np.array_equal(Noise(kraus=kept).kraus, kept)
    with pytest.raises(InputError, match=r"differs from 1 by 0\.002"):
        Noise(kraus=[np.eye(2) * 0.999])
    with pytest.raises(InputError, match="kraus takes matrices"):
        cqrac.Settings(noise="kraus=1")


def test_a_session_runs_under_kraus_operators_from_a_dict():
    cos, sin = np.cos(0.03), np.sin(0.03)
    rotation = np.array([[cos, -1j * sin], [-1j * sin, cos]], np.complex64)
    with cqrac.launch(b"a", n=2, noise={"kraus": [rotation]}, seed=1, in_process=True) as session:
        assert (session.trials(50).success, session.report().noise) == (1, {"kraus": 1})


def test_an_estimate_prints_its_success_and_interval():
    shown = repr(cqrac.Estimate.of([1] * 9 + [0], [1] * 10))
    # Clopper and Pearson's interval for 9 out of 10.
    assert shown.startswith("Estimate(success=0.9, low=0.5549839, high=0.9974714, trials=10,")
    assert repr(cqrac.Estimate()) == "Estimate(trials=0, bits_checked=0, bits_right=0)"


def test_a_large_ratio_is_printed_without_an_exponent():
    printed = cqrac_here("plan", "--noise", "fibre_km=40").stdout
    assert re.search(r"k/m +\d\d,\d{3} ", printed)
    assert "e+" not in printed


@pytest.mark.parametrize("fixture", ["cqrac_lab", "cqrac_local_lab"])
def test_the_library_names_arguments_even_in_a_services_error(fixture, request):
    with pytest.raises(BudgetError) as refused:
        request.getfixturevalue(fixture).open(b"abcde", backend="stabilizer").query("all")
    for message in (str(refused.value), str(pickle.loads(pickle.dumps(refused.value)))):
        assert '`reader="identify"`' in message
        assert "`reads=10`, or `resupply=True`" in message


def test_the_command_line_still_names_flags_whoever_found_the_fault(cqrac_lab, tmp_path):
    with spelling(as_flags), pytest.raises(BudgetError, match="--reads 10, or --resupply"):
        cqrac_lab.open(b"abcde", backend="stabilizer").query("all")
    (spec := tmp_path / "spec.toml").write_text(
        "steps = 2\nsuccess = 0.99\ntrials = 1", encoding="utf-8"
    )
    assert "Give more --steps" in cqrac_here("sweep", spec, "--out", tmp_path / "out.csv").stderr
    with pytest.warns(UserWarning, match="Give more `steps`"):
        cqrac.sweep(spec)


def test_warnings_and_plans_name_arguments():
    with pytest.warns(UserWarning, match="Give more `steps`"):
        forecast = cqrac.plan(steps=2, success=0.99)
    assert "Give more `steps`" in forecast.routes["exact"]["warning"]
    assert "--steps 2" in forecast.routes["exact"]["flags"]


@pytest.mark.parametrize(
    "text",
    [
        'unknown query "bit --steps".',
        "Make one with: cqrac encode DATA --out FILE",
        "cannot read a--steps, --steps.txt or --steps/x",
        "cannot read run -n 4.csv, or my --seed 3 file.cqrac",
        "Choose another --state-dir.",
        "the function returned [[1, 2]] [[1 2]]",
        "return votes[[states]] + f()[[steps]]",
        'unknown query "[[steps]]", in the table [[grid]]',
    ],
)
def test_a_users_text_and_what_is_for_a_shell_are_not_reworded(text):
    assert str(InputError(text)) == as_flags(text) == text


def test_every_setting_that_a_message_names_is_a_flag_or_a_command_of_the_command_line():
    surface = " ".join(commands()) + " "
    named = set()
    for path in Path(cqrac.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Constant) and path.name != "spelling.py":
                named |= set(re.findall(r"\[\[([a-z_]+)[] ]", str(node.value)))
    assert {"steps", "on_arrival", "sessions"} <= named
    named.remove("grid")  # That is TOML's own way to write a list of tables.
    named |= set(DECLARED)  # Some messages take the name of the setting from a variable.
    assert [name for name in named if as_flags(f"[[{name}]] ") not in surface] == []


# The strings that are flags on purpose: those that a plan hands out, and the labels of readers.
NOT_MESSAGES = {
    "make_plan.py": ("--arrivals", "--wait"),
    "run_flags.py": ("--noise ", "--assume ", "--assume none"),
    "claims.py": (" (--reader ",),
    "figures.py": ("--reader ",),
}


def test_no_message_of_the_library_is_left_with_a_flag_that_is_not_an_operators():
    package, left = Path(cqrac.__file__).parent, set()
    for path in package.rglob("*.py"):
        if path.parent.name in ("cli", "proto") or path.name == "export.py":
            continue  # Only the command line exports circuits.
        tree = ast.parse(path.read_text(encoding="utf-8"))
        docstrings = {one.value for one in ast.walk(tree) if isinstance(one, ast.Expr)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and node not in docstrings:
                if node.value in NOT_MESSAGES.get(path.name, ()):
                    continue
                outside_commands = re.sub(r"cqrac \w+.*", "", str(node.value))
                left |= set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", outside_commands))
    assert left == {"--listen", "--max-sessions", "--max-shots", "--state-dir"}


async def test_an_async_progress_function_may_call_its_session(cqrac_async_local_lab):
    session, seen = await cqrac_async_local_lab.open(b"a", reader="identify", seed=1), []

    async def look(share):
        seen.append((share, await session.read_bytes(0, 1)))

    await session.trials(20, progress=look)
    assert seen[-1] == (1, b"a")


@pytest.mark.parametrize(
    "call", [cqrac.encode, cqrac.launch, lambda _, **named: cqrac.sweep({}, **named)]
)
def test_a_progress_that_is_no_function_is_refused_before_any_work(call):
    with pytest.raises(InputError, match="progress is 3"):
        call(b"a", progress=3)
