"""Reading a sweep's specification, which says at which settings to measure the success.

A specification is a TOML file or a dict. Each setting has one value or a list of values, and every
combination of values is a *point* of the sweep. This one has six points:

    qubits = [4, 6]
    repetitions = [1, 3, 9]
    states = 5
    trials = 500

A specification may also give the data or its size, the simulated time to `wait` before the trials,
and the `trials` and `width` of `StoppingRule`. The results name a user's own data or function as
NAME@TAG, where the tag is the start of a hash (see `sweep_point`).
"""

import dataclasses
import itertools
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cqrac.alice.encode_data import check_encoding_fits
from cqrac.alice.planning.final_choices import likely_choices
from cqrac.common import caps
from cqrac.common.code.data import Data, as_data
from cqrac.common.configuration.choices import resolve
from cqrac.common.configuration.listed_couples import is_couple
from cqrac.common.configuration.registry import reader_class
from cqrac.common.configuration.scheme_setting import is_pauli_string
from cqrac.common.configuration.settings import DECLARED, Settings
from cqrac.common.configuration.settings_lookup import (
    has_other_scheme,
    reader_of,
    users_functions,
)
from cqrac.common.errors import InputError, shorten
from cqrac.common.files.text import StrPath, read_bytes
from cqrac.common.files.toml_files import check_keys, read_toml, with_standard_keys
from cqrac.common.physics.noise import as_noise
from cqrac.common.time_spans import as_seconds
from cqrac.schemes.request import likely_scheme_agreement
from cqrac.session.workloads.query_times import Timing
from cqrac.study.sweeps.function_tags import FunctionTags
from cqrac.study.sweeps.sweep_point import Point, tagged
from cqrac.study.sweeps.swept_schemes import (
    checked_scheme,
    default_bits,
    for_its_scheme,
    tagged_strings,
)

# The names of the settings that a specification may give.
SWEPT_SETTINGS = [name for name, declaration in DECLARED.items() if declaration.in_sweeps]
_FILE_KEYS = (*SWEPT_SETTINGS, "bits", "file", "wait", "trials", "width")  # In Python, "data" too.
_ALIASES = {"seeds": "seed"}  # Another name for a key, besides n, T and r.
_MOST_POINTS = 100_000


@dataclass(frozen=True)
class StoppingRule:
    """The rule for when a point of a sweep has had enough trials.

    Attributes:
        trials: The most trials to run at a point.
        width: If given, a point stops sooner, once the 95 % interval on its success is no wider
            than this.
    """

    trials: int
    width: float | None


def read_spec_file(path: StrPath) -> dict[str, Any]:
    """The table in a specification's file, with its keys checked and in their standard spelling."""
    table = read_toml(path, aliases=_ALIASES)
    if not table:
        raise InputError(f"{path} is empty. Give at least one setting, like qubits = [4, 6].")
    check_keys(table, _FILE_KEYS, path)
    return table


