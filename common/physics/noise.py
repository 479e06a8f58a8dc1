"""The noise on the copies that Bob receives: its kinds, how users give them, and their errors.

A *kind* of noise is a field of `Noise`, such as `depolarizing`, and its *level* is that field's
number. The docstring of `Noise` gives the equation of each kind. The one-qubit channels are the
standard ones (Nielsen and Chuang, Quantum Computation and Quantum Information).

Without noise, a state gives a sure outcome for each parity that it *fixes*. Such a parity's
*signal* is its mean, counting the right sign as positive, so the signal is 1 without noise. The
parity reads wrong with the probability (1 − signal)/2, its *flip rate*. For Pauli noise on n
qubits, we take the worst signal to be

    s·(1 − 16·gate/15)ⁿ⁻¹·(1 − 2·readout)ᵏ,

where s is the bound that `parity_errors` gives for the one-qubit noise, the second factor is
derived in `gate_signal`, and k measured outcomes are multiplied to give the parity.
"""

import dataclasses
import functools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cqrac.common import caps
from cqrac.common.errors import InputError, shorten, unknown
from cqrac.common.numerics.arrays import Floats, Matrices
from cqrac.common.physics.observables import PAULIS
from cqrac.common.physics.parity_errors import bound_parity_errors
from cqrac.common.time_spans import as_seconds
from cqrac.common.wording import counted


