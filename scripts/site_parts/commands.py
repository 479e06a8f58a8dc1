"""The page of every command and flag, in Markdown, made from the declarations that --help shows."""

import collections
import inspect
import re
from typing import Any

import typer

from cqrac.cli.main import app


def page() -> str:
    """The text of the page."""
    parts = [
        "# Commands and flags",
        "`cqrac COMMAND --help` prints the same. "
        "[The command line](docs/reference/command_line.md) explains it.",
    ]
    for name, command in typer.main.get_command(app).commands.items():
        parts.append(f"## cqrac {name}")
        parts += map(_as_markdown, inspect.cleandoc(command.help).split("\n\n"))
        panels = collections.defaultdict(list)
        for parameter in command.params:
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            panels[parameter.rich_help_panel or usual].append(_row(parameter))
        for title in sorted(panels, key=lambda title: title != "Arguments"):
            parts.append("\n".join([f"| {title} | |", "|---|---|", *panels[title]]))
    return "\n\n".join(parts) + "\n"


def _as_markdown(paragraph: str) -> str:
    """A paragraph of a command's help. One that is indented is an example to type."""
    if paragraph.startswith(" "):
        return f"```sh\n{paragraph.strip()}\n```"
    return _escaped(paragraph)


def _row(parameter: Any) -> str:
    """A table's row for one flag or argument."""
    spellings = ", ".join(parameter.opts) if parameter.param_type_name == "option" else ""
    typed = f"{spellings} {parameter.metavar or ''}".strip().replace("|", r"\|")
    notes = [_escaped(parameter.help or "")]
    if parameter.required:
        notes.append("Required.")
    elif parameter.default:
        notes.append(f"Default: {parameter.default}.")
    if parameter.envvar:
        notes.append(f"It can also be set by `{parameter.envvar}`.")
    return f"| `{typed}` | {' '.join(notes)} |"


def _escaped(text: str) -> str:
    """Plain text as Markdown, with its flags set as code."""
    return re.sub(r"(?<!\S)--[a-z][a-z-]*", r"`\g<0>`", re.sub(r"[*|<\[$]", r"\\\g<0>", text))
