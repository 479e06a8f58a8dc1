"""Reading CSV files that a spreadsheet program saved, and escaping text for a spreadsheet to open.

Users keep lists of queries and tables of results in such files. The files vary: the delimiter may
be a comma, a semicolon, a tab or a bar, and there may be titles above the header and comments among
the rows.
"""

import csv
import io
import re
from collections.abc import Callable, Container, Iterator

from cqrac.common.errors import InputError

_DELIMITERS = ",;\t|"
# The start of a cell that a spreadsheet might run as a formula. It matches after apostrophes too,
# so that text which already looks escaped is escaped again, and comes back unchanged.
_FORMULA_LIKE = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\r\n])")


def as_text_cell(text: str) -> str:
    """Escape text for a CSV cell, so that a spreadsheet does not run it as a formula.

    Text that looks like a formula gets a leading apostrophe. Any other text is unchanged.
    """
    return f"'{text}" if _FORMULA_LIKE.match(text) else text


def from_text_cell(cell: str) -> str:
    """Recover the text of a CSV cell, by undoing the escape that `as_text_cell` adds.

    It also unwraps ="0110", the form that makes a spreadsheet keep leading zeros.
    """
    if wrapped := re.fullmatch(r'="([^"]*)"', cell):
        return wrapped[1]
    return cell[1:] if cell.startswith("'") and _FORMULA_LIKE.match(cell) else cell


def read_table(
    text: str,
    column: str,
    source: str,
    is_entry: Callable[[str], bool] = lambda _: False,
    known: Container[str] | None = None,
) -> Iterator[tuple[int, dict[str, str]]] | None:
    """Find the header of a table in CSV text, and return an iterator over the rows below it.

    Lines above the header are skipped. So are empty rows, and comments, which are rows that start
    with #.

    Args:
        column: A heading, in lower case. The header is the first line that has it.
        source: The name of the file, for error messages.
        is_entry: A test of a row's cell in `column`. A row that passes is kept, even if it starts
            with #.
        known: If given, only these headings are put in lower case, and others stay as written.

    Returns:
        (line number, cells by heading) for each row, or None if there is no header.
    """
    lines = text.split("\n")
    for number, line in enumerate(lines):
        if column not in line.lower():
            continue
        delimiter, written = _as_header(line)
        headings = [heading.lower() for heading in written]
        if column not in headings:
            continue
        # A heading that is just "#" is that of a column of row numbers, and starts no comment.
        is_comment = line.lstrip().startswith("#") and headings[0] != "#"
        if is_comment:
            continue
        if repeated := [name for name in headings if name and headings.count(name) > 1]:
            raise InputError(f"{source} has two columns named {repeated[0]}. Keep one.")
        if known is not None:
            headings = [one.lower() if one.lower() in known else one for one in written]
        return _rows(
            body="\n".join(lines[number + 1 :]),
            header_line=number + 1,
            delimiter=delimiter,
            headings=headings,
            source=source,
            has_entry=lambda row: is_entry(row.get(column, "")),
        )
    return None


def _as_header(line: str) -> tuple[str, list[str]]:
    """Split a line as if it were the header, and return its delimiter and headings.

    The delimiter is the candidate that occurs most often outside double quotes.
    """
    outside_quotes = re.sub(r'"[^"]*"', "", line)
    delimiter = max(_DELIMITERS, key=outside_quotes.count)
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = []
    return delimiter, [cell.strip(" \t\xa0\"'") for cell in cells]


def _rows(
    body: str,
    header_line: int,
    delimiter: str,
    headings: list[str],
    source: str,
    has_entry: Callable[[dict[str, str]], bool],
) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield (line number, cells by heading) for each row of `body`, the text below the header.

    Empty rows and comments are skipped, unless `has_entry` accepts them.
    """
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