@dataclass(frozen=True)
class Noise:
    """The noise that acts on each copy on its way to Bob, and on each outcome that he reads.

    It is the same on every qubit. The kinds act in the order of this list, where p is the
    field's value. First, on two qubits:

    - `gate`: after each CNOT of the preparation, one of the 15 two-qubit Pauli errors, each with
      probability p/15

    Then on each qubit:

    - `depolarizing`: ρ → (1 − p)ρ + (p/3)(XρX + YρY + ZρZ)
    - `dephasing`: ρ → (1 − p)ρ + p·ZρZ
    - `bit_flip`: ρ → (1 − p)ρ + p·XρX
    - `amplitude_damping`: ρ → K₀ρK₀† + K₁ρK₁†, K₀ = |0⟩⟨0| + √(1 − p)|1⟩⟨1|, K₁ = √p|0⟩⟨1|
    - `kraus`: ρ → Σ KρK†, for any 2 × 2 arrays or QuTiP operators with Σ K†K = 1
    - `held`, `t1`, `t2`: Bob holds a copy for the time `held`, in which its |1⟩ population falls by
      exp(−held/t1) and its coherence by exp(−held/t2). By default, t2 is 2·t1. With the clock,
      each copy decays for its real age, and `held` is the age that T is planned for
    - `fibre_km`, `db_per_km`: a qubit arrives with probability 10^(−km·dB/10)
    - `loss`: a qubit is lost with probability p, and so a copy with probability 1 − (1 − p)ⁿ.
      Bob is told which copies were lost

    And last, on each outcome:

    - `readout`: a measured parity is reported flipped with probability p

    Raises:
        InputError: If a level is out of range, or the Kraus operators do not preserve the trace.

    Examples:
        >>> round(cqrac.Noise(depolarizing=0.01).flip_rate(qubits=6), 4)
        0.0387
    """

    depolarizing: float = 0.0
    dephasing: float = 0.0
    bit_flip: float = 0.0
    amplitude_damping: float = 0.0
    loss: float = 0.0
    readout: float = 0.0
    kraus: Sequence[Any] = ()
    gate: float = 0.0
    fibre_km: float = 0.0
    db_per_km: float = 0.2
    held: float = 0.0
    t1: float = math.inf
    t2: float = math.inf

    def __post_init__(self) -> None:
        """Refuse levels that are out of range or do not fit together, and bad Kraus operators."""
        for kind in ("t1", "t2", "held"):
            object.__setattr__(self, kind, as_seconds(kind, getattr(self, kind)))
        for kind in KINDS:
            _check_level(kind, getattr(self, kind))
        if 2 * self.t1 < self.t2 < math.inf:
            raise InputError(
                f"t2 is {self.t2:g} and t1 is {self.t1:g}, but no memory has T2 above 2·T1. "
                "Give both in the same unit of time."
            )
        if self.held and not self.has_lifetimes:
            raise InputError("held is given, but nothing decays. Add t1 or t2, in the same unit.")
        object.__setattr__(self, "kraus", _checked_kraus(self.kraus))

    @property
    def levels(self) -> dict[str, float]:
        """The level of each kind that differs from its default. `kraus` is left out."""
        given = {kind: float(getattr(self, kind)) for kind in KINDS}
        return {kind: level for kind, level in given.items() if level != DEFAULT_LEVELS[kind]}

    @property
    def is_pauli(self) -> bool:
        """Whether there is no damping and no `kraus`, so that a copy suffers only Pauli errors."""
        return not (self.amplitude_damping or self.kraus or self._memory_damping)

    def kinds_beyond(self, handled: Collection[str]) -> list[str]:
        """The kinds that differ from their defaults, but are not among those `handled`.

        Callers use this to refuse noise that they would otherwise ignore silently.

        Args:
            handled: The names of some kinds.

        Returns:
            The names of the other kinds that are on.
        """
        return [kind for kind in noise_summary(self) if kind not in handled]

    @functools.cached_property
    def pauli_errors(self) -> Floats:
        """The probabilities of I, X, Y and Z on a qubit, from all the one-qubit Pauli noise."""
        return _pauli_chances(self.depolarizing, self.dephasing, self.bit_flip, self._memory_phase)

    @property
    def has_lifetimes(self) -> bool:
        """Whether `t1` or `t2` is given, so that a copy decays while Bob holds it."""
        return min(self.t1, self.t2) < math.inf

    @property
    def pure_dephasing_rate(self) -> float:
        """The rate at which pure dephasing shrinks a qubit's coherence while Bob holds it.

        Coherence falls at the rate 1/t2 in all. The decay of |1⟩ accounts for 1/(2·t1) of that
        rate, and pure dephasing for the rest.
        """
        return max(1 / self.t2 - 1 / (2 * self.t1), 0)

    @property
    def _memory_damping(self) -> float:
        """The probability that |1⟩ decays while Bob holds a copy, 1 − exp(−held/t1)."""
        return -math.expm1(-self.held / self.t1)

    @property
    def _memory_phase(self) -> float:
        """The factor by which pure dephasing shrinks a qubit's coherence in the time `held`."""
        return math.exp(-self.held * self.pure_dephasing_rate)

    def operators(self) -> Matrices:
        """The Kraus operators, at most four, of all the noise on a single qubit's state.

        Gate errors, loss and readout errors are not included.

        Returns:
            An array of 2 × 2 matrices.
        """
        on_the_way = _pauli_chances(self.depolarizing, self.dephasing, self.bit_flip)
        # Pure dephasing while Bob holds the copy, with none of the three Pauli kinds.
        in_memory = _pauli_chances(0, 0, 0, coherence=self._memory_phase)
        later_stages = (
            _damping(self.amplitude_damping),
            np.array(self.kraus or [np.eye(2)]),
            _damping(self._memory_damping),
            np.sqrt(in_memory)[:, None, None] * PAULIS,
        )
        combined = np.sqrt(on_the_way)[:, None, None] * PAULIS
        for stage in later_stages:
            # Multiply each operator of the stage with each one so far, and drop those that vanish.
            combined = (stage[:, None] @ combined).reshape(-1, 2, 2)
            combined = combined[np.abs(combined).max(axis=(1, 2)) > 1e-12]
        if len(combined) > 4:  # Four always suffice, and the singular vectors are such a set.
            _, weights, vectors = np.linalg.svd(combined.reshape(-1, 4), full_matrices=False)
            combined = (weights[:, None] * vectors)[weights > 1e-12].reshape(-1, 2, 2)
        kept: Matrices = combined
        return kept

    @property
    def mixes_states(self) -> bool:
        """Whether a pure state arrives as a mixed one."""
        return self.gate > 0 or len(self.operators()) > 1

    def flip_rate(self, qubits: int, factors: int = 1) -> float:
        """The probability that a fixed parity reads wrong, for the worst state and observable.

        Args:
            qubits: n.
            factors: How many measured outcomes are multiplied to give the parity. Each of them can
                suffer a readout error.

        Returns:
            A probability from 0 to ½.
        """
        signal = bound_parity_errors(self.operators(), qubits).signal
        by_gates = gate_signal(self.gate, qubits)
        if self.is_pauli:
            signal *= by_gates
        else:
            # The signals need not multiply here. At worst, the other noise spares the copies whose
            # parity a gate has flipped, and those all read wrong.
            flipped = (1 - by_gates) / 2
            signal = max((1 - flipped) * signal - flipped, 0)
        signal *= max(1 - 2 * self.readout, 0) ** factors
        return round((1 - signal) / 2, 12)

    def loss_rate(self, qubits: int) -> float:
        """The probability that a copy is lost, in the fibre or otherwise.

        Args:
            qubits: n. A copy is lost if any of its qubits is.

        Returns:
            A probability.
        """
        return 1 - arrival_chance(self, qubits)


