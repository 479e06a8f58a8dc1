"""Reading a sweep's specification, which says at which settings to measure the success.

A specification is a TOML file or a dict. Each setting has one value or a list of values, and every
combination of values is a *point* of the sweep. Such a table is a *grid*. This one has six points:

    qubits = [4, 6]
    repetitions = [1, 3, 9]
    states = 5
    trials = 500

A grid may also give the data or its size, a `workload` with its `arrivals`, the simulated time to
`wait`, and the `trials` and `width` of a `StoppingRule`. A specification may have several grids: a
list of dicts, or [[grid]] tables that share the keys above them.
"""

import itertools
import math
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cqrac.common import caps
from cqrac.common.code.orderings import CONTEXTUAL
from cqrac.common.configuration.listed_couples import is_couple
from cqrac.common.configuration.scheme_setting import is_pauli_string
from cqrac.common.configuration.settings import DECLARED, DEFAULTS
from cqrac.common.errors import InputError, shorten, warn
from cqrac.common.files.text import StrPath
from cqrac.common.files.toml_files import check_keys, read_toml, with_standard_keys
from cqrac.session.workloads.tables import is_table
from cqrac.study.sweeps.new_point import PointMaker
from cqrac.study.sweeps.stopping_rule import StoppingRule, stopping_rule
from cqrac.study.sweeps.sweep_point import Point
from cqrac.study.sweeps.swept_data import OwnData
from cqrac.study.sweeps.swept_schemes import checked_scheme, for_other_schemes
from cqrac.study.sweeps.swept_workloads import checked_workload, is_a_query

Spec = StrPath | Mapping[str, Any] | Sequence[Mapping[str, Any]]
_DATA_KEYS = ("bits", "file", "data")  # A grid gives its data by one of these.
_RECORD_KEYS = ("lines", "record_size")  # These divide a file into records.
_STOPPING_KEYS = ("trials", "width")
_FILE_KEYS = (
    *DECLARED,
    "bits",
    "file",
    *_RECORD_KEYS,
    "workload",
    "arrivals",
    "wait",
    *_STOPPING_KEYS,
)
_PYTHON_KEYS = (*_FILE_KEYS, "data")
_ALIASES = {"seeds": "seed"}  # Another name for a key, besides n, T and r.
_MOST_POINTS = 100_000
# By key: a test for the items of a list that is a single value, and not a list of values.
_IS_PART_OF_ONE_VALUE = {"ordering": is_couple, "scheme": is_pauli_string, "workload": is_a_query}


@dataclass(frozen=True)
class _Grid:
    """One grid of a specification.

    Attributes:
        source: What errors call it.
        axes: The values that each key takes.
        own_keys: The keys that are written in the grid itself, and not shared with others.
        has_own_stop: Whether the user has given its `stop`, which is otherwise the default.
    """

    source: str
    axes: dict[str, list[Any]]
    stop: StoppingRule
    own_keys: Collection[str]
    has_own_stop: bool

    @property
    def schemes(self) -> list[str]:
        """The schemes that it runs."""
        return self.axes.get("scheme", [CONTEXTUAL])

    def combinations(self) -> Iterator[dict[str, Any]]:
        """Yield each combination of its values, by key."""
        for values in itertools.product(*self.axes.values()):
            yield dict(zip(self.axes, values, strict=True))

    def for_its_scheme(self, named: dict[str, Any], all_schemes: Sequence[str]) -> dict[str, Any]:
        """One of its combinations, less the settings that are there only for another scheme.

        A shared setting may be there for any of `all_schemes`, which are those of the whole sweep.
        One of the grid's own keys can be there only for its own schemes.
        """
        left_out = for_other_schemes(named, all_schemes) - set(self.own_keys)
        left_out |= for_other_schemes(named, self.schemes)
        return {key: value for key, value in named.items() if key not in left_out}


