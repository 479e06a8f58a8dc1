"""The pages of the library's reference, in reStructuredText, for autodoc to fill in."""

import inspect
from typing import Any

import cqrac
from cqrac.bob.listing import Listing
from cqrac.common.code.agreement import Terms
from cqrac.common.code.bounds import Bounds
from cqrac.common.devices.billing import Bill
from cqrac.common.devices.calibration import Calibration
from cqrac.session.testing import pytest_plugin
from cqrac.session.transports.interface import PartyStatus
from cqrac.session.workloads.result_files import WorkloadResult
from cqrac.study.amplification import AmplificationPoint

# The index lists the public names under these headings. Sphinx fails on a name that is left out.
_GROUPS = {
    "Protocol sessions": "launch Session connect Lab alaunch AsyncSession aconnect AsyncLab",
    "What goes in": "Data Settings Noise",
    "What comes out": "Answer Estimate Ledger Report save_answers",
    "Codebooks and states": "encode Codebook State Couple state_qobj state_parities",
    "Your own code and hardware": "EncoderBlock ReaderCopies offer_device",
    "Plans and sweeps": "plan Plan compare sweep load_sweep Sweep",
    "Testing": "assert_success measure_amplification ameasure_amplification Amplification",
    "Errors": "CqracError InputError BudgetError UnknownSessionError PeerError UserFunctionError",
}
# The classes that have no public name, but whose attributes users read from what calls return.
RECORDS = (
    Terms,
    Bounds,
    Bill,
    Calibration,
    WorkloadResult,
    AmplificationPoint,
    Listing,
    PartyStatus,
)


def pages() -> dict[str, str]:
    """The text of the index, of a page for each public name, and of two more, by file name."""
    fixtures = [name for name in vars(pytest_plugin) if name.startswith("cqrac_")]
    described = [
        f"``{name}``\n{_indented(inspect.getdoc(getattr(pytest_plugin, name)))}"
        for name in fixtures
    ]
    records = [f".. autoclass:: {one.__module__}::{one.__name__}" for one in RECORDS]
    texts = {_page_name(name): _page(name, _directive(name)) for name in cqrac.__all__} | {
        "index": _index(),
        "fixtures": _page("pytest fixtures", "Installing cqrac adds these to pytest.", *described),
        "records": _page(
            "Records inside results",
            "Calls return these, and their attributes last. They have no name to import.",
            *records,
        ),
    }
    return {f"reference/{name}.rst": text for name, text in texts.items()}


def _index() -> str:
    """The page that lists every public name with the first line of its docstring."""
    parts = ["Each name is imported from ``cqrac``. The examples begin after ``import cqrac``."]
    for heading, names in _GROUPS.items():
        rows = [f"* - `{name}`\n  - {_summary(getattr(cqrac, name))}" for name in names.split()]
        table = _indented("\n".join([":widths: 3 7", "", *rows]))
        contents = _indented("\n".join([":hidden:", "", *map(_page_name, names.split())]))
        parts += [f"{heading}\n{'-' * len(heading)}", f".. list-table::\n{table}"]
        parts.append(f".. toctree::\n{contents}")
    parts += ["More\n----", ".. toctree::\n    :maxdepth: 1\n\n    fixtures\n    records"]
    return _page("Library reference", *parts)


def _page_name(name: str) -> str:
    """The page of a public name. `plan` and `Plan` stay apart on a disk that ignores case."""
    return f"{name}-class" if name[0].isupper() else name


def _directive(name: str) -> str:
    """The directive that has autodoc describe a public name."""
    value = getattr(cqrac, name)
    if not inspect.isclass(value):
        return f".. autofunction:: {name}"
    if issubclass(value, Exception):
        bases = " and ".join(f"`{base.__name__}`" for base in value.__bases__)
        return f".. autoexception:: {name}\n\n    It is a kind of {bases}."
    return f".. autoclass:: {name}\n    :members:"


def _page(title: str, *parts: str) -> str:
    return "\n\n".join([f"{title}\n{'=' * len(title)}", ".. currentmodule:: cqrac", *parts]) + "\n"


def _summary(value: Any) -> str:
    return (value.__doc__ or "").partition("\n")[0]


def _indented(text: str | None) -> str:
    return "\n".join(f"    {line}".rstrip() for line in (text or "").split("\n"))
