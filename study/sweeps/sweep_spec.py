"""Reading a sweep's specification: a TOML file with a grid of settings, and when to stop trials.

Each setting in the file has one value or a list of values, and every combination is a point. The
file may also give `bits`, the size of the data, and the `trials` and `width` of `StoppingRule`.
"""

import hashlib
import itertools
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cqrac.alice.encode_data import check_encoding_fits
from cqrac.alice.session_request import SessionRequest
from cqrac.common import caps
from cqrac.common.code.data import Data
from cqrac.common.code.orderings import BUILT_IN
from cqrac.common.configuration.choices import Choices, resolve
from cqrac.common.configuration.settings import (
    DECLARED,
    DEFAULTS,
    Settings,
    changed_settings,
    ordering_of,
)
from cqrac.common.errors import InputError
from cqrac.common.files.toml_files import check_keys, read_toml
from cqrac.common.physics.observables import block_bits

# The names of the settings that a specification may give.
SWEPT_SETTINGS = [name for name, declaration in DECLARED.items() if declaration.in_sweeps]
_ALIASES = {"t": "steps", "r": "repetitions", "seeds": "seed"}  # Other names for keys.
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


@dataclass(frozen=True)
class Point:
    """One point of a sweep: a combination of settings, to be tried on random data.

    Attributes:
        choices: The point's settings, including the seed from which the data is made.
        bits: The size of the data, m.
        ordering_name: How the results name the ordering: by its built-in name, or by its file.
    """

    choices: Choices
    bits: int
    ordering_name: str

    @property
    def id(self) -> str:
        """A hash of the point's settings, which identifies its rows in the sweep's file.

        Stored sweeps resume by this id, so it must stay the same. It therefore covers only the size
        of the data, n, the noise, and the settings that differ from their defaults.
        """
        choices, named = self.choices, changed_settings(self.choices.settings)
        named |= {"bits": self.bits, "qubits": choices.qubits, "noise": choices.noise.levels}
        if "assume" in named:
            named["assume"] = named["assume"].levels
        if "effort" in named:
            named["effort"] = float(named["effort"])  # So that 2 and 2.0 give the same id.
        # A user's own ordering is identified by its couples, not by the name of its file.
        if couples := choices.ordering.listed_couples:
            named["ordering"] = np.frombuffer(couples, "<u4").reshape(-1, 2).tolist()
        return "p" + hashlib.sha256(json.dumps(named, sort_keys=True).encode()).hexdigest()[:15]

    def request(self) -> SessionRequest:
        """The request that opens a protocol session for this point.

        It warns if the success that the settings ask for may not be reached.
        """
        data = Data.random(self.bits, self.choices.seed)
        return SessionRequest(data, codebook=None, choices=self.choices).with_warning()


def read_spec(path: Path) -> tuple[list[Point], StoppingRule]:
    """Read a specification file, and return its distinct points and the rule for stopping.

    Every point is checked now, so that bad settings do not fail hours into the sweep.
    """
    table = read_toml(path, aliases=_ALIASES)
    if not table:
        raise InputError(f"{path} is empty. Give at least one setting, like qubits = [4, 6].")
    check_keys(table, (*SWEPT_SETTINGS, "bits", "trials", "width"), path)
    width = table.pop("width", None)
    if width is not None and not (caps.is_number(width) and 0 < width < 1):
        raise InputError(f"{path}: width is {width!r}. Give a number between 0 and 1, like 0.02.")
    trials = caps.check_whole(
        "trials", table.pop("trials", 100_000 if width else 200), 1, caps.TRIALS
    )

    axes = {name: value if isinstance(value, list) else [value] for name, value in table.items()}
    size = math.prod(map(len, axes.values()))
    caps.check_whole(f"the number of points in {path}", size, 1, _MOST_POINTS)
    points: dict[str, Point] = {}
    for values in itertools.product(*axes.values()):
        named = dict(zip(axes, values, strict=True))
        try:
            point = _point(dict(named), path.parent)
        except InputError as error:
            where = ", ".join(f"{name} = {value!r}" for name, value in named.items())
            raise InputError(f"{path}, at {where}: {error}") from None
        points.setdefault(point.id, point)
    return list(points.values()), StoppingRule(trials, width)


def _point(named: dict[str, Any], folder: Path) -> Point:
    """Make and check the point for one combination of the file's values, which `named` holds.

    An ordering's file is looked for in `folder`. By default the data is one block and the seed is
    0.
    """
    bits, ordering_name = named.pop("bits", None), str(named.get("ordering", DEFAULTS.ordering))
    if (folder / ordering_name).is_file():
        named["ordering"] = folder / ordering_name
    # TOML has no None, so a list asks for no noise with "", and for an exact encoding with "exact".
    for name, means_default in (("noise", ""), ("states", "exact")):
        if named.get(name) == means_default:
            del named[name]
    named.setdefault("seed", 0)
    settings = Settings(**named)
    size = block_bits(ordering_of(settings).qubits) if bits is None else bits
    bits = caps.check_whole("bits", size, 1, caps.DATA_BITS)
    choices = resolve(settings, bits)
    if choices.ordering.name in BUILT_IN:
        ordering_name = choices.ordering.name
    check_encoding_fits(bits, choices)  # Refuse an encoding that is too large to run.
    return Point(choices, bits, ordering_name)
