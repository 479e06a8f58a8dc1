"""Reading settings from TOML, however the file was saved."""

import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from cqrac.common.errors import InputError, unknown
from cqrac.common.files.text import StrPath, read_text, require_decoded

_ALIASES = {"n": "qubits"}


def read_toml(
    path: StrPath, encoding: str | None = None, aliases: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """Keys come back in lower case, with _ for -, and an alias as the name that it stands for."""
    try:
        parsed = tomllib.loads(read_text(path, encoding))
        table: dict[str, Any] = _tidy(parsed, str(path), {**_ALIASES, **(aliases or {})})
        return table
    except RecursionError:
        raise InputError(
            f"{path} nests too deeply. Settings take at most a list of tables."
        ) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write one key = value on each line, with text in "
            "straight quotes and a point in decimals, and start any other line with #."
        ) from None


def check_keys(table: dict[str, Any], known: Collection[str], path: StrPath) -> None:
    for key in table:
        if key not in known:
            raise InputError(f"{path}: {unknown('key', key, known)}")


def _tidy(value: Any, where: str, aliases: Mapping[str, str]) -> Any:
    if isinstance(value, str):
        return require_decoded(value, where)
    if isinstance(value, list):
        return [_tidy(item, where, aliases) for item in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for key, item in value.items():
        name = key.strip().lower().replace("-", "_")
        name = aliases.get(name, name)
        if name in table:
            raise InputError(f"{where} gives {name} twice. Keep one.")
        table[name] = _tidy(item, f"{name} in {where}", aliases)
    return table
