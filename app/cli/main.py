"""The `cqrac` command: its subcommands, and how errors become exit statuses.

The command line is built with the typer library. Each subcommand is a function in a sibling module,
and that function's docstring is its help text.
"""

import os
import sys
import warnings
from typing import Annotated, Any

from cqrac.common.runtime.environment import configure_environment
from cqrac.common.spelling import as_flags, spelling

configure_environment(os.environ)  # This comes first: libraries read the environment as they load.

import typer
from typer.core import TyperCommand, TyperGroup

from cqrac.cli import codebooks, compare, lab, options, plan, run, serve, study, watch
from cqrac.common.errors import CqracError, InputError
from cqrac.common.runtime.operating_system import is_closed_pipe, prepare_for_any_character
from cqrac.common.runtime.release import VERSION


class _PlainHelpFlag:
    """A mixin that lists --help as a plain flag.

    Without it, typer would show `<bool>` after --help, as though the flag took a value.
    """

    def get_help_option(self, context: Any) -> Any:
        """The usual --help option, with no placeholder for a value."""
        option = super().get_help_option(context)  # type: ignore[misc]
        option.metavar = ""
        return option


class _Command(_PlainHelpFlag, TyperCommand):
    """A subcommand, such as `cqrac run`, whose --help is listed as a plain flag."""

    def get_help_option(self, context: Any) -> Any:
        """The --help option, which is listed last and not under typer's first heading."""
        option = super().get_help_option(context)
        option.rich_help_panel = options.GENERAL
        return option


class _Group(_PlainHelpFlag, TyperGroup):
    """The top-level `cqrac` command, whose --help is listed as a plain flag."""

    def invoke(self, ctx: Any) -> Any:
        """Run the subcommand. Its errors and warnings name flags, and not Python's arguments."""
        with spelling(as_flags):
            return super().invoke(ctx)


app = typer.Typer(
    cls=_Group,
    help="The contextual quantum random access code, run for real. Start with: cqrac run",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
# The subcommands, under the headings that list them in `cqrac --help`.
_PANELS = {
    "On this machine": (run.run, codebooks.encode, codebooks.export, plan.plan),
    "Studies": (compare.compare, study.sweep, study.report, study.reproduce),
    "Services that stay up": (
        serve.serve,
        lab.open_,
        lab.query,
        lab.sessions,
        watch.watch,
        lab.close,
        lab.status,
        serve.credentials,
    ),
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        # A subcommand is named after its function. `open_` loses its underscore.
        _name = _command.__name__.rstrip("_")
        _register = app.command(_name, cls=_Command, rich_help_panel=_panel)
        _register(_command)


def _show_version(asked: bool) -> None:
    """Print the version and exit, if --version was given."""
    if asked:
        print(f"cqrac {VERSION}")
        raise typer.Exit


# This function exists only to declare the flags that come before any subcommand.
@app.callback()
def _top_level_flags(
    version: Annotated[
        bool,
        typer.Option(
            "--version", metavar="", callback=_show_version, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    pass


def run_command() -> None:
    """Run the subcommand named on the command line, and turn its errors into messages.

    The exit status is 0 for success, 2 for bad input, 1 for any other failure, and 130 after
    Ctrl-C.
    """
    prepare_for_any_character(sys.stdout)
    prepare_for_any_character(sys.stderr)
    warnings.formatwarning = lambda message, *_: f"warning: {message}\n"
    try:
        _run_and_flush()
    except CqracError as error:
        print(f"error: {as_flags(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("error: out of memory. Try less data or a smaller n.")
    except OSError as error:
        _discard_unwritten_output()
        # A program such as `head` closes the pipe when it has read enough, which needs no message.
        sys.exit(1 if is_closed_pipe(error) else f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


def _run_and_flush() -> None:
    """Run the subcommand, and then flush its output.

    Python would flush it only as it exits, which is too late for us to report a failure.
    """
    try:
        app(windows_expand_args=False)  # Otherwise Windows would expand $HOME and * inside --text.
    except SystemExit:  # This is how typer ends every command.
        print(end="", flush=True)  # Unlike `flush`, this works if there is no stdout at all.
        raise


def _discard_unwritten_output() -> None:
    """Drop any output that cannot be written, about which Python would complain as it exits."""
    for stream in (sys.stdout, sys.stderr):
        try:
            print(end="", file=stream, flush=True)
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
