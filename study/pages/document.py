"""A self-contained web page of figures and tables.

The report of a sweep and the report of `cqrac reproduce` are such pages. The figures are embedded,
so a page is one HTML file that needs no other.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any

from matplotlib.figure import Figure

from cqrac.common.web import pictures
from cqrac.common.web.shell import fragment, whole_page
from cqrac.common.web.tables import html_table
from cqrac.study.pages.drawing import as_image


@dataclass
class Document:
    """A web page that is built up from top to bottom.

    All of its text is escaped, and it runs no script.
    """

    title: str
    _parts: list[str] = field(default_factory=list)  # The HTML that has been added so far.

    def paragraph(self, text: str) -> None:
        """Add a paragraph."""
        self._parts.append(pictures.paragraph(text))

    def table(self, heading: str, rows: Iterable[Mapping[str, Any]]) -> None:
        """Add a table under a heading. Each row maps the columns' names to its values."""
        self._parts += [
            f"<h2>{escape(heading)}</h2>",
            pictures.scrolling(html_table(rows), heading),
        ]

    def figure(self, figure: Figure, caption: str) -> None:
        """Add a matplotlib figure, with its caption below it."""
        self._parts += [as_image(figure, caption), pictures.paragraph(caption)]

    def to_bytes(self) -> bytes:
        """The whole web page, as the contents of an HTML file."""
        body = "\n".join([f"<h1>{escape(self.title)}</h1>", *self._parts])
        return whole_page(self.title, fragment(body, is_wide=True))
