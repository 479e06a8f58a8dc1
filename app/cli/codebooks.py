"""The commands for codebook files: `cqrac encode` writes one, and `cqrac export` prints its states.

A *codebook* holds the states that Alice has chosen for some data, with that data and the settings.
Choosing the states can be slow, so the file lets her do it once and ship them many times.

`with_flags` adds shared flags to a command, and passes the ones that the user gave as the dict
`given`. The commands' docstrings are their help texts.
"""

import contextlib
import dataclasses
import json
import math
import time
from pathlib import Path
from typing import Annotated

import typer

from cqrac.alice.codebook import Codebook
from cqrac.alice.session_request import SessionRequest
from cqrac.alice.workers import Runner, run_locally
from cqrac.cli import inputs, options, progress, terminal
from cqrac.cli.config import with_config
from cqrac.cli.options import Given, JsonFlag, SchedulerFlag, with_flags
from cqrac.common import caps
from cqrac.common.code.data import Data
from cqrac.common.errors import InputError, unknown
from cqrac.common.files.text import read_text
from cqrac.common.files.writing import make_folder, write_atomically
from cqrac.common.physics.noise import as_noise
from cqrac.common.wording import counted
from cqrac.schemes.refusals import refuse_circuits
from cqrac.session.device_errors import with_expected_errors
from cqrac.session.results.report import summarise
from cqrac.study.export import check_noise, check_observable, state_as_json, write_program
from cqrac.study.plans.routes import report_unsent
from cqrac.study.sweeps.cluster import connect_cluster

_FORMATS = ("json", "qasm", "stim")
_LEAST_BITS_TO_TELL_GUESSING = 25  # On fewer, even good states may do no better than chance allows.


@with_flags(options.DATA, *options.SETTINGS, options.CONFIG)
def encode(
    given: Given,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The codebook file to write.")],
    from_states: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Take these states, in the JSON of cqrac export, and work out their success. Give "
            "the data, --ordering, --ties and --seed that they were chosen for.",
        ),
    ] = None,
    scheduler: SchedulerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Encode data once, into a codebook for cqrac run --code."""
    given = with_config(inputs.with_functions(given))
    if "code" in given:
        raise InputError("the settings name a codebook, which is encoded already. Give data.")
    if from_states and (scheduler or "encoder" in given):
        raise InputError("--from-states needs no encoding. Leave out --encoder and --scheduler.")
    if from_states:
        inputs.check_output(out, given | {"from_states": from_states})
        book = _from_states(given, from_states)
        seconds = None
        request = SessionRequest.without_warnings(book, book.settings, ())
        request = with_expected_errors(request)
    else:
        request = inputs.read_request(given)
        inputs.check_output(out, given)
        request = with_expected_errors(request)
        book, seconds = _timed_encoding(request, scheduler)
    book.save(out)
    # Nothing is shipped yet, so the report gives the cost of one shipment, and the encoded success.
    choices = request.choices_for(book)
    report = dataclasses.replace(
        report_unsent(choices.agreement(book._layout, book._sizes)),
        encoded=book.success,
        single=book.single_success,
        encode_seconds=seconds,
    )
    if as_json:
        print(report.to_json())
    else:
        print(f"Wrote {out}. Ship it with: cqrac run --code {out} --query Q")
        terminal.show_report(summarise(report))


def _timed_encoding(request: SessionRequest, scheduler: str | None) -> tuple[Codebook, float]:
    """Encode the data, here or on a Dask cluster, and return its codebook and the seconds taken."""
    started = time.perf_counter()
    with contextlib.ExitStack() as stack:
        runner: Runner = run_locally
        if scheduler:
            cluster = stack.enter_context(connect_cluster(scheduler))
            runner = cluster.encode_groups
        show_progress = stack.enter_context(progress.showing_encoding())
        book = request.encode(show_progress, runner)
    return book, time.perf_counter() - started


def _from_states(given: Given, path: Path) -> Codebook:
    """The codebook of the states in a JSON file. It warns if they seem meant for another seed."""
    settings = inputs.read_settings(given)
    if "random" in given and settings.seed is None:
        raise InputError("no states were chosen for fresh random data. Give its --seed.")
    try:
        states = json.loads(read_text(path, given.get("encoding")))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not JSON: {error}. Give what cqrac export --format json prints."
        ) from None
    data = inputs.read_source(given, settings.seed or 0)
    assert isinstance(data, Data)
    book = Codebook.from_states(data, states, settings)
    # Guessing gives ½, with a standard error of ½/√m. This allows for two of those.
    is_guessing = book.single_success < 0.5 + 1 / math.sqrt(data.bit_count)
    if is_guessing and data.bit_count >= _LEAST_BITS_TO_TELL_GUESSING and settings.seed is not None:
        progress.note(
            "warning: these states do no better than guessing. Check that the data, --seed, "
            "--ordering and --ties are those that they were chosen for."
        )
    return book


def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A codebook from cqrac encode.")],
    format: Annotated[str, typer.Option(metavar="NAME", help="json, qasm or stim.")] = "json",
    observable: Annotated[
        str | None, typer.Option(metavar="XYZ…", help="Append the circuit that measures this.")
    ] = None,
    state: Annotated[int | None, typer.Option(metavar="I", help="Only this state, from 0.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write one circuit file for each state.")
    ] = None,
    noise: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND=P", help="Pauli noise for a Stim circuit to carry. Repeatable."),
    ] = None,
) -> None:
    """Print a codebook's states, as parameters or kets, or as circuits on qubits of their own."""
    if format not in _FORMATS:
        raise unknown("format", format, _FORMATS)
    if format == "json" and (observable or out):
        raise InputError("--observable and --out are for circuits. Add --format qasm or stim.")
    circuit_noise = check_noise(as_noise(noise), format, is_measured=observable is not None)
    book = Codebook.load(file)
    if format != "json" and book._kets is not None:
        raise refuse_circuits()
    states = dict(enumerate(book.states()))
    if observable is not None:
        observable = check_observable(observable, len(states[0].beta))
    if state is not None:
        state = caps.check_whole("--state", state, 0, len(states) - 1)
        states = {state: states[state]}
    if format == "json":
        rows = map(state_as_json, states.values())
        print("[\n" + ",\n".join(rows) + "\n]")
    elif out is None:
        print(write_program(format, states, observable, circuit_noise), end="")
    else:
        make_folder(out)
        for number, one in states.items():
            program = write_program(format, {number: one}, observable, circuit_noise)
            write_atomically(out / f"state{number}.{format}", program.encode())
        print(f"Wrote {counted(len(states), 'circuit')} to {out}")
        # Count the circuit files that an earlier export left in the folder.
        others = len(list(out.glob(f"state*.{format}"))) - len(states)
        if others and state is None:
            progress.note(f"warning: {out} also holds {others:,} from before. Use an empty folder.")
