"""--config FILE: a run's flags, kept in TOML."""

from pathlib import Path
from typing import Any

from cqrac.cli import options
from cqrac.cli.options import Flag, Given
from cqrac.common.errors import InputError
from cqrac.common.files.toml_files import check_keys, read_toml
from cqrac.common.physics.noise import noise_levels

SOURCES = ("file", "bits", "text", "random", "code")
_FLAGS = {flag.name: flag for group in options.RUN for flag in group.flags}
_WANTED = {int: "a whole number", float: "a number", bool: "true or false"}


def with_config(given: Given) -> Given:
    """The flags given, over those of their file. Noise is overridden kind by kind."""
    if "config" not in given:
        return given
    path: Path = given["config"]
    table = read_toml(path, given.get("encoding"))
    if not table and not any(name in given for name in SOURCES):
        raise InputError(f'{path} is empty. Give it settings and data, like file = "notes.txt".')
    check_keys(table, _FLAGS, path)
    stored = {name: _value(_FLAGS[name], value, path) for name, value in table.items()}
    for rivals in (SOURCES, ("lines", "record_size")):
        if any(name in given for name in rivals):
            stored = {name: value for name, value in stored.items() if name not in rivals}
    if "noise" in stored:
        given = given | {"noise": noise_levels(stored["noise"]) | noise_levels(given.get("noise"))}
    return stored | given


def _value(flag: Flag, value: Any, path: Path) -> Any:
    if flag.name == "noise":
        return value
    if flag.name == "query":
        return [str(query) for query in (value if isinstance(value, list) else [value])]
    kinds = {float: (int, float), Path: (str,)}.get(flag.kind, (flag.kind,))
    if type(value) not in kinds:
        wanted = _WANTED.get(flag.kind, "text in quotes")
        raise InputError(f"{path}: {flag.name} is {value!r}. Give {wanted}.")
    # Paths count from the file's own folder.
    if flag.kind is Path:
        return Path(value) if value == "-" else path.parent / value
    if flag.may_be_a_path and (path.parent / value).is_file():
        return str(path.parent / value)
    return value
