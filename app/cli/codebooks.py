"""cqrac encode and cqrac export"""

import dataclasses
import json
import time
from pathlib import Path
from typing import Annotated

import typer

from cqrac.alice.codebook import Codebook, make_agreement
from cqrac.alice.encoding import Encoding
from cqrac.cli import display, inputs, options, progress
from cqrac.cli.config import with_config
from cqrac.cli.options import Given, JsonFlag, with_flags
from cqrac.common.errors import InputError, unknown
from cqrac.session.results import report_unsent


@with_flags(options.DATA, options.CODE, options.CHANNEL, options.CONFIG)
def encode(
    given: Given,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The codebook file to write.")],
    as_json: JsonFlag = False,
) -> None:
    """Encode data once, into a codebook for cqrac run --code."""
    given = with_config(given)
    if "code" in given:
        raise InputError("the settings name a codebook, which is encoded already. Give data.")
    order = inputs.read_order(given)
    inputs.check_output(out, given)
    encoding, started = Encoding(order.data, order.settings), time.perf_counter()
    with progress.showing_encoding() as show:
        codebook = encoding.run_watched(show)
    seconds = time.perf_counter() - started
    codebook.save(out)
    report = dataclasses.replace(
        report_unsent(make_agreement(codebook, codebook.settings)),
        encoded=codebook.success,
        single=codebook.single_success,
        encode_seconds=seconds,
    )
    if as_json:
        print(report.to_json())
    else:
        print(f"Wrote {out}. Ship it with: cqrac run --code {out} --query Q")
        display.show_report(report)


def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A codebook from cqrac encode.")],
    format: Annotated[str, typer.Option(metavar="NAME", help="json.")] = "json",
) -> None:
    """Print a codebook's states."""
    if format != "json":
        raise unknown("format", format, ["json"])
    rows = (json.dumps(dataclasses.asdict(state)) for state in Codebook.load(file).states())
    print("[\n" + ",\n".join(rows) + "\n]")
