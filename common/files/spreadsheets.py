"""CSV as spreadsheets read and write it."""

import csv
import io
import re
from collections.abc import Callable, Iterator

from cqrac.common.errors import InputError

_DELIMITERS = ",;\t|"
_RISKY = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\r\n])")


def as_text_cell(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a user's text as a formula."""
    return f"'{text}" if _RISKY.match(text) else text


def from_text_cell(cell: str) -> str:
    """The inverse of `as_text_cell`. It also unwraps ="0110", which keeps leading zeros."""
    if wrapped := re.fullmatch(r'="([^"]*)"', cell):
        return wrapped[1]
    return cell[1:] if cell.startswith("'") and _RISKY.match(cell) else cell


def read_table(
    text: str, column: str, source: str, is_entry: Callable[[str], bool] = lambda _: False
) -> Iterator[tuple[int, dict[str, str]]] | None:
    """(line number, cells by heading) for each row under the header that has `column`.

    Whatever stands above the header is passed over, as are empty rows and comments: rows that
    start with #, unless their cell in `column` `is_entry`. Headings are in lower case.
    None if there is no such header.
    """
    lines = text.split("\n")
    for number, line in enumerate(lines):
        if column not in line.lower():
            continue
        delimiter, headings = _as_header(line)
        if column in headings and (headings[0] == "#" or not line.lstrip().startswith("#")):
            if repeated := [name for name in headings if name and headings.count(name) > 1]:
                raise InputError(f"{source} has two columns named {repeated[0]}. Keep one.")
            return _rows(
                "\n".join(lines[number + 1 :]),
                number + 1,
                delimiter,
                headings,
                source,
                lambda row: is_entry(row.get(column, "")),
            )
    return None


def _as_header(line: str) -> tuple[str, list[str]]:
    """The delimiter and the headings, if this line is the header. A heading may be in quotes."""
    outside_quotes = re.sub(r'"[^"]*"', "", line)
    delimiter = max(_DELIMITERS, key=outside_quotes.count)
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = []
    return delimiter, [cell.strip(" \t\xa0\"'").lower() for cell in cells]


def _rows(
    body: str,
    header_line: int,
    delimiter: str,
    headings: list[str],
    source: str,
    has_entry: Callable[[dict[str, str]], bool],
) -> Iterator[tuple[int, dict[str, str]]]:
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    line = header_line + 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            row = dict(zip(headings, cells, strict=False))
            filled = [cell for cell in cells if cell]
            is_blank_or_comment = not filled or filled[0].startswith("#")
            if has_entry(row) or not is_blank_or_comment:
                if any(cells[len(headings) :]):
                    raise InputError(
                        f"{source}, line {line} has more cells than the header. "
                        f'Put text that holds a "{delimiter}" in double quotes.'
                    )
                if "\n" in raw[-1] and body.count('"') % 2:
                    raise InputError(f"{source}, line {line} opens a quote that is never closed.")
                yield line, row
            line = header_line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line} is not valid CSV: {error}.") from None
