"""The examples in docstrings run, and no class is without a docstring."""

import ast
import doctest
import importlib
from pathlib import Path

import pytest

import cqrac

PACKAGE = Path(cqrac.__file__).parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text()
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstring_examples(name):
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted > 0
    assert failed == 0


def test_every_class_has_a_docstring_even_a_private_one():
    """ruff asks for those of public classes and functions only."""
    sources = [path for path in PACKAGE.rglob("*.py") if path.parent.name != "proto"]
    classes = [
        (path.name, node)
        for path in sources
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ClassDef)
    ]
    assert len(classes) > 100
    assert [(file, node.name) for file, node in classes if not ast.get_docstring(node)] == []
