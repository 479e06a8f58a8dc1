"""The frame of every web page that cqrac writes. A page is one file, and loads nothing."""

from html import escape
from pathlib import Path


def fragment(body: str, script: str = "", is_wide: bool = False) -> str:
    """Some HTML with its style and script, to show in a notebook or to put in a `whole_page`."""
    style = Path(__file__).with_name("style.css").read_text()
    classes, ending = "cqrac wide" if is_wide else "cqrac", script and f"<script>{script}</script>"
    return f'<div class="{classes}"><style>{style}</style>\n{body}\n{ending}</div>'


def whole_page(title: str, content: str) -> bytes:
    """The file of a web page whose content is a `fragment`."""
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title></head>\n'
        f"<body><main>{content}</main></body></html>\n"
    ).encode(errors="replace")
