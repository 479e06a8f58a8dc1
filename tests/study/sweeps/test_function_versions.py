"""A sweep never takes the rows of one version of a user's function for those of another."""

import contextlib
import functools
import gc
import importlib
import os
import shutil
import subprocess
import sys
import threading
import warnings

import distributed
import numpy as np
import pytest

import cqrac
from cqrac import InputError
from cqrac.common.configuration.function_hashes import function_hash
from cqrac.study.run_sweep import measure
from cqrac.study.sweeps.sweep_spec import read_spec
from cqrac.study.sweeps.workers import workers
from helpers import SAMPLES, cqrac_cli
from own_functions import patient

SLOTTED = "from dataclasses import dataclass\n@dataclass(slots=True)\nclass A:\n x: int\n"
CALLS_X = " def __call__(s, c, o): return s.x\nreader = A()"
SPEC = {"steps": 10, "states": 2, "trials": 4}  # With `STEPS` steps, it measures 8 × STEPS copies.
MEASURING = """
STEPS = {}
def reader(copies, observables):
    return sum(copies.measure(observables) for _ in range(STEPS)).sum(axis=0)
"""


@pytest.fixture
def write_module(tmp_path, monkeypatch):
    """Writes modules that this process and those that it starts can import."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    names = set()

    def write(name, source):
        (tmp_path / f"{name}.py").write_text(source, encoding="utf-8")
        importlib.invalidate_caches()
        names.add(name)

    yield write
    for name in names:
        sys.modules.pop(name, None)


def imported_afresh(name):
    sys.modules.pop(name, None)
    return importlib.import_module(name)


def copies_of(reader, *out, **options):
    (row,) = cqrac.sweep(SPEC, *out, reader=reader, **options)
    return row["copies_measured"]


def defined(source):
    """The function `reader` of a notebook's cell."""
    namespace = {"__name__": "__main__", "patient": patient, "np": np}
    namespace |= {"cache": functools.cache, "cached_property": functools.cached_property}
    exec(source, namespace)
    return namespace["reader"]


def test_an_edited_function_is_measured_afresh_and_an_unchanged_one_is_not(tmp_path):
    cell = "SHARE = 1\ndef share(): return SHARE\ndef reader(c, o): return patient(c, o, share())"
    spec, out = {"steps": 10, "states": 2, "trials": 4}, tmp_path / "out.csv"
    runs = [
        cqrac.sweep(spec, out, reader=defined(source))
        for source in (
            cell,
            "\n\n" + cell,
            cell.replace("= 1", "= 0.5"),
            cell.replace("e())", "e()/5)"),
        )
    ]
    assert [one.points_run for one in runs] == [1, 0, 1, 1]
    assert [one[0]["copies_measured"] for one in runs] == [80, 80, 40, 16]
    assert {one[0]["reader"] for one in runs} == {"__main__:(reader)"}
    assert len({row["reader"] for row in cqrac.load_sweep(out)}) == 3


def test_functions_that_differ_only_in_what_is_bound_to_them_are_different_points():
    class Scaled:
        def __init__(self, table):
            self.table = table

        def __call__(self, copies, observables):
            return self.table

    def closure(table):
        return lambda copies, observables: table

    tables = np.zeros(9), np.ones(9)
    readers = [make(table) for make in (Scaled, closure) for table in tables]
    readers += [functools.partial(patient, share=table) for table in tables]
    assert len(read_spec({"reader": [*readers, closure(np.zeros(9))], "steps": 1})) == 6


@pytest.mark.parametrize(
    ("cell", "is_another"),
    [
        ("X = np.full(2, {})\ndef reader(c, o): return X", True),
        ("X = dict(a=[np.int64({})])\ndef reader(c, o): return [X for _ in o]", True),
        (
            "class A:\n def f(self): return {}\nclass B(A): pass\ndef reader(c, o): return B().f()",
            True,
        ),
        ("class A:\n def f(self): return {}\n def g(s, c, o): return s.f()\nreader = A().g", True),
        ("_cache = [{}]\ndef reader(c, o): return _cache", True),
        ("CALLS = {}\ndef reader(c, o):\n global CALLS\n CALLS += 1", True),
        (
            "from logging import getLogger as g\nlog = g('a')\ng('b{}')\nreader = lambda *_: log",
            False,
        ),
        ("def reader(c, o): return reader.share\nreader.share = {}", True),
        (SLOTTED + " def __call__(s, c, o): return {}\nreader = A(1)", True),
        (SLOTTED + " def __call__(s, c, o): return s.x\nreader = A({})", True),
        ("class A:\n @cached_property\n def x(s): return {}\n" + CALLS_X, True),
        ("class A:\n x = property(lambda s: {})\n" + CALLS_X, True),
        ("class A:\n x = {}\n __getstate__ = lambda s: None\n" + CALLS_X, True),
        ("class A(list):\n __call__ = lambda s, c, o: s\nreader = A([{}])", True),
        ("@cache\ndef x(): return {}\ndef reader(c, o): return x()", True),
        ("@cache\ndef x(k): return k\nx({})\ndef reader(c, o): return x(0)", False),
        ("from numba import njit\nx = njit(lambda: {})\ndef reader(c, o): return x()", True),
        ("x = np.vectorize(lambda a: {})\ndef reader(c, o): return x(0)", True),
        ("from scipy.stats import binom\nx = binom({}, 0.5)\nreader = lambda c, o: x", True),
        ("from enum import Enum\nE = Enum('E', dict(a={}))\nreader = lambda c, o: E", True),
        ("x = np.random.default_rng({})\nreader = lambda c, o: x", True),
        ("x = [[], []]\ny = x[{} - 1]\nreader = lambda c, o: (x, y)", True),
        ("def reader(c, o):\n return 0  # {}", False),
        ("UNUSED = {}\ndef reader(c, o): return o.UNUSED", False),
    ],
)
def test_a_point_goes_by_what_its_function_uses_of_its_module(cell, is_another):
    readers = [defined(cell.format(value)) for value in (1, 2, 1)]
    assert len(read_spec({"reader": readers, "steps": 1})) == 1 + is_another


