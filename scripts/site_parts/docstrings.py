"""The docstrings of the public names: what the reference shows of each, and what each must have."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Iterator
from typing import Any

import cqrac

# The classes whose constructors are public. The others come from calls.
MADE_BY_USERS = (cqrac.Data, cqrac.Settings, cqrac.Noise, cqrac.State)
# Each name for asyncio takes the sections that it lacks from its blocking twin.
_TWINS = {
    "alaunch": "launch",
    "ameasure_amplification": "measure_amplification",
    "aconnect": "connect",
    "AsyncSession": "Session",
    "AsyncLab": "Lab",
}
_HEADINGS = ("Args", "Attributes", "Returns", "Raises", "Examples")


def sections(docstring: str) -> dict[str, str]:
    """A docstring's sections by their headings, with its opening text under the heading ""."""
    opening, *rest = re.split(rf"^({'|'.join(_HEADINGS)}):\n", docstring, flags=re.MULTILINE)
    return {"": opening} | dict(zip(rest[::2], rest[1::2], strict=True))


def full_docstring(value: Any) -> str:
    """The docstring of a function, method or class, with any sections that its twin adds."""
    found = sections(inspect.cleandoc(value.__doc__ or ""))
    name, *member = getattr(value, "__qualname__", "").split(".")
    if name in _TWINS and inspect.isfunction(value):
        twin = functools.reduce(getattr, [_TWINS[name], *member], cqrac)
        found = sections(full_docstring(twin)) | found
    listed = [f"{heading}:\n{found[heading].rstrip()}" for heading in _HEADINGS if heading in found]
    return "\n\n".join([found[""].rstrip(), *listed])


def gaps_in_the_library() -> list[str]:
    """A sentence for each thing that the docstrings of the public names fail to say."""
    return [gap for name in cqrac.__all__ for gap in gaps(name, getattr(cqrac, name))]


def gaps(name: str, value: Any) -> Iterator[str]:
    """What the docstrings of one public function or class, and of its members, fail to say."""
    found = sections(full_docstring(value))
    is_made_up = dataclasses.is_dataclass(value) and found[""].startswith(f"{value.__name__}(")
    if not found[""].strip() or is_made_up:  # `dataclass` makes one up from the fields.
        yield f"{name} has no docstring."
    if ">>> " not in found.get("Examples", ""):
        yield f"{name} has no example."
    if not inspect.isclass(value):
        yield from _gaps_in_a_call(name, value)
        if "Raises" not in found:
            yield f"{name} does not say what it raises."
        return
    if value in MADE_BY_USERS and hasattr(value, "__post_init__") and "Raises" not in found:
        yield f"{name} checks its arguments, but does not say what it raises."
    for field in dataclasses.fields(value) if dataclasses.is_dataclass(value) else ():
        # `Noise` describes its fields in a list of its own, as "- `field`, `other`: …".
        is_listed = re.search(rf"^- [^:]*`{field.name}`", found[""], re.MULTILINE)
        if not (field.name.startswith("_") or is_listed or _has(found, "Attributes", field.name)):
            yield f"{name} does not describe its attribute {field.name}."
    for member_name in (one for one in vars(value) if not one.startswith("_")):
        member = getattr(value, member_name)
        where = f"{name}.{member_name}"
        is_property = isinstance(member, property | functools.cached_property)
        if (is_property or inspect.isroutine(member)) and not member.__doc__:
            yield f"{where} has no docstring."
        elif inspect.isroutine(member) and not is_property:
            yield from _gaps_in_a_call(where, member)


def _gaps_in_a_call(name: str, function: Any) -> Iterator[str]:
    """What a function's docstring fails to say of its arguments and its result."""
    found = sections(full_docstring(function))
    signature = inspect.signature(function)
    for argument in signature.parameters:
        if argument != "self" and not _has(found, "Args", argument):
            yield f"{name} does not describe its argument {argument}."
    for described in re.findall(r"^    \**(\w+): ", found.get("Args", ""), re.MULTILINE):
        if described not in signature.parameters:
            yield f"{name} describes an argument {described} that it does not have."
    if signature.return_annotation is not None and "Returns" not in found:
        yield f"{name} does not say what it returns."


def _has(found: dict[str, str], heading: str, entry: str) -> bool:
    """Whether a section of a docstring has an entry for this argument or attribute."""
    return bool(re.search(rf"^    \**{entry}: ", found.get(heading, ""), re.MULTILINE))
