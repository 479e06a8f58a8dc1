"""The `cqrac` command: its subcommands, and how errors become exit statuses."""

import importlib.metadata
import os
import sys
import warnings
from typing import Annotated

# Both are read as the libraries load. gRPC's own log lines would bury our messages, and BLAS
# threads only slow our small matrices down.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import typer

from cqrac.cli import codebooks, lab, plan, run, serve, study
from cqrac.common.errors import CqracError, InputError

app = typer.Typer(
    help="The contextual quantum random access code, run for real. Start with: cqrac run",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_PANELS = {
    "On this machine": (run.run, codebooks.encode, codebooks.export, plan.plan),
    "Studies": (study.sweep, study.report, study.reproduce),
    "Services that stay up": (
        serve.serve,
        lab.open_,
        lab.query,
        lab.sessions,
        lab.close,
        lab.status,
        serve.credentials,
    ),
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command(_command.__name__.rstrip("_"), rich_help_panel=_panel)(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cqrac {importlib.metadata.version('cqrac')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def run_command() -> None:
    """Exit with 0 when done, 2 for bad input, 1 for any other failure, and 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_: f"warning: {message}\n"
    try:
        app()
    except CqracError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("error: out of memory. Try less data or a smaller n.")
    except OSError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
