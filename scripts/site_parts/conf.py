"""The settings with which Sphinx builds the manual."""

import inspect
import re
from typing import Any

import latex2mathml.converter
from docutils import nodes
from sphinx.application import Sphinx

import cqrac
from site_parts.docstrings import MADE_BY_USERS, full_docstring

project = "cqrac"
release = cqrac.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "furo"
html_title = f"cqrac {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"  # The usual one, MathJax, is fetched from the network.
smartquotes_action = "D"  # Only dashes. Quotes stay straight, since some are to be typed.

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3  # So that a link to a heading works as it does in plain Markdown.
nb_execution_mode = "off"  # The tutorial is stored with its results, and the tests run it.
nb_mime_priority_overrides = [("html", "text/latex", None)]  # QuTiP's plain text serves instead.

default_role = "py:obj"  # A name in backticks is a link, if the reference has it.
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar = True
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"


def _prepare_docstring(
    _app: Sphinx, what: str, _name: str, value: Any, _options: Any, lines: list[str]
) -> None:
    """Complete a docstring from its twin, and escape the bars of kets, which are markup here."""
    if what in ("function", "method"):
        lines[:] = full_docstring(value).split("\n")
    lines[:] = [re.sub(r"\|(?=\w⟩)|(?<=⟨\w)\|", r"\\|", line) for line in lines]


def _hide_constructor(
    _app: Sphinx, _what: str, _name: str, value: Any, _options: Any, arguments: str | None, _: Any
) -> tuple[str, None] | None:
    """Leave out the arguments of a class that users do not make themselves."""
    is_hidden = arguments and inspect.isclass(value) and value not in MADE_BY_USERS
    return ("", None) if is_hidden else None


def _write_formula(translator: Any, formula: nodes.Element) -> None:
    """Write a formula as MathML, which a browser shows by itself."""
    translator.body.append(latex2mathml.converter.convert(formula.astext()))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _prepare_docstring, priority=400)  # Before napoleon.
    app.connect("autodoc-process-signature", _hide_constructor)
    app.add_html_math_renderer("mathml", (_write_formula, None), (_write_formula, None))
