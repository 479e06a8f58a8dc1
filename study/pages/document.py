"""A self-contained web page of figures and tables."""

import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

from cqrac.common.tables import html_table
from cqrac.study.pages.drawing import as_image

_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 66rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.2rem; }
img { max-width: 100%; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: .3rem .7rem; max-width: 34rem;
         overflow-wrap: break-word; border-bottom: 1px solid #ddd; }
th { border-bottom: 2px solid #555; }
"""


@dataclass
class Document:
    """All text is escaped, and the document loads and runs nothing."""

    title: str
    _parts: list[str] = field(default_factory=list)

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{html.escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{html.escape(text)}</p>")

    def table(self, rows: Iterable[Mapping[str, Any]]) -> None:
        self._parts.append(f'<div class="scroll">{html_table(rows)}</div>')

    def figure(self, figure: Figure, caption: str) -> None:
        self._parts.append(as_image(figure, caption))
        self.paragraph(caption)

    def to_bytes(self) -> bytes:
        title, body = html.escape(self.title), "\n".join(self._parts)
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{title}</title><style>{_CSS}</style></head>\n"
            f"<body><h1>{title}</h1>\n{body}\n</body></html>\n"
        ).encode(errors="replace")
