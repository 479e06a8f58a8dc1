"""A sweep's specification: a grid of settings, and when to stop at each point."""

import hashlib
import itertools
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cqrac.alice.encoding import Encoding
from cqrac.common import caps
from cqrac.common.data import Data
from cqrac.common.errors import InputError
from cqrac.common.noise import as_noise
from cqrac.common.observables import block_bits
from cqrac.common.orderings import Listed
from cqrac.common.settings import Choices, Settings, check_whole, is_number
from cqrac.common.toml_files import check_keys, read_toml

AXES = (
    *("qubits", "states", "steps", "repetitions", "ordering", "ties", "noise", "filter", "seed"),
    *("paper", "success", "effort", "encoder", "backend", "bits"),
)
_ALIASES = {"t": "steps", "r": "repetitions", "seeds": "seed"}
_MOST_POINTS = 100_000


@dataclass(frozen=True)
class Stop:
    """A point is done at `trials`, or sooner once its 95 % interval is no wider than `width`."""

    trials: int
    width: float | None


@dataclass(frozen=True)
class Point:
    """Random data of `bits` bits, made from the seed, under some settings."""

    settings: Settings
    bits: int
    ordering_name: str

    @property
    def id(self) -> str:
        """Stored sweeps resume by it, so it names only what differs from the defaults."""
        default, choices = Settings(), Choices(self.settings)
        named = {
            name: float(value) if name == "effort" else value
            for name in AXES[:-1]
            if (value := getattr(self.settings, name)) != getattr(default, name)
        }
        named |= {"bits": self.bits, "qubits": choices.qubits, "noise": choices.noise.levels}
        if isinstance(choices.ordering, Listed):
            named["ordering"] = choices.ordering.table.tolist()
        return "p" + hashlib.sha256(json.dumps(named, sort_keys=True).encode()).hexdigest()[:15]

    def data(self) -> Data:
        return Data.random(self.bits, self.settings.seed or 0)


def read_spec(path: Path) -> tuple[list[Point], Stop]:
    """Check every point now, so that none fails hours into the sweep."""
    table = {_ALIASES.get(key, key): value for key, value in read_toml(path).items()}
    check_keys(table, (*AXES, "trials", "width"), path)
    width = table.pop("width", None)
    if width is not None and not (is_number(width) and 0 < width < 1):
        raise InputError(f"{path}: width is {width!r}. Give a number between 0 and 1, like 0.02.")
    trials = check_whole("trials", table.pop("trials", 100_000 if width else 200), 1, caps.TRIALS)

    axes = {name: value if isinstance(value, list) else [value] for name, value in table.items()}
    size = math.prod(map(len, axes.values()))
    check_whole(f"the number of points in {path}", size, 1, _MOST_POINTS)
    points: dict[str, Point] = {}
    for values in itertools.product(*axes.values()):
        named = dict(zip(axes, values, strict=True))
        try:
            point = _point(dict(named), path.parent)
        except InputError as error:
            where = ", ".join(f"{name} = {value!r}" for name, value in named.items())
            raise InputError(f"{path}, at {where}: {error}") from None
        points.setdefault(point.id, point)
    return list(points.values()), Stop(trials, width)


def _point(named: dict[str, Any], folder: Path) -> Point:
    bits, name = named.pop("bits", None), str(named.get("ordering", "paged"))
    if (folder / name).is_file():
        named["ordering"] = folder / name
    noise = named.get("noise")
    named["noise"] = as_noise(None if noise == "" else noise)
    named = {key: value for key, value in named.items() if (key, value) != ("states", "exact")}
    settings = Settings(**{"seed": 0} | named)
    size = block_bits(Choices(settings).qubits) if bits is None else bits
    shown = name if isinstance(settings.ordering, Listed) else str(settings.ordering)
    point = Point(settings, check_whole("bits", size, 1, caps.DATA_BITS), shown)
    Encoding(point.data(), settings)
    return point
