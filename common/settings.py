"""The settings of a protocol session, checked once, and the defaults that follow from them."""

import dataclasses
import functools
import math
import numbers
import os
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cqrac.common import caps
from cqrac.common.couples_file import read_couples
from cqrac.common.errors import InputError, LimitError, unknown
from cqrac.common.files import StrPath
from cqrac.common.filters import FILTERS, Conditions, choose_steps
from cqrac.common.limits import paper_states, paper_steps
from cqrac.common.noise import Noise, NoiseLike, as_noise
from cqrac.common.orderings import BUILT_IN, Listed, Ordering, Paged, built_in

DEFAULT_QUBITS = 4
DEFAULT_SUCCESS = 0.999999
CHOICES = {
    "ties": ("agreed", "coin"),
    "encoder": ("walsh", "paper"),
    "backend": ("auto", "qutip", "stabilizer"),
    "filter": FILTERS,
}
_RANGES = {
    "states": (1, caps.STATES),
    "steps": (1, caps.STEPS),
    "repetitions": (1, caps.REPETITIONS),
    "reads": (1, caps.READS),
    "seed": (0, 2**63 - 1),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that shapes a protocol session. None leaves the choice to cqrac.

    Attributes:
        qubits: n, even, from 2 to 18. By default 4, or that of a file of couples.
        states: N_s per block and repetition. By default as many as an exact encoding takes.
        steps: T. By default enough that the filter spoils a bit less often than 1 − `success`.
        repetitions: r. By default 1, or what `success` needs when N_s is fixed.
        reads: The sets of T copies shipped of each state. By default enough for one page.
        success: The success per bit to deliver, F.
        seed: Fixes the orderings, the search and the channel's outcomes. By default fresh.
        effort: Multiplies the encoder's search, and roughly its time.
        ordering: "paged", "alphabetical", or the path of a file of couples.
        ties: An observable with no majority reads +1 ("agreed") or is guessed ("coin").
        encoder: "walsh", or for n ≤ 4 the paper's own method, "paper".
        paper: Take N_s and T from the paper's formulas, unless they are given.
        backend: "qutip", "stabilizer" or "auto".
        noise: A `Noise`, or a mapping such as {"depolarizing": 0.01}.
        filter: "strict", "threshold" or "sequential". By default the one that suits the noise.
        resupply: Let Bob ask for further whole shipments, which add to k.
    """

    qubits: int | None = None
    states: int | None = None
    steps: int | None = None
    repetitions: int | None = None
    reads: int | None = None
    success: float | None = None
    seed: int | None = None
    effort: float = 1.0
    ordering: StrPath | Listed = "paged"
    ties: str = "agreed"
    encoder: str = "walsh"
    paper: bool = False
    backend: str = "auto"
    noise: NoiseLike = None
    filter: str | None = None
    resupply: bool = False

    def __post_init__(self) -> None:
        for name, (least, most) in _RANGES.items():
            if getattr(self, name) is not None:
                self._set(name, check_whole(name, getattr(self, name), least, most))
        for name in (*CHOICES, "ordering"):
            tidy = str(getattr(self, name)).strip().lower()
            if tidy in CHOICES.get(name, BUILT_IN):
                self._set(name, tidy)
        for name, choices in CHOICES.items():
            if (name != "filter" or self.filter is not None) and getattr(self, name) not in choices:
                raise unknown(name, str(getattr(self, name)), choices)
        for name in ("paper", "resupply"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} is {getattr(self, name)!r}. Give true or false.")
        if self.success is not None and not (is_number(self.success) and 0.5 < self.success < 1):
            raise InputError(
                f"success is {self.success!r}. Give a probability above 0.5 and below 1."
            )
        if not (is_number(self.effort) and 0 < self.effort <= caps.EFFORT):
            raise InputError(
                f"effort is {self.effort!r}. Give a number above 0 and at most {caps.EFFORT:,}."
            )
        self._set("noise", as_noise(self.noise))
        self._set("ordering", _load_ordering(self.ordering))
        if self.qubits is not None:
            self._set("qubits", _checked_qubits(self.qubits))
            if isinstance(self.ordering, Listed) and self.ordering.qubits != self.qubits:
                raise InputError(
                    f"n is {self.qubits}, but the couples have {self.ordering.qubits} letters. "
                    "Leave n out, or give a list that matches it."
                )

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


def settings_from(values: dict[str, Any], base: Settings | None = None) -> Settings:
    """Settings by name, where an unknown name is an error that suggests the nearest one."""
    names = [field.name for field in dataclasses.fields(Settings)]
    for name in values:
        if name not in names:
            raise unknown("setting", name, names)
    return dataclasses.replace(base or Settings(), **values)


def seeded(settings: Settings) -> Settings:
    """The settings with a seed: a fresh one, short enough to type again, if they had none."""
    if settings.seed is not None:
        return settings
    return dataclasses.replace(settings, seed=secrets.randbits(32))


@dataclass(frozen=True)
class Choices:
    """The values that settings leave open, worked out. Making one checks that they fit together."""

    settings: Settings

    def __post_init__(self) -> None:
        qubits, noise = self.qubits, self.noise
        if self.settings.encoder == "paper" and qubits > 4:
            raise InputError(
                f"the paper's encoder tabulates all 2·6ⁿ states, which stops at n = 4, "
                f"and n is {qubits}. Use --encoder walsh."
            )
        if self.backend == "stabilizer" and not noise.is_pauli:
            raise InputError(
                "amplitude damping and Kraus operators are not Pauli noise, so the stabilizer "
                "back end cannot simulate them. Use --backend qutip, with n up to 8."
            )
        check_backend(self.backend, qubits, noise)
        if self.settings.steps is None and not self.settings.paper:
            self.steps(self.states or 1)

    @property
    def qubits(self) -> int:
        ordering = self.settings.ordering
        listed = ordering.qubits if isinstance(ordering, Listed) else DEFAULT_QUBITS
        return self.settings.qubits or listed

    @property
    def ordering(self) -> Ordering:
        given = self.settings.ordering
        return given if isinstance(given, Listed) else built_in(str(given), self.qubits)

    @property
    def states(self) -> int | None:
        """N_s, or None for an exact encoding."""
        return self.settings.states or (paper_states(self.qubits) if self.settings.paper else None)

    @property
    def noise(self) -> Noise:
        return as_noise(self.settings.noise)

    @property
    def backend(self) -> str:
        if self.settings.backend != "auto":
            return self.settings.backend
        return "qutip" if self.qubits <= 4 or not self.noise.is_pauli else "stabilizer"

    @functools.cached_property
    def conditions(self) -> Conditions:
        """A page's parities are products of measured ones, so readout errors add up in them."""
        factors = 1
        if self.noise.readout and isinstance(self.ordering, Paged):
            factors = int(np.bitwise_count(self.ordering.spans[0].coordinates).max())
        qubits = self.qubits
        return Conditions(
            qubits, self.noise.flip_rate(qubits, factors), self.noise.loss_rate(qubits)
        )

    @property
    def filter(self) -> str:
        return self.settings.filter or ("sequential" if self.conditions.noisy else "strict")

    def steps(self, states: int) -> int:
        """T, for selections of at most this many states."""
        if self.settings.steps:
            return self.settings.steps
        if self.settings.paper:
            return paper_steps(self.qubits)
        return choose_steps(states, self.settings.success or DEFAULT_SUCCESS, self.conditions)


def check_backend(backend: str, qubits: int, noise: Noise) -> None:
    """QuTiP holds whole vectors or density matrices, which bounds n."""
    mixed = len(noise.operators()) > 1
    most = 8 if mixed else 10
    if backend == "qutip" and qubits > most:
        fix = "Use --backend stabilizer" if noise.is_pauli else "Use Pauli noise"
        raise LimitError(
            f"the qutip back end{', which this noise needs,' * (not noise.is_pauli)} goes up to "
            f"n = {most}{' with noise' * mixed}, and n is {qubits}. {fix} or a smaller n."
        )


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def check_whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} is {value!r}. Give a whole number from {least} to {most:,}.")
    if not least <= int(value) <= most:
        kind = LimitError if int(value) > most else InputError
        raise kind(f"{name} is {value}. Give a whole number from {least} to {most:,}.")
    return int(value)


def check_even(qubits: Any, most: int) -> int:
    count = check_whole("n", qubits, 2, most)
    if count % 2:
        raise InputError(
            f"n is {count}, but the code's contexts exist for even n only. "
            f"Use {count - 1} or {count + 1}."
        )
    return count


def _checked_qubits(qubits: Any) -> int:
    if isinstance(qubits, int) and caps.QUBITS < qubits <= 600:
        raise LimitError(
            f"n is {qubits}, and the encoder would need about "
            f"{caps.gigabytes(5 * math.pow(3, qubits))} of memory for its 3ⁿ observables. Use an "
            f"even n up to {caps.QUBITS}, or see the paper's model with: cqrac plan --paper -n N"
        )
    return check_even(qubits, caps.QUBITS)


def _load_ordering(given: Any) -> str | Listed:
    if isinstance(given, Listed) or given in BUILT_IN:
        return given  # type: ignore[no-any-return]
    if isinstance(given, str | os.PathLike) and os.path.exists(given):  # noqa: PTH110
        return read_couples(Path(given))
    raise unknown("ordering or file", str(given), [*BUILT_IN, "the path of a file of couples"])