# The default level of each kind that is given as a number, which is every kind but `kraus`.
DEFAULT_LEVELS: dict[str, Any] = {
    field.name: field.default for field in dataclasses.fields(Noise) if field.name != "kraus"
}
KINDS = tuple(DEFAULT_LEVELS)
_KRAUS_TOLERANCE = 1e-5  # How far Σ K†K may be from 1. Single precision leaves it about 1e-7 off.
# The kinds whose levels are not probabilities.
_AMOUNTS = ("fibre_km", "db_per_km", "held")
_LIFETIMES = ("t1", "t2")
NoiseLike = Noise | Mapping[str, Any] | Iterable[str] | str | None  # What `as_noise` accepts.


def as_noise(given: NoiseLike) -> Noise:
    """Make a `Noise` from {"loss": 0.01}, "loss=0.01", a list of such strings, or None.

    A `Noise` is returned as it is.
    """
    return given if isinstance(given, Noise) else Noise(**noise_levels(given))


def noise_levels(given: Mapping[str, Any] | Iterable[str] | str | None) -> dict[str, Any]:
    """Parse the noise that a user gave, and return the level of each kind that it mentions.

    Levels of 0 are kept, so that they can override a level that was set elsewhere. The word "none"
    gives every kind but `kraus` at its default level.
    """
    pairs: list[tuple[Any, Any]]
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif isinstance(given, Iterable):
        listed = [given] if isinstance(given, str) else given
        items = [str(item) for item in listed]
        if [item.strip().lower() for item in items] == ["none"]:
            return dict(DEFAULT_LEVELS)
        pairs = [_split(item) for item in items]
    else:
        pairs = [] if given is None else [_split(str(given))]
    levels: dict[str, Any] = {}
    for name, value in pairs:
        kind = str(name).strip().lower().replace("-", "_")
        if kind == "kraus" and not isinstance(given, Mapping):
            raise InputError(
                "kraus takes matrices, and not KIND=P. In Python, give noise={'kraus': [K0, K1]}."
            )
        if kind not in (*KINDS, "kraus"):
            raise unknown("kind of noise", str(name), (*KINDS, "kraus"))
        if kind in levels:
            raise InputError(f"{kind} noise is given twice. Give each kind once.")
        levels[kind] = value
    return levels


def arrival_chance(noise: Noise, qubits: int) -> float:
    """The probability that a copy arrives. Unlike 1 − `loss_rate`, it is precise when tiny."""
    through_fibre: float = 10 ** (-noise.fibre_km * noise.db_per_km / 10)
    return ((1 - noise.loss) * through_fibre) ** qubits


def noise_summary(noise: Noise) -> dict[str, float]:
    """Every kind that is switched on, with its level, or for `kraus` the number of operators."""
    return noise.levels | ({"kraus": len(noise.kraus)} if noise.kraus else {})


def in_words(summary: Mapping[str, float]) -> str:
    """Describe noise for people to read, given the summary that `noise_summary` returns.

    >>> in_words({"bit_flip": 0.01, "kraus": 2})
    'bit flip 0.01, 2 Kraus operators'
    """
    phrases = [f"{kind.replace('_', ' ')} {summary[kind]:g}" for kind in summary if kind != "kraus"]
    if "kraus" in summary:
        phrases.append(counted(int(summary["kraus"]), "Kraus operator"))
    return ", ".join(phrases)


