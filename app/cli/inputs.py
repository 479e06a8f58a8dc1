"""Turning a command's flags into settings, data, and the request that opens a protocol session.

`given` is always a dict from flag name to value, of the flags that the user gave. `DECLARED` has
the names of all the settings, and `SOURCES` has the names of the flags that supply data. One of
those flags, --code, supplies a *codebook*: data that is encoded already, with its states.
"""

import dataclasses
import os
import sys
from pathlib import Path

from cqrac.alice.codebook import Codebook
from cqrac.alice.codebook_file import MAGIC
from cqrac.alice.session_request import SessionRequest
from cqrac.cli import progress
from cqrac.cli.config import SOURCES
from cqrac.cli.options import Given
from cqrac.common import caps
from cqrac.common.code.data import Data
from cqrac.common.configuration.settings import DECLARED, Settings, seeded, settings_from
from cqrac.common.configuration.user_functions import ARGUMENTS, import_function
from cqrac.common.errors import InputError
from cqrac.common.files.text import read_bytes
from cqrac.common.files.writing import check_writable


def read_settings(given: Given) -> Settings:
    """The settings that the flags ask for, with defaults for the rest."""
    return settings_from({name: given[name] for name in DECLARED if name in given})


def has_data(given: Given) -> bool:
    """Whether any flag supplies data, or a codebook that holds data."""
    return any(name in given for name in SOURCES)


def with_functions(given: Given) -> Given:
    """The flags, with the function imported for an --encoder or --reader of the form MODULE:NAME.

    Call it before a settings file is added, since only the command line itself may load code.
    """
    imported = {}
    for kind in ARGUMENTS:  # Its keys are the kinds of function: "encoder" and "reader".
        if ":" in given.get(kind, ""):
            imported[kind] = import_function(kind, given[kind])
    return given | imported


def read_request(given: Given, is_data_secret: bool = False) -> SessionRequest:
    """Load the data or codebook that the flags name, and make the request to send it.

    The bits of --random come from the request's seed. But if the data is secret and there is no
    --seed, they come from the operating system, since Bob is told the request's seed.
    """
    settings = read_settings(given)
    if "code" not in given and not is_data_secret:
        settings = seeded(settings)  # Pick a seed now if none was given, since --random needs it.
    # The settings that are named in `given` override those stored in a codebook.
    return SessionRequest.of(read_source(given, settings.seed), settings, given)


def read_source(given: Given, seed: int | None) -> Data | Codebook:
    """Load the one data or codebook that the flags name. `seed` makes the bits of --random."""
    sources = ["FILE" if name == "file" else f"--{name}" for name in SOURCES if name in given]
    if len(sources) != 1:
        found = " and ".join(sources) + " were given" if sources else "there is no data"
        raise InputError(f"{found}. Give one of FILE, -, --bits, --text or --random.")
    if "code" not in given:
        return _read_data(given, seed)
    if "lines" in given or "record_size" in given:
        raise InputError("a codebook has its records already. Leave out --lines and --record-size.")
    return Codebook.load(given["code"])


def _read_data(given: Given, seed: int | None) -> Data:
    """Load the data from --bits, --random, --text or FILE, divided into records if asked.

    `seed` is used only to generate the bits of --random.
    """
    lines = given.get("lines")
    if lines and ("record_size" in given or "bits" in given or "random" in given):
        raise InputError("--lines takes its records from text. Give it a FILE or --text, alone.")
    if "bits" in given:
        data = Data.from_bits(given["bits"])
    elif "random" in given:
        data = Data.random(given["random"], seed)
    elif "text" in given:
        text = given["text"]
        if lines:
            data = Data.from_lines(text)
        else:
            data = Data.from_bytes(text.encode(errors="surrogateescape"))
    else:
        raw, name = _read_file(given["file"])
        if raw.startswith(MAGIC):  # Every codebook file starts with these bytes.
            progress.note(
                f"warning: {name} is a codebook, taken here as data. Ship it with --code."
            )
        data = Data.from_lines(raw, given.get("encoding"), name) if lines else Data.from_bytes(raw)
    if "record_size" not in given:
        return data
    size = caps.check_whole("the record size", given["record_size"], 1, caps.DATA_BITS // 8)
    return dataclasses.replace(data, record_bytes=size)


def _read_file(path: Path) -> tuple[bytes, str]:
    """Read a file, or standard input for "-", and return its bytes and its name for messages."""
    if str(path) == "-":
        # One byte past the cap on data is enough to show that the input is too long.
        return sys.stdin.buffer.read(caps.DATA_BITS // 8 + 1), "standard input"
    return read_bytes(path, caps.DATA_BITS // 8), str(path)


def check_output(path: Path, given: Given) -> None:
    """Refuse an output path that cannot be written, or that is one of the command's inputs."""
    check_writable(path)
    for name in ("file", "code", "workload", "ordering", "scheme", "config", "from_states"):
        source = Path(given.get(name, ""))
        # A list of Pauli strings may be too long for a file's name, and `Path.is_file` then raises.
        if path.exists() and os.path.isfile(source) and path.samefile(source):  # noqa: PTH113
            raise InputError(f"{path} is one of this command's inputs. Write to another file.")
