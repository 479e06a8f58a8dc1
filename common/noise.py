"""Noise on the channel."""

import functools
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cqrac.common.arrays import Floats
from cqrac.common.errors import InputError, shorten, unknown

KINDS = ("depolarizing", "dephasing", "bit_flip", "amplitude_damping", "loss", "readout")
Matrices = NDArray[np.complex128]
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@dataclass(frozen=True)
class Noise:
    """What befalls each qubit of each copy, in this order, and then each outcome.

    - `depolarizing`: ρ → (1 − p)ρ + (p/3)(XρX + YρY + ZρZ)
    - `dephasing`: ρ → (1 − p)ρ + p·ZρZ
    - `bit_flip`: ρ → (1 − p)ρ + p·XρX
    - `amplitude_damping`: ρ → K₀ρK₀† + K₁ρK₁†, K₀ = |0⟩⟨0| + √(1 − p)|1⟩⟨1|, K₁ = √p|0⟩⟨1|
    - `kraus`: ρ → Σ KρK†, for any 2 × 2 matrices or `Qobj`s with Σ K†K = 1
    - `loss`: a qubit is lost with probability p, so a copy is with 1 − (1 − p)ⁿ; Bob is told
    - `readout`: a measured parity is reported flipped with probability p

    >>> round(Noise(depolarizing=0.01).flip_rate(qubits=6), 4)
    0.0387
    """

    depolarizing: float = 0.0
    dephasing: float = 0.0
    bit_flip: float = 0.0
    amplitude_damping: float = 0.0
    loss: float = 0.0
    readout: float = 0.0
    kraus: Sequence[Any] = ()

    def __post_init__(self) -> None:
        for kind in KINDS:
            value = getattr(self, kind)
            if isinstance(value, bool) or not (
                isinstance(value, numbers.Real) and 0 <= float(value) <= 1
            ):
                raise InputError(f"{kind} noise is {value!r}. Give a probability from 0 to 1.")
        object.__setattr__(self, "kraus", _checked_kraus(self.kraus))

    @property
    def levels(self) -> dict[str, float]:
        """The named kinds that are switched on."""
        return {kind: float(getattr(self, kind)) for kind in KINDS if getattr(self, kind)}

    @property
    def is_pauli(self) -> bool:
        """Whether the stabilizer back end can simulate it."""
        return not self.amplitude_damping and not self.kraus

    @functools.cached_property
    def pauli_errors(self) -> Floats:
        """The probabilities of I, X, Y and Z on a qubit, from the three Pauli kinds together."""
        common = 1 - 4 * self.depolarizing / 3
        phase, bit = 1 - 2 * self.dephasing, 1 - 2 * self.bit_flip
        kept = np.array([1, common * phase, common * phase * bit, common * bit])
        signs = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
        chances: Floats = np.maximum(signs @ kept / 4, 0)
        return chances

    def operators(self) -> Matrices:
        """Kraus operators of everything that acts on a qubit's state."""
        gamma = self.amplitude_damping
        damping = [[[1, 0], [0, math.sqrt(1 - gamma)]], [[0, math.sqrt(gamma)], [0, 0]]]
        combined = np.sqrt(self.pauli_errors)[:, None, None] * _PAULIS
        for stage in (damping, self.kraus or [np.eye(2)]):
            combined = (np.array(stage)[:, None] @ combined).reshape(-1, 2, 2)
        kept: Matrices = combined[np.abs(combined).max(axis=(1, 2)) > 1e-12]
        return kept

    def flip_rate(self, qubits: int, factors: int = 1) -> float:
        """At worst, how often a fixed parity reads wrong, as a product of `factors` outcomes."""
        operators = self.operators()
        transfer = np.einsum(
            "aij,kjl,blm,kim->ab", _PAULIS, operators, _PAULIS, operators.conj()
        ).real[1:]
        # A letter keeps its own share of the signal, less what leaks in from the others.
        own = np.diagonal(transfer, 1)
        per_qubit = max(float((own + np.abs(own) - np.abs(transfer).sum(axis=1)).min()) / 2, 0)
        signal = per_qubit**qubits * max(1 - 2 * self.readout, 0) ** factors
        return round((1 - signal) / 2, 12)

    def loss_rate(self, qubits: int) -> float:
        """The probability that a copy is lost."""
        return 1 - (1 - self.loss) ** qubits


NoiseLike = Noise | Mapping[str, float] | Iterable[str] | str | None


def as_noise(given: NoiseLike) -> Noise:
    """Accept {"loss": 0.01}, "loss=0.01" or a list of such strings, wherever `Noise` is wanted."""
    return given if isinstance(given, Noise) else Noise(**noise_levels(given))


def noise_levels(given: Mapping[str, float] | Iterable[str] | str | None) -> dict[str, Any]:
    """By kind, the levels that were named, even those that are 0. "none" names them all."""
    pairs: list[tuple[Any, Any]]
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif isinstance(given, Iterable):
        items = [str(item) for item in ([given] if isinstance(given, str) else given)]
        if [item.strip().lower() for item in items] == ["none"]:
            return dict.fromkeys(KINDS, 0.0)
        pairs = [_split(item) for item in items]
    else:
        pairs = [] if given is None else [_split(str(given))]
    levels: dict[str, Any] = {}
    for name, value in pairs:
        kind = str(name).strip().lower().replace("-", "_")
        if kind not in KINDS:
            raise unknown("kind of noise", str(name), KINDS)
        if kind in levels:
            raise InputError(f"{kind} noise is given twice. Give each kind once.")
        levels[kind] = value
    return levels


def _split(item: str) -> tuple[str, float]:
    kind, _, value = item.partition("=")
    try:
        return kind, float(value)
    except ValueError:
        raise InputError(
            f'cannot read the noise "{shorten(item)}". Write it as KIND=P, like depolarizing=0.01.'
        ) from None


def _checked_kraus(operators: Sequence[Any]) -> tuple[Any, ...]:
    """The operators as nested tuples, so that a `Noise` can be compared and hashed."""
    problem = InputError("Kraus operators must be at most 64 matrices of 2 × 2 with Σ K†K = 1.")
    try:
        stack = np.array([k.full() if hasattr(k, "full") else k for k in operators], complex)
    except (TypeError, ValueError):
        raise problem from None
    if len(stack) == 0:
        return ()
    if stack.shape[1:] != (2, 2) or len(stack) > 64 or not (np.abs(stack) <= 1.001).all():
        raise problem
    if not np.allclose(np.einsum("kji,kjl->il", stack.conj(), stack), np.eye(2), atol=1e-9):
        raise problem
    return tuple(tuple(map(tuple, matrix.tolist())) for matrix in stack)