def gate_signal(gate: float, qubits: int) -> float:
    """The factor by which gate noise at the level `gate` shrinks a parity's mean, at worst.

    At most 8 of the 15 errors that can follow a CNOT flip the parity, so each of the n − 1 CNOTs
    multiplies the mean by 1 − 2·(8/15)·gate at worst.
    """
    return max(1 - 16 * gate / 15, 0) ** (qubits - 1)


def _pauli_chances(
    depolarizing: float, dephasing: float, bit_flip: float, coherence: float = 1.0
) -> Floats:
    """The probabilities of I, X, Y and Z on a qubit that suffers all these kinds of noise.

    `coherence` is a further factor by which dephasing shrinks the Bloch vector's x and y.
    """
    # Each kind shrinks the Bloch vector's components, and the factors multiply.
    by_depolarizing = 1 - 4 * depolarizing / 3
    by_dephasing = (1 - 2 * dephasing) * coherence
    by_bit_flips = 1 - 2 * bit_flip
    x_kept = by_depolarizing * by_dephasing
    y_kept = by_depolarizing * by_dephasing * by_bit_flips
    z_kept = by_depolarizing * by_bit_flips
    # By [Pauli, Pauli], in the order I, X, Y, Z: +1 if the two commute, and −1 if not.
    commutes = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
    chances: Floats = np.maximum(commutes @ np.array([1, x_kept, y_kept, z_kept]) / 4, 0)
    return chances


def _damping(chance: float) -> Matrices:
    """The two Kraus operators of amplitude damping, in which |1⟩ decays with this probability."""
    return np.array([[[1, 0], [0, math.sqrt(1 - chance)]], [[0, math.sqrt(chance)], [0, 0]]])


def _check_level(kind: str, value: Any) -> None:
    """Refuse a level that is not a number in the range of its kind."""
    if kind in _LIFETIMES:
        is_valid = caps.is_number(value) and value > 0
        wanted = "a time above 0"
    elif kind in _AMOUNTS:
        is_valid = caps.is_number(value) and 0 <= value < math.inf
        wanted = "a number from 0 up"
    else:
        is_valid = caps.is_number(value) and 0 <= value <= 1
        wanted = "a probability from 0 to 1"
    if not is_valid:
        raise InputError(f"{kind} noise is {value!r}. Give {wanted}.")


def _split(item: str) -> tuple[str, float]:
    """Parse "KIND=P" into the kind and its level."""
    kind, _, value = item.partition("=")
    try:
        return kind, float(value)
    except ValueError:
        raise InputError(
            f'cannot read the noise "{shorten(item)}". Write it as KIND=P, like depolarizing=0.01.'
        ) from None


def _checked_kraus(operators: Sequence[Any]) -> tuple[Any, ...]:
    """Check Kraus operators, and return them as nested tuples, so that a `Noise` can be hashed."""
    problem = InputError("Kraus operators must be at most 64 matrices of 2 × 2 with Σ K†K = 1.")
    try:
        stack = np.array([k.full() if hasattr(k, "full") else k for k in operators], complex)
    except (TypeError, ValueError):
        raise problem from None
    if len(stack) == 0:
        return ()
    if stack.shape[1:] != (2, 2) or len(stack) > 64 or not (np.abs(stack) <= 1.001).all():
        raise problem
    total = np.einsum("kji,kjl->il", stack.conj(), stack)  # Σ K†K
    if not np.allclose(total, np.eye(2), atol=_KRAUS_TOLERANCE):
        raise InputError(
            f"Σ K†K differs from 1 by {np.abs(total - np.eye(2)).max():.2g} for these Kraus "
            f"operators, and {_KRAUS_TOLERANCE:g} is allowed. Add any operator that is missing, or "
            "give more digits."
        )
    # Operators in single precision are corrected to K·(Σ K†K)^(−1/2), which preserves the trace.
    # Closer ones are kept as they are, since stored sweeps know them by a hash of their digits.
    if not np.allclose(total, np.eye(2), atol=1e-9):
        eigenvalues, vectors = np.linalg.eigh(total)
        stack = stack @ (vectors / np.sqrt(eigenvalues)) @ vectors.conj().T
    return tuple(tuple(map(tuple, matrix.tolist())) for matrix in stack)