@pytest.mark.parametrize(
    "cell",
    [
        SLOTTED + CALLS_X.replace("A()", "A(1)"),
        "class A:\n x: int = 1\n" + CALLS_X,
        "class A:\n x = 1\n @cache\n def f(s, k: int): return k\n" + CALLS_X,
    ],
)
def test_annotations_tie_the_hash_neither_to_line_numbers_nor_to_the_garbage_collector(cell):
    first = defined(cell)
    gc.collect()  # With slots, `dataclass` replaces the class, and the first one is garbage.
    assert function_hash(first).digest == function_hash(defined("\n\n" + cell)).digest


def test_a_sweep_runs_the_function_as_it_is_here_and_not_as_its_file_has_it(monkeypatch):
    monkeypatch.setattr(patient, "__defaults__", (0.5,))
    (row,) = cqrac.sweep({"reader": patient, "states": 1, "steps": 4, "trials": 10})
    assert row["copies_measured"] == 20


@pytest.mark.parametrize(
    "uses_helper",
    [
        "import helper\ndef reader(c, o): return helper.reader(c, o)",
        "def reader(c, o):\n import helper\n return helper.reader(c, o)",
        "def reader(c, o):\n from helper import reader\n return reader(c, o)",
    ],
)
def test_an_edit_of_another_module_of_the_users_counts(uses_helper, write_module, tmp_path):
    write_module("mine", uses_helper)
    for steps in (1, 2):
        write_module("helper", MEASURING.format(steps))
        imported_afresh("helper")
        reader = imported_afresh("mine").reader
        assert copies_of(reader, tmp_path / "out.csv", in_process=True) == 8 * steps


def test_rows_go_by_the_code_that_ran_and_not_by_a_file_edited_since(write_module, tmp_path):
    write_module("mine", MEASURING.format(1))
    old = imported_afresh("mine").reader
    write_module("mine", MEASURING.format(2))
    assert copies_of(old, tmp_path / "out.csv") == 8
    assert copies_of(imported_afresh("mine").reader, tmp_path / "out.csv", in_process=True) == 16


def test_a_file_that_is_edited_during_a_sweep_is_not_run_under_the_old_tag(write_module, tmp_path):
    write_module("mine", MEASURING.format(1))
    # One row holds at most 5,000 trials. The next row goes to a worker that has the old function,
    # or to a new one, which must refuse it.
    with contextlib.suppress(InputError):
        copies_of(
            imported_afresh("mine").reader,
            tmp_path / "out.csv",
            trials=5001,
            progress=lambda _: write_module("mine", MEASURING.format(2)),
        )
    (row,) = cqrac.load_sweep(tmp_path / "out.csv")
    assert row["trials"] >= 5000
    assert row["copies_measured"] == 2 * row["trials"]


def test_a_worker_that_starts_after_an_edit_refuses_the_work(write_module):
    write_module("mine", MEASURING.format(1))
    points = read_spec(SPEC, {"reader": imported_afresh("mine").reader})
    with workers(scheduler=None, in_process=False, points=points) as run_each:
        write_module("mine", MEASURING.format(2))
        with pytest.raises(InputError, match="another version of the reader mine:reader"):
            measure(points, None, run_each, None)


