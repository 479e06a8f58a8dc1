"""Tables that show as HTML, on a page or in a notebook."""

import dataclasses
import html
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

Item = TypeVar("Item")


class Table(list[Item]):
    """A list that shows as a table in a notebook. `pandas.DataFrame(table)` takes it as it is.

    Its items are the rows: either dicts, or dataclasses.
    """

    def _repr_html_(self) -> str:
        return html_table(row if isinstance(row, dict) else fields_as_row(row) for row in self)


def html_table(rows: Iterable[Mapping[str, Any]]) -> str:
    """Every heading and value is escaped."""
    listed = list(rows)
    columns = list(dict.fromkeys(name for row in listed for name in row))
    head = "".join(f"<th>{html.escape(str(name))}</th>" for name in columns)
    body = "".join(
        "<tr>"
        + "".join(f"<td>{html.escape(cell(row.get(name)))}</td>" for name in columns)
        + "</tr>"
        for row in listed
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {cell(item)}" for name, item in value.items()) or "–"
    if isinstance(value, list | tuple):
        return ", ".join(map(cell, value)) or "–"
    return "–" if value is None else str(value)


def fields_as_row(record: Any, *properties: str) -> dict[str, Any]:
    """The fields that a dataclass shows in its repr, and some of its properties."""
    names = [field.name for field in dataclasses.fields(record) if field.repr]
    return {name: getattr(record, name) for name in (*names, *properties)}
