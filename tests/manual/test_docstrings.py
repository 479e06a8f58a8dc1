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
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstring_examples(name, tmp_path, monkeypatch, no_devices):
    monkeypatch.chdir(tmp_path)
    module, runner = importlib.import_module(name), doctest.DocTestRunner()
    examples = [one for one in doctest.DocTestFinder().find(module) if one.examples]
    assert examples
    for example in examples:
        # A public name's example must work as it stands in the reference, after `import cqrac`.
        owner = example.name.removeprefix(f"{name}.").partition(".")[0]
        if owner in cqrac.__all__ and getattr(cqrac, owner).__module__ == name:
            example.globs = {"cqrac": cqrac}
        assert runner.run(example).failed == 0


def test_every_class_has_a_docstring_even_a_private_one():
    """ruff asks for those of public classes and functions only."""
    sources = [path for path in PACKAGE.rglob("*.py") if path.parent.name != "proto"]
    classes = [
        (path.name, node)
        for path in sources
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef)
    ]
    assert len(classes) > 100
    assert [(file, node.name) for file, node in classes if not ast.get_docstring(node)] == []


@pytest.mark.parametrize("name", ["connect", "aconnect", "Lab"])
def test_the_examples_that_need_running_services(name, request, monkeypatch):
    """Their addresses are the default ones, so they are led to this test's own services."""
    connect = request.getfixturevalue("_cqrac_connect")
    monkeypatch.setattr("cqrac.session.entry_points.Remote", lambda *_: connect()._transport)
    text = getattr(cqrac, name).__doc__.replace("# doctest: +SKIP", "")
    example = doctest.DocTestParser().get_doctest(text, {"cqrac": cqrac}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)