def read_spec(
    spec: Spec,
    overrides: Mapping[str, Any] | None = None,
    additions: Mapping[str, Mapping[str, Any]] | None = None,
) -> list[Point]:
    """Read a specification, and return its distinct points, each of which has been checked.

    Args:
        spec: The path of a TOML file, a dict with the same keys, or a list of such dicts.
        overrides: Keys and values that take the place of those of every grid.
        additions: By a setting's name: further values for every grid to try, each under the text
            that names it. A grid's own mention of that text is dropped.
    """
    is_file = isinstance(spec, str | os.PathLike)
    source = str(spec) if is_file else "the sweep"
    folder = Path(source).parent if is_file else Path()
    overriding = _checked_keys(overrides or {}, _PYTHON_KEYS, "the sweep")
    shared, own_tables = _tables(spec, source)
    grids = []
    for its_source, own in own_tables.items():
        table = _with_shared(own, shared) | overriding
        table = _with_additions(table, additions or {})
        own_keys = own.keys() - overriding.keys()
        grids.append(_grid(table, own_keys, folder, its_source))
    sizes = [math.prod(map(len, grid.axes.values())) for grid in grids]
    for grid, size in zip(grids, sizes, strict=True):
        caps.check_whole(f"the number of points in {grid.source}", size, 1, _MOST_POINTS)
    caps.check_whole(f"the number of points in {source}", sum(sizes), 1, _MOST_POINTS)
    points = _distinct_points(grids, folder)
    if any(grid.has_own_stop for grid in grids) and all(point.workload for point in points):
        warn(
            "trials and width have no effect with a workload, which is run once. To repeat it, "
            "give several seeds."
        )
    return points


def values_of(key: str, given: Any) -> list[Any]:
    """The values that a key takes: the items of a list, range or array, or else the one value."""
    if isinstance(given, np.ndarray):
        # `tolist` would turn some spans of time into bare integers.
        given = list(given.flat) if given.dtype.kind == "m" else given.tolist()
    is_text_or_table = isinstance(given, str | bytes | bytearray | Mapping) or is_table(given)
    if is_text_or_table or not isinstance(given, Iterable):
        return [given]
    items = list(given)
    is_part = _IS_PART_OF_ONE_VALUE.get(key)
    if is_part is None or not items:
        return items
    # Schemes and workloads can be listed beside a single Pauli string or query.
    deciding_items = items[:1] if key == "ordering" else items
    return [items] if all(map(is_part, deciding_items)) else items


def _tables(spec: Spec, source: str) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The keys and values that all grids share, and each grid's own, by what errors call it."""
    known: Sequence[str] = _PYTHON_KEYS
    given: Mapping[str, Any]
    if isinstance(spec, str | os.PathLike):
        known = _FILE_KEYS
        given = read_toml(spec, aliases=_ALIASES)
        if not given:
            raise InputError(f"{spec} is empty. Give at least one setting, like qubits = [4, 6].")
    elif isinstance(spec, Mapping):
        given = spec
    elif isinstance(spec, list | tuple):
        given = {"grid": spec}
    else:
        raise InputError(
            f"the sweep is {shorten(repr(spec))}. Give a dict, a list of dicts, or a TOML file's "
            "path."
        )
    shared = _checked_keys(given, (*known, "grid"), source)
    if "grid" not in shared:
        return shared, {source: {}}
    listed = values_of("grid", shared.pop("grid"))
    if not listed or not all(isinstance(own, Mapping) for own in listed):
        raise InputError(
            f"the grids of {source} are {shorten(repr(listed))}. Give at least one table of "
            "settings: a dict in Python, or a [[grid]] in TOML."
        )
    tables = {}
    for number, own in enumerate(listed, 1):
        its_source = f"grid {number} of {source}"
        tables[its_source] = _checked_keys(own, known, its_source)
    return shared, tables