def read_spec(
    spec: StrPath | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> tuple[list[Point], StoppingRule]:
    """Read a specification, and return its distinct points and the rule for stopping.

    Every point is checked now, so that bad settings do not fail hours into the sweep.

    Args:
        spec: The path of a TOML file, or a dict with the same keys.
        overrides: Keys and values that take the place of its own.
    """
    if isinstance(spec, Mapping):
        source = "the sweep"
        folder = Path()
        table = _checked_dict(spec)
    elif isinstance(spec, str | os.PathLike):
        source = str(spec)
        folder = Path(spec).parent
        table = read_spec_file(spec)
    else:
        raise InputError(f"the sweep is {shorten(repr(spec))}. Give a dict, or a TOML file's path.")
    table |= _checked_dict(overrides or {})
    stop = _stopping_rule(table.pop("trials", None), table.pop("width", None), source)
    data_keys = [key for key in ("bits", "file", "data") if key in table]
    if len(data_keys) > 1:
        raise InputError(
            f"{source} has both {data_keys[0]} and {data_keys[1]}. Give its data in one way."
        )

    axes = {name: values_of(name, value) for name, value in table.items()}  # The grid's axes.
    size = math.prod(map(len, axes.values()))
    caps.check_whole(f"the number of points in {source}", size, 1, _MOST_POINTS)
    # Read the data once, and not for each point.
    if "file" in axes:
        axes["file"] = [_own_data(folder / str(file)) for file in axes["file"]]
    if "data" in axes:
        axes["data"] = [_own_data(data) for data in axes["data"]]
    compares_readers = len(axes.get("reader", ())) > 1
    schemes = [checked_scheme(given, folder, source) for given in axes.get("scheme", ())]
    if schemes:
        axes["scheme"] = schemes
    function_tags = FunctionTags()
    points: dict[str, Point] = {}
    for values in itertools.product(*axes.values()):
        named = dict(zip(axes, values, strict=True))
        try:
            point = _point(for_its_scheme(named, schemes), folder, compares_readers, function_tags)
        except InputError as error:
            where = ", ".join(f"{name} = {shorten(repr(value))}" for name, value in named.items())
            raise InputError(f"{source}, at {where}: {error}") from None
        points.setdefault(point.id, point)
    return list(points.values()), stop


def values_of(key: str, given: Any) -> list[Any]:
    """The values that a key takes: the items of a list, range or array, or else the one value."""
    if isinstance(given, np.ndarray):
        # `tolist` would turn some spans of time into bare integers.
        given = list(given.flat) if given.dtype.kind == "m" else given.tolist()
    if not isinstance(given, Iterable) or isinstance(given, str | bytes | bytearray | Mapping):
        return [given]
    items = list(given)
    # A list of couples is a single ordering, and a list of Pauli strings is a single scheme.
    is_one_ordering = key == "ordering" and items and is_couple(items[0])
    is_one_scheme = key == "scheme" and items and all(map(is_pauli_string, items))
    return [items] if is_one_ordering or is_one_scheme else items


def _checked_dict(given: Mapping[str, Any]) -> dict[str, Any]:
    """A specification from Python, with its keys checked and in their standard spelling."""
    table = with_standard_keys(given, "the sweep", _ALIASES)
    check_keys(table, (*_FILE_KEYS, "data"), "the sweep")
    return table


def _stopping_rule(trials: Any, width: Any, source: str) -> StoppingRule:
    """Check a specification's `trials` and `width`, either of which may be None."""
    if width is not None and not (caps.is_number(width) and 0 < width < 1):
        raise InputError(f"{source}: width is {width!r}. Give a number between 0 and 1, like 0.02.")
    if trials is None:
        trials = 100_000 if width else 200
    return StoppingRule(caps.check_whole("trials", trials, 1, caps.TRIALS), width)


@dataclass(frozen=True)
class _OwnData:
    """The user's data, with the NAME@TAG by which the results know it."""

    data: Data
    label: str

    def __repr__(self) -> str:
        return self.label


def _own_data(given: Any) -> _OwnData:
    """The user's data, from bytes, text, a `Data`, or the `Path` of a file."""
    is_file = isinstance(given, Path)
    data = as_data(read_bytes(given, caps.DATA_BITS // 8) if is_file else given)
    return _OwnData(data, tagged(given.name if is_file else "own", data.packed))


def _point(
    named: dict[str, Any], folder: Path, compares_readers: bool, function_tags: FunctionTags
) -> Point:
    """Make and check the point for one combination of values, which `named` holds.

    An ordering's file is looked for in `folder`. By default the seed is 0. If the sweep
    `compares_readers`, the setting `on_arrival` is turned off for any reader that cannot measure
    the copies as they arrive.
    """
    bits = named.pop("bits", None)
    wait = as_seconds("wait", named.pop("wait", None))
    own: _OwnData | None = named.pop("file", None) or named.pop("data", None)
    ordering = named.get("ordering")
    is_named = isinstance(ordering, str | os.PathLike)
    if is_named and (folder / str(ordering)).is_file():
        named["ordering"] = folder / str(ordering)
    # TOML has no None, so a list asks for no noise with "", and for an exact encoding with "exact".
    for name, means_default in (("noise", ""), ("states", "exact")):
        if isinstance(named.get(name), str) and named[name] == means_default:
            del named[name]
    if named.get("seed") is None:
        named["seed"] = 0
    settings = Settings(**named)
    if compares_readers and not reader_class(reader_of(settings)).can_read_on_arrival:
        settings = dataclasses.replace(settings, on_arrival=False)
    Timing.in_new_session(settings, wait=wait).check(queries=0)
    if bits is None:
        bits = own.data.bit_count if own else default_bits(settings)
    bits = caps.check_whole("bits", bits, 1, caps.DATA_BITS)
    choices = resolve(settings, bits)
    if not choices.ordering.listed_couples:
        ordering_name = choices.ordering.name
    elif is_named:
        ordering_name = str(ordering)
    else:
        ordering_name = tagged(choices.ordering.name, choices.ordering.listed_couples)
    tagged_values = _tagged_operators(settings) | tagged_strings(settings)
    if own:
        tagged_values["data"] = own.label
    point = Point(
        choices=choices,
        bits=bits,
        ordering_name=ordering_name,
        own_data=own.data if own else None,
        tagged_values=tagged_values,
        function_tags=tuple(map(function_tags.of, users_functions(settings))),
        wait=float(wait or 0),
    )
    _check_can_run(point)
    return point


def _check_can_run(point: Point) -> None:
    """Refuse a point whose encoding is too large, or whose success is out of reach."""
    if has_other_scheme(point.choices.settings):
        likely_scheme_agreement(point.bits, point.choices)
        return
    check_encoding_fits(point.bits, point.choices)
    # This refuses a point whose copies would decay so much, while Bob holds them, that no T helps.
    likely_choices(point.bits, point.choices, point.demand)


def _tagged_operators(settings: Settings) -> dict[str, str]:
    """NAME@TAG for the user's Kraus operators, by the name of their column."""
    values = {}
    for column, noise in (("kraus", settings.noise), ("assumed_kraus", settings.assume)):
        if operators := as_noise(noise).kraus:
            values[column] = tagged(str(len(operators)), repr(operators).encode())
    return values
