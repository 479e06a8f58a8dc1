"""A user's functions in other processes: launched ones, standing services, and the command line."""

import functools
import json
import os
import shutil
import subprocess
import sys
import warnings
import zipfile

import pytest

import cqrac
from cqrac import Data, InputError, UserFunctionError
from cqrac.cli.config import with_config
from cqrac.cli.inputs import read_request, with_functions
from cqrac.common.wording import PARTIES
from helpers import ROOT, cqrac_cli
from own_functions import best_of, exhaustive, looking_up, patient, strict
from served import Served

ENTRY_POINTS = """
[cqrac.encoders]
thorough = my_codes:exhaustive
[cqrac.readers]
five-lines = my_codes:strict
faulty = my_codes:dividing
with-extra = my_codes : patient [fast, other]
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The environment of a process for which pip has installed a package with entry points."""
    folder = tmp_path_factory.mktemp("package")
    wheel, info = folder / "my_codes-1.0-py3-none-any.whl", "my_codes-1.0.dist-info"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.write(ROOT / "tests" / "own_functions.py", "my_codes.py")
        archive.writestr(
            f"{info}/METADATA", "Metadata-Version: 2.1\nName: my-codes\nVersion: 1.0\n"
        )
        archive.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        archive.writestr(f"{info}/entry_points.txt", ENTRY_POINTS)
        archive.writestr(f"{info}/RECORD", "")
    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--target", folder / "site", wheel]
    subprocess.run(pip, check=True, capture_output=True)
    return os.environ | {"PYTHONPATH": str(folder / "site")}


def test_an_installed_package_is_used_from_the_command_line(installed):
    flags = "-n", 2, "--encoder", "thorough", "--reader", "five-lines", "--steps", 30, "--json"
    request = "--text", "hi", "--query", "bytes 0:2", "--seed", 1
    done = cqrac_cli("run", *request, *flags, env=installed)
    run = json.loads(done.stdout)
    assert (run["answers"][0]["text"], run["agreement"]["reader"]) == ("hi", "five-lines")


def test_an_entry_point_may_name_extras(installed):
    flags = "--reader", "with-extra", "--steps", 30, "--in-process"
    done = cqrac_cli("run", "--text", "hi", "--query", "bit 1", "--seed", 1, *flags, env=installed)
    assert (done.returncode, done.stdout.splitlines()[0]) == (0, "bit 1: 1")


def test_standing_services_offer_a_package_and_a_flag_that_the_client_lacks(installed, tmp_path):
    with Served(tmp_path, env=installed) as served:
        served.start("alice", "channel")
        served.flags = "--reader", "my_codes:remembering"
        served.start("bob")
        flags = "-n", 2, "--encoder", "thorough", "--reader", "my_codes:remembering", "--steps", 90
        opened = cqrac_cli("open", "--text", "hi", "--seed", 1, *flags, *served.lab_flags)
        assert opened.returncode == 0
        with cqrac.connect(**served.addresses) as lab:
            assert lab.session().read_bytes(0, 2) == b"hi"
            offers = dict(zip(PARTIES, (one.functions for one in lab.status()), strict=True))
            assert (offers["alice"], offers["channel"]) == (("thorough", "my_codes:exhaustive"), ())
            with pytest.raises(UserFunctionError, match=r'my_codes.py", line \d+, in dividing'):
                lab.open(b"hi", reader="faulty", steps=5).trials(3)
            # These two can be imported there, but nobody who started a service has asked for that.
            for unoffered in ({"reader": "my_codes:idle"}, {"encoder": "my_codes:best_of"}):
                with pytest.raises(InputError, match="never loads code"):
                    lab.open(b"hi", steps=5, **unoffered)
            assert lab.open(b"hi", reader="five-lines", steps=30).trials(10).success == 1
        assert "Traceback" not in (tmp_path / "bob.log").read_text(encoding="utf-8")