def _checked_keys(given: Mapping[str, Any], known: Sequence[str], source: str) -> dict[str, Any]:
    """A table with its keys in their standard spelling. A key that is not `known` is refused."""
    table = with_standard_keys(given, source, _ALIASES)
    check_keys(table, known, source)
    # An iterator can be read only once, but several grids may need its values.
    return {
        key: list(value) if isinstance(value, Iterator) else value for key, value in table.items()
    }


def _with_shared(own: dict[str, Any], shared: dict[str, Any]) -> dict[str, Any]:
    """A grid's own keys, and the shared ones that it does not replace.

    Its own data replaces the shared data, in whichever way each of them is given.
    """
    replaced = set()
    if own.keys() & _DATA_KEYS:
        replaced |= set(_DATA_KEYS)
    if own.keys() & {"bits", "data", *_RECORD_KEYS}:
        replaced |= set(_RECORD_KEYS)
    return {key: value for key, value in shared.items() if key not in replaced} | own


def _with_additions(
    table: dict[str, Any], additions: Mapping[str, Mapping[str, Any]]
) -> dict[str, Any]:
    """A grid's table, in which some settings also take the further values that `read_spec` got."""
    extended = dict(table)
    for name, added in additions.items():
        own = values_of(name, table.get(name, getattr(DEFAULTS, name)))
        extended[name] = [value for value in own if str(value) not in added] + [*added.values()]
    return extended


def _grid(given: dict[str, Any], own_keys: Collection[str], folder: Path, source: str) -> _Grid:
    """The grid that a table describes. The files that it names are looked for in `folder`."""
    table = dict(given)
    stop = stopping_rule(table.pop("trials", None), table.pop("width", None), source)
    data_keys = [key for key in _DATA_KEYS if key in table]
    if len(data_keys) > 1:
        raise InputError(
            f"{source} has both {data_keys[0]} and {data_keys[1]}. Give its data in one way."
        )
    records = {key: table.pop(key) for key in _RECORD_KEYS if key in table}
    if records and "file" not in table:
        raise InputError(
            f"{source} has {' and '.join(records)}, but no file to divide. Give a file, or in "
            "Python a cqrac.Data that has records."
        )

    axes = {name: values_of(name, value) for name, value in table.items()}
    # Read the data once, and not for each point.
    if "data" in axes:
        axes["data"] = [
            OwnData.in_file(data) if isinstance(data, Path) else OwnData.of(data)
            for data in axes["data"]
        ]
    if "file" in axes:
        axes["data"] = [OwnData.in_file(folder / str(file), **records) for file in axes.pop("file")]
    if "scheme" in axes:
        axes["scheme"] = [checked_scheme(scheme, folder, source) for scheme in axes["scheme"]]
    if "workload" in axes:
        axes["workload"] = [checked_workload(workload, folder) for workload in axes["workload"]]
    return _Grid(source, axes, stop, own_keys, has_own_stop=bool(given.keys() & _STOPPING_KEYS))


def _distinct_points(grids: Sequence[_Grid], folder: Path) -> list[Point]:
    """The points of some grids. One that is in several of them gets the most trials of any."""
    schemes = [scheme for grid in grids for scheme in grid.schemes]
    readers = [reader for grid in grids for reader in grid.axes.get("reader", [DEFAULTS.reader])]
    maker = PointMaker(folder, compares_readers=any(reader != readers[0] for reader in readers))
    points: dict[str, Point] = {}
    for grid in grids:
        for named in grid.combinations():
            values = grid.for_its_scheme(named, schemes)
            try:
                point = maker.point(values, grid.stop)
            except InputError as error:
                where = ", ".join(f"{key} = {_shown(value)}" for key, value in named.items())
                raise InputError(f"{grid.source}, at {where}: {error}") from None
            if point.id not in points or point.stop.trials > points[point.id].stop.trials:
                points[point.id] = point
    return list(points.values())


def _shown(value: Any) -> str:
    """One of a point's values, as an error quotes it."""
    return shorten(repr(str(value) if isinstance(value, Path) else value))
