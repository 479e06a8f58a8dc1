"""Tables that are shown as HTML, on a web page or in a notebook."""

import dataclasses
import html
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

Item = TypeVar("Item")


class Table(list[Item]):
    """A list of rows that is shown as a table in a notebook.

    The rows are either dicts or dataclasses. `pandas.DataFrame(table)` accepts the list as it is.
    """

    def _repr_html_(self) -> str:
        """The HTML table that a notebook shows for this object."""
        return html_table(row if isinstance(row, dict) else fields_as_row(row) for row in self)


def html_table(rows: Iterable[Mapping[str, Any]]) -> str:
    """An HTML table of these rows, with a column for each key. Headings and values are escaped."""
    listed = list(rows)
    columns = list(dict.fromkeys(name for row in listed for name in row))
    head = "".join(f"<th>{html.escape(str(name))}</th>" for name in columns)

    def html_row(row: Mapping[str, Any]) -> str:
        cells = "".join(f"<td>{html.escape(cell(row.get(name)))}</td>" for name in columns)
        return f"<tr>{cells}</tr>"

    body = "".join(map(html_row, listed))
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def cell(value: Any) -> str:
    """A value as the plain text of a table cell. None or an empty collection is shown as a dash."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if 999_999 < value < 1e15 else f"{value:.6g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {cell(item)}" for name, item in value.items()) or "–"
    if isinstance(value, list | tuple):
        return ", ".join(map(cell, value)) or "–"
    return "–" if value is None else str(value)


def fields_as_row(instance: Any, *properties: str) -> dict[str, Any]:
    """A dataclass as a table row: the fields that its repr shows, and then the named properties."""
    names = [field.name for field in dataclasses.fields(instance) if field.repr]
    return {name: getattr(instance, name) for name in (*names, *properties)}
