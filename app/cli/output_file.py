"""The flag --output, which writes the bytes of Bob's answers to a file or to standard output.

With `--query all`, it gives back the file that Alice stored, as Bob has read it. `given` is always
a dict from flag name to value, of the flags that the user gave.
"""

import contextlib
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from cqrac.cli import inputs, progress
from cqrac.cli.options import Given
from cqrac.common.code.layout import Layout
from cqrac.common.code.queries import parse_batch
from cqrac.common.errors import InputError
from cqrac.common.files.writing import write_atomically
from cqrac.common.reading.answers import Answer

_STANDARD_OUTPUT = (Path("-"), Path("/dev/stdout"))
_OTHER_OUTPUTS = ("results", "measurements", "report")  # The other flags that write a file.


def check(given: Given, texts: Sequence[str], layout: Layout, as_json: bool) -> None:
    """Refuse --output unless the queries with these texts give bytes, which can be written."""
    path = given["output"]
    queries = parse_batch(texts, layout)
    if not queries:
        raise InputError("--output writes answers, but nothing is asked. Add --query all.")
    for query in queries:
        if query.start % 8 or query.stop % 8:
            raise InputError(
                f'--output writes bytes, but "{query.text}" is bits {query.start}:{query.stop}, '
                "which are not whole bytes. Save such answers with --results."
            )
    if path not in _STANDARD_OUTPUT:
        inputs.check_output(path, given)
    elif as_json:
        raise InputError("--output and --json would share standard output. Give --output a file.")
    for name in _OTHER_OUTPUTS:
        if name in given and path.resolve() == given[name].resolve():
            raise InputError(f"--output and --{name} both name {path}. Give each its own file.")
    # Lines of text are stored as records that are padded to one length. The padding is taken off
    # only where a query asks for a single record.
    is_one_line = len(queries) == 1 and queries[0].padded
    if layout.padded_records and not is_one_line:
        progress.note(
            "warning: this data is lines, so --output gets them without line ends, and padded with "
            "zero bytes where a query has several. To get a file back, ship it without --lines."
        )


def write(path: Path, answers: Iterable[Answer]) -> None:
    """Write the bytes of the answers, one after another."""
    content = b"".join(answer.content or b"" for answer in answers)
    if path in _STANDARD_OUTPUT:
        sys.stdout.buffer.write(content)
        sys.stdout.flush()
    else:
        write_atomically(path, content)


def leaving_it_clear(given: Given) -> contextlib.AbstractContextManager[object]:
    """Have a `with` block print to stderr, if standard output is taken by --output."""
    is_taken = given.get("output") in _STANDARD_OUTPUT
    return contextlib.redirect_stdout(sys.stderr if is_taken else sys.stdout)
