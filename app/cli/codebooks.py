"""The commands for codebook files: `cqrac encode` writes one, `cqrac export` prints its states.

`with_flags` adds shared flags to a command, and passes the ones that the user gave as the dict
`given`. The commands' docstrings are their help texts.
"""

import contextlib
import dataclasses
import json
import time
from pathlib import Path
from typing import Annotated

import typer

from cqrac.alice.codebook import Codebook
from cqrac.alice.promised_success import suited_to
from cqrac.alice.workers import Runner, run_locally
from cqrac.cli import inputs, options, progress, terminal
from cqrac.cli.config import with_config
from cqrac.cli.options import Given, JsonFlag, SchedulerFlag, with_flags
from cqrac.common import caps
from cqrac.common.errors import InputError, unknown
from cqrac.common.files.writing import make_folder, write_atomically
from cqrac.common.physics.noise import as_noise
from cqrac.common.wording import counted
from cqrac.session.planner import calibrated_here, report_unsent
from cqrac.session.results.report import summarise
from cqrac.study.export import check_noise, check_observable, write_program
from cqrac.study.sweeps.cluster import connect_cluster

_FORMATS = ("json", "qasm", "stim")


@with_flags(options.DATA, options.CODE, options.CHANNEL, options.CONFIG)
def encode(
    given: Given,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The codebook file to write.")],
    scheduler: SchedulerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Encode data once, into a codebook for cqrac run --code."""
    given = with_config(given)
    if "code" in given:
        raise InputError("the settings name a codebook, which is encoded already. Give data.")
    request = inputs.read_request(given)
    inputs.check_output(out, given)
    request = calibrated_here(request)  # If the request names a device, measure its errors first.
    started = time.perf_counter()
    with contextlib.ExitStack() as stack:
        runner: Runner = run_locally
        if scheduler:
            runner = stack.enter_context(connect_cluster(scheduler)).encode_groups
        book = request.encode(stack.enter_context(progress.showing_encoding()), runner)
    seconds = time.perf_counter() - started
    book.save(out)
    # Nothing is shipped yet, so the report gives the cost of one shipment, and the encoded success.
    choices = suited_to(book, request.choices)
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
    """Print a codebook's states, as parameters or as circuits on qubits of their own."""
    if format not in _FORMATS:
        raise unknown("format", format, _FORMATS)
    if format == "json" and (observable or out):
        raise InputError("--observable and --out are for circuits. Add --format qasm or stim.")
    circuit_noise = check_noise(as_noise(noise), format, is_measured=observable is not None)
    states = dict(enumerate(Codebook.load(file).states()))
    if observable is not None:
        observable = check_observable(observable, len(states[0].beta))
    if state is not None:
        states = {caps.check_whole("--state", state, 0, len(states) - 1): states[state]}
    if format == "json":
        rows = (json.dumps(dataclasses.asdict(one)) for one in states.values())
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
