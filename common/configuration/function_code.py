"""Reading the compiled code of a user's function, to find what it refers to.

`function_hashes` needs three things from that code: the global variables that it names, the modules
that it imports when it runs, and the code itself without the changes that pytest makes.
"""

import ast
import dis
import importlib
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

_LOADS_A_GLOBAL = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
_ADDED_BY_PYTEST = "@pytest_ar"  # The name by which a rewritten assertion calls back into pytest.


class ImportStatement(NamedTuple):
    """One statement `import module`, or `from module import names`.

    Attributes:
        level: The number of dots before the module's name, in a relative import.
    """

    module: str
    names: tuple[str, ...]
    level: int

    def run(self, variables: dict[str, Any]) -> types.ModuleType:
        """Import the module, as a function with these global variables would."""
        return importlib.__import__(self.module, variables, None, self.names, self.level)


def global_names(code: types.CodeType) -> set[str]:
    """The names of the global variables and built-in functions that some code reads."""
    return {
        instruction.argval
        for part in _with_inner_code(code)
        for instruction in dis.get_instructions(part)
        if instruction.opname in _LOADS_A_GLOBAL
    }


def imports_in(code: types.CodeType) -> Iterator[ImportStatement]:
    """Yield the import statements in some code."""
    for part in _with_inner_code(code):
        instructions = [one for one in dis.get_instructions(part) if one.opname != "EXTENDED_ARG"]
        for place, instruction in enumerate(instructions):
            if instruction.opname == "IMPORT_NAME":
                # The two instructions before an import load its level and its names.
                level, names = (one.argval for one in instructions[place - 2 : place])
                yield ImportStatement(instruction.argval, names or (), level)


def code_as_written(function: types.FunctionType) -> types.CodeType | None:
    """A function's code as Python alone would compile it, or None if that cannot be had.

    When pytest imports a test module, it rewrites each `assert`. To undo that, the module's file is
    compiled again. That is right only if the file is unchanged, so it is first compiled in pytest's
    way, and must then give the very code that is in memory.
    """
    code = function.__code__
    if _ADDED_BY_PYTEST not in global_names(code):
        return code
    try:
        source = Path(code.co_filename).read_bytes()
        rewritten = ast.parse(source)
        pytests_loader = function.__globals__["__loader__"]
        rewriter = importlib.import_module("_pytest.assertion.rewrite")
        rewriter.rewrite_asserts(rewritten, source, code.co_filename, pytests_loader.config)
        if _compiled_again(code, rewritten) == code:
            return _compiled_again(code, ast.parse(source))
    except Exception:  # The file is gone or broken, or pytest has changed how it rewrites.
        return None
    return None


def _compiled_again(code: types.CodeType, module: ast.Module) -> types.CodeType:
    """Compile a module, and return its function that has the name and the line of `code`."""
    compiled = compile(module, code.co_filename, "exec", dont_inherit=True)
    by_place = {(one.co_qualname, one.co_firstlineno): one for one in _with_inner_code(compiled)}
    return by_place[code.co_qualname, code.co_firstlineno]


def _with_inner_code(code: types.CodeType) -> Iterator[types.CodeType]:
    """Yield some code, and that of every function and class that it defines."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _with_inner_code(constant)