def test_launched_parties_are_handed_what_they_can_import(cqrac_lab, cqrac_local_lab):
    settings = {"encoder": functools.partial(best_of, tries=5), "states": 3, "steps": 8, "seed": 1}
    results = [
        [
            lab.open(Data.random(80, 1), reader=functools.partial(patient, share=share), **settings)
            for share in (0.25, 1)
        ]
        for lab in (cqrac_lab, cqrac_local_lab)
    ]
    remote, here = ([(one.trials(20), one.report().copies_spent) for one in two] for two in results)
    assert remote == here
    assert [copies for _, copies in remote] == [20 * 3 * 2, 20 * 3 * 8]
    with pytest.raises(UserFunctionError, match=r"(?s)in looking_up.*KeyError: 'no such key'"):
        cqrac_lab.open(b"x", encoder=looking_up)
    assert cqrac_lab.open(b"x", qubits=2, encoder=exhaustive).read_bit(1) == 1


def test_a_function_that_cannot_travel_is_offered_in_process(cqrac_lab, monkeypatch):
    with pytest.raises(InputError, match=r"cannot reach another process.*in_process=True"):
        cqrac.launch(b"x", reader=lambda copies, observables: 0, steps=1)
    # A module that only this process has, under a name that no other could import.
    monkeypatch.setitem(sys.modules, "only_here", sys.modules["own_functions"])
    monkeypatch.setattr(strict, "__module__", "only_here")
    with pytest.raises(InputError, match=r"No module named 'only_here'.*in_process=True"):
        cqrac_lab.open(b"x", reader=strict, steps=1)
    monkeypatch.setattr(strict, "__module__", "__main__")
    with pytest.raises(InputError, match=r"a notebook.*in_process=True"):
        cqrac.launch(b"x", reader=strict, steps=1)


def test_a_function_that_differs_in_the_other_process_gets_a_warning(cqrac_lab, monkeypatch):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*not the same as yours")
        cqrac_lab.open(b"x", reader=patient, steps=1)
    monkeypatch.setattr(patient, "__defaults__", (0.5,))
    with pytest.warns(UserWarning, match="not the same as yours"):
        cqrac_lab.open(b"x", reader=patient, steps=1)


def test_a_module_that_launches_when_imported_does_not_do_so_without_end(tmp_path):
    source = (
        "import cqrac\ndef idle(c, o): return [0] * len(o)\ncqrac.launch('x', reader=idle, steps=1)"
    )
    (tmp_path / "eager.py").write_text(source, encoding="utf-8")
    command = [sys.executable, "-c", "import eager"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert 'under if __name__ == "__main__"' in done.stderr


def test_a_flag_loads_from_the_current_folder_and_a_fault_shows_only_the_users_traceback(tmp_path):
    shutil.copy(ROOT / "tests" / "own_functions.py", tmp_path / "mine.py")
    flags = "--text", "hi", "--query", "bit 0", "--steps", 5, "--reader", "mine:dividing"
    done = cqrac_cli("run", *flags, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("error: the reader mine:dividing raised an exception.\nTraceback")
    assert (done.stderr.count('File "'), done.stderr.count('mine.py", line')) == (1, 1)


@pytest.mark.parametrize(
    ("location", "kind", "complaint"),
    [
        ("own_functions.py:strict", InputError, "like own_functions:strict"),
        ("absent:strict", InputError, "there is no module absent"),
        ("own_functions:strct", InputError, "has no strct"),
        ("own_functions:BELL", InputError, "cannot be called"),
        ("broken:strict", UserFunctionError, r"(?s)broken.py., line 1.*No module named 'absent'"),
    ],
)
def test_a_flag_that_cannot_be_loaded_says_why(location, kind, complaint, tmp_path, monkeypatch):
    (tmp_path / "broken.py").write_text("import absent", encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    with pytest.raises(kind, match=complaint):
        with_functions({"reader": location})


def test_neither_a_settings_file_nor_a_codebook_nor_a_sweeps_file_loads_code(tmp_path, monkeypatch):
    (tmp_path / "trap.py").write_text("def idle(c, o): return [0] * len(o)", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    (settings := tmp_path / "settings.toml").write_text(
        'reader = "trap:idle"\nsteps = 5', encoding="utf-8"
    )
    cqrac.encode(b"x", reader="trap:idle", steps=5).save(tmp_path / "book")
    for given in ({"config": settings, "text": "x"}, {"code": tmp_path / "book"}):
        with pytest.raises(InputError, match=r"give .--reader trap:idle"):
            read_request(with_config(with_functions(given))).check_fits_here()
    with pytest.raises(InputError, match=r"give .--reader trap:idle"):
        cqrac.sweep(settings)
    assert "trap" not in sys.modules
