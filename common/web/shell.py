"""The HTML frame around every web page that cqrac writes.

A web page is a single file that contains its own style and script, so it loads nothing else.
"""

from html import escape
from pathlib import Path


def fragment(body: str, script: str = "", is_wide: bool = False) -> str:
    """Bundle some HTML with cqrac's style sheet and a script, for a notebook or a `whole_page`.

    `is_wide` allows the content a greater width than usual.
    """
    style = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
    classes = "cqrac wide" if is_wide else "cqrac"
    ending = f"<script>{script}</script>" if script else ""
    return f'<div class="{classes}"><style>{style}</style>\n{body}\n{ending}</div>'


def whole_page(title: str, content: str) -> bytes:
    """A complete HTML file, in UTF-8, around `content` that was made by `fragment`."""
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title></head>\n'
        f"<body><main>{content}</main></body></html>\n"
    ).encode(errors="replace")