def test_a_dask_worker_never_runs_the_version_that_it_imported_earlier(write_module, tmp_path):
    cached = "import functools\n@functools.cache\ndef steps(): return STEPS\n"
    cached += MEASURING.replace("range(STEPS)", "range(steps())")
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options, dashboard_address="127.0.0.1:0") as dask:

        def on_dask(name, source):
            write_module(name, source)
            reader = imported_afresh(name).reader
            return copies_of(reader, tmp_path / "out.csv", scheduler=dask.scheduler_address)

        assert [on_dask("mine", MEASURING.format(steps)) for steps in (1, 2, 3)] == [8, 16, 24]
        with distributed.Client(dask) as client:
            client.run(lambda: importlib.reload(sys.modules["mine"]).STEPS)
        write_module("mine", MEASURING.format(1))
        assert copies_of(imported_afresh("mine").reader, scheduler=dask.scheduler_address) == 8
        # A function with a cache cannot be copied, so the worker refuses.
        assert on_dask("with_cache", cached.format(1)) == 8
        with pytest.raises(InputError, match=r"another version of the reader.*restart them"):
            on_dask("with_cache", cached.format(2))
        # Nor can a module that the function imports only when it is called.
        importing = "def reader(c, o):\n import mine\n return mine.reader(c, o)"
        with pytest.raises(InputError, match="another version of the reader"):
            on_dask("importing", importing)

        encoder = "def encoder(block): return [([{}, 0, 0], [0, 0])]"
        for alpha in (0, 1):
            write_module("encoding", encoder.format(alpha))
            flags = "--encoder", "encoding:encoder", "--scheduler", dask.scheduler_address
            data = "--bits", "0000", "-n", 2, "--states", 1
            cqrac_cli("encode", *data, *flags, "--out", f"{alpha}.cqrac", cwd=tmp_path)
            (state,) = cqrac.Codebook.load(tmp_path / f"{alpha}.cqrac").states()
            assert state.alpha[0] == alpha
    assert len(cqrac.load_sweep(tmp_path / "out.csv")) == 4


UNEDITED = """
import cqrac
from scipy.stats import binom

FAIR = binom(10, 0.5)
NAMES = {"XXXX", "YYYY", "ZZZZ", "XYXY"}

def reader(copies, observables):
    assert len(observables) > 0, "a page has observables"
    return [binom.cdf(1, 2, 0.5) + FAIR.mean() + (name in NAMES) for name in observables]

def test_sweep():
    rows = cqrac.sweep({"reader": reader, "steps": 1, "trials": 2}, "out.csv", in_process=True)
    print("points run:", rows.points_run)
"""


def test_an_unedited_function_resumes_in_any_process_and_under_pytest(tmp_path):
    (tmp_path / "test_mine.py").write_text(UNEDITED, encoding="utf-8")
    plain = "-c", "import test_mine; test_mine.test_sweep()"
    for points, arguments in ((1, plain), (0, plain), (0, ("-m", "pytest", "-s"))):
        environment = os.environ | {"PYTHONHASHSEED": "random"}
        command = [sys.executable, *arguments]
        printed = subprocess.check_output(command, cwd=tmp_path, env=environment, encoding="utf-8")
        assert f"points run: {points}" in printed


def test_a_file_edited_since_pytest_rewrote_it_is_not_taken_for_the_code(write_module, tmp_path):
    source = (
        "def reader(c, o):\n assert o\n return sum(c.measure(o) for _ in range({})).sum(axis=0)"
    )
    write_module("test_edited", source.format(1))
    old = imported_afresh("test_edited").reader
    assert "@pytest_ar" in old.__code__.co_names
    write_module("test_edited", source.format(2))
    assert copies_of(old, tmp_path / "out.csv", in_process=True) == 8
    new = imported_afresh("test_edited").reader
    assert copies_of(new, tmp_path / "out.csv", in_process=True) == 16


def asserting(copies, observables):
    assert observables
    return [0] * len(observables)


def test_a_function_that_pytest_has_rewritten_is_the_same_in_a_launched_party(cqrac_lab):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*not the same as yours")
        assert cqrac_lab.open(b"x", reader=asserting, steps=1).trials(2).trials == 2


def test_what_a_function_changes_as_it_runs_is_no_edit(tmp_path):
    reader = defined("seen = []\ndef reader(c, o):\n seen.append(o)\n return patient(c, o)")
    runs = [cqrac.sweep(SPEC, tmp_path / "out.csv", reader=reader, trials=t) for t in (4, 8, 8)]
    assert [one.points_run for one in runs] == [1, 1, 0]
    assert len(cqrac.load_sweep(tmp_path / "out.csv")) == 1


@pytest.mark.parametrize("name", ["eval", "lock"])
def test_where_an_edit_could_be_missed_it_measures_afresh_and_says_so(name, tmp_path):
    reader = defined(f"def reader(c, o): return {name} and patient(c, o)")
    reader.__globals__["lock"] = threading.Lock()
    assert cqrac.sweep(SPEC, tmp_path / "out.csv", reader=reader).points_run == 1
    with pytest.warns(UserWarning, match=f"cannot tell whether it has been edited.*{name}"):
        assert cqrac.sweep(SPEC, tmp_path / "out.csv", reader=reader).points_run == 1


def test_the_rows_of_release_0_3_load_and_are_measured_afresh_with_a_notice(tmp_path):
    out = shutil.copy(SAMPLES / "sweep-own-reader-0.3.csv", tmp_path)
    (old,) = cqrac.load_sweep(out)
    assert (old["reader"], old["copies_measured"]) == ("own_functions:patient", 80)
    with pytest.warns(UserWarning, match="an earlier release wrote them.*measured afresh"):
        assert cqrac.sweep(SPEC, out, reader=patient, in_process=True).points_run == 1
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*measured afresh")
        assert cqrac.sweep(SPEC, out, reader=patient, in_process=True).points_run == 0
    assert len(cqrac.load_sweep(out)) == 2
