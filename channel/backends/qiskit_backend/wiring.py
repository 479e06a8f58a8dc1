"""Choosing n of a quantum device's qubits, and the directions of the two-qubit gates between them.

The paper's preparation circuit is a ladder of CNOTs, so the best choice is a chain of neighbouring
qubits whose published errors add up to the least. A beam search finds such a chain, unless the user
has named the qubits.

Qiskit's `Target` lists a device's gates with their published errors, and lists the two directions
of a two-qubit gate separately. A *link* is an ordered pair of qubits that has such a gate. Alice's
CNOTs run up the chain and Bob's run down it, but one-qubit gates can turn a CNOT round. So a pair
of qubits is as good as the better of its two links.
"""

import collections
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from qiskit.circuit import Gate
from qiskit.transpiler import Target

from cqrac.common.errors import InputError
from cqrac.common.wording import counted

Link = tuple[int, int]  # The control and the target.
_DEAD = 0.5  # A gate or a readout with this error or more is of no use. Providers mark it with 1.
_AS_GOOD = 0.001  # A link whose error is within this of its reverse's is not worth turning round.
_LIKENESS_TO_CNOT = {"cx": 2, "cz": 1, "ecr": 1}
_CHOICES_KEPT = 2000  # How many choices the beam search keeps, each time that it adds a qubit.


class Wiring(NamedTuple):
    """The n qubits that are in use, and their published errors.

    Attributes:
        device_qubits: The device's number for each qubit. The other fields count from 0 to n − 1.
        links: The links on which a CNOT may be applied, each with its error.
        gate_errors: By qubit: the error of its worst one-qubit gate.
        readout_errors: By qubit: the error of its measurement.
    """

    device_qubits: tuple[int, ...]
    links: tuple[tuple[Link, float], ...]
    gate_errors: tuple[float, ...]
    readout_errors: tuple[float, ...]


def wire(target: Target, name: str, qubits: int, named: Sequence[int] = ()) -> Wiring:
    """The wiring of the `named` qubits of a device, or else of the best n that it has.

    An `InputError` is raised unless the qubits all work, and are joined by gates that work.
    """
    size = target.num_qubits or max([qubits - 1, *named]) + 1  # A simulator may have no limit.
    can_lower_n = qubits > 2 and size >= 2
    fix = "Use a smaller n, or another device." if can_lower_n else "Use another device."
    if size < qubits:
        raise InputError(f"{name} has only {counted(size, 'qubit')}, and n is {qubits}. {fix}")
    errors = _PublishedErrors(target, size)
    chosen = tuple(named) or _best_qubits(errors, qubits)
    if not chosen:
        raise InputError(
            f"by its published errors, {name} has no {qubits} working qubits that are joined by "
            f"working gates. {fix}"
        )
    if problem := _problem_with(chosen, errors):
        raise InputError(
            f"{name} cannot run on the qubits {','.join(map(str, chosen))}: {problem}. Open a "
            "protocol session with other [[device_qubits]], or with none to have the best chosen."
        )
    # Keep each link that works and is about as good as its reverse, numbered by places in `chosen`.
    links = []
    for first, second in itertools.permutations(range(len(chosen)), 2):
        error = errors.of_link(chosen[first], chosen[second])
        better_direction = errors.of_pair(chosen[first], chosen[second])
        if error < min(better_direction + _AS_GOOD, _DEAD):
            links.append(((first, second), error))
    gate_errors = tuple(errors.gate[qubit] for qubit in chosen)
    readout_errors = tuple(errors.readout[qubit] for qubit in chosen)
    return Wiring(chosen, tuple(links), gate_errors, readout_errors)


class _PublishedErrors:
    """The errors that a `Target` lists. One that it leaves open is 0, and a missing gate's is 1.

    Attributes:
        gate: By qubit: the error of its worst one-qubit gate.
        readout: By qubit: the error of its measurement.
        neighbours: By working qubit: the working qubits with which it has a working link.
        is_fully_linked: Whether the device has its two-qubit gates on every pair, as simulators do.
    """

    def __init__(self, target: Target, size: int) -> None:
        self.gate = [0.0] * size
        self.readout = [0.0] * size
        self.is_fully_linked = False
        self._links: dict[Link, tuple[int, float]] = {}  # A gate's likeness to CNOT, and its error.
        for name in target.operation_names:
            operation = target.operation_from_name(name)
            # The operation's error, by the qubits that it acts on. The key None means any qubits.
            listed = {
                operands: getattr(properties, "error", None) or 0.0
                for operands, properties in target[name].items()
            }
            if name == "measure" and None not in listed:
                self.readout = [listed.get((qubit,), 1.0) for qubit in range(size)]
            elif isinstance(operation, Gate) and name not in ("id", "swap"):
                self._take_gate(operation, listed)
        self.is_fully_linked &= not self._links
        self.neighbours: dict[int, set[int]] = collections.defaultdict(set)
        for one, other in self._links:
            if self.of_link(one, other) < _DEAD and self.works(one) and self.works(other):
                self.neighbours[one].add(other)
                self.neighbours[other].add(one)

    def _take_gate(self, gate: Gate, listed: dict[tuple[int, ...] | None, float]) -> None:
        """Enter one kind of gate. Of those on one link, the transpiler's likely choice counts."""
        for operands, error in listed.items():
            if operands is None:  # The gate is on all qubits alike.
                self.is_fully_linked |= gate.num_qubits == 2
            elif gate.num_qubits == 1:
                qubit = operands[0]
                self.gate[qubit] = max(self.gate[qubit], error)
            elif gate.num_qubits == 2:
                link = (operands[0], operands[1])
                candidate = (_LIKENESS_TO_CNOT.get(gate.name, 0), error)
                self._links[link] = max(self._links.get(link, candidate), candidate)

    def works(self, qubit: int) -> bool:
        """Whether a qubit's one-qubit gates and its measurement work."""
        return max(self.gate[qubit], self.readout[qubit]) < _DEAD

    def of_qubit(self, qubit: int) -> float:
        """About the error that a qubit adds to a circuit, which gives it some four gates."""
        return self.readout[qubit] + 4 * self.gate[qubit]

    def of_link(self, control: int, target: int) -> float:
        """The error of the two-qubit gate in this direction."""
        if self.is_fully_linked:
            return 0.0
        if (control, target) not in self._links:
            return 1.0
        _, error = self._links[control, target]
        return error

    def of_pair(self, one: int, other: int) -> float:
        """The error of the better direction between two qubits."""
        return min(self.of_link(one, other), self.of_link(other, one))


def _best_qubits(errors: _PublishedErrors, count: int) -> tuple[int, ...]:
    """The chain of so many qubits with the least error, or failing that any that are connected.

    The result is empty if there are none.
    """
    working = [qubit for qubit in range(len(errors.gate)) if errors.works(qubit)]
    if errors.is_fully_linked:
        return tuple(sorted(working, key=errors.of_qubit)[:count]) if len(working) >= count else ()
    chain = _search(errors, working, count, as_chain=True)
    return chain or _search(errors, working, count, as_chain=False)


def _search(
    errors: _PublishedErrors, working: list[int], count: int, as_chain: bool
) -> tuple[int, ...]:
    """A beam search, which adds qubits at the end of a chain, or else next to any chosen one."""
    # Each choice so far is a pair of its error and its qubits.
    best: list[tuple[float, tuple[int, ...]]] = [(errors.of_qubit(one), (one,)) for one in working]
    for _ in range(count - 1):
        # Each pair has two CNOTs in a circuit: one of Alice's and one of Bob's.
        longer = [
            (error + errors.of_qubit(new) + 2 * errors.of_pair(old, new), (*chosen, new))
            for error, chosen in best
            for old in (chosen[-1:] if as_chain else chosen)
            for new in errors.neighbours[old].difference(chosen)
        ]
        best = sorted(longer)[:_CHOICES_KEPT]
    if not best:
        return ()
    _, best_qubits = best[0]
    return best_qubits


def _problem_with(chosen: tuple[int, ...], errors: _PublishedErrors) -> str | None:
    """Why these qubits cannot run the circuits, or None if they can."""
    for qubit in chosen:
        if qubit >= len(errors.gate):
            return f"its qubits are numbered 0 to {len(errors.gate) - 1}"
        if not errors.works(qubit):
            return f"by its published errors, qubit {qubit} does not work"
    reached = {chosen[0]}
    for _ in chosen:
        reached |= {new for new in chosen for old in reached if errors.of_pair(old, new) < _DEAD}
    if apart := [qubit for qubit in chosen if qubit not in reached]:
        return f"no working gates among them lead from qubit {chosen[0]} to qubit {apart[0]}"
    return None
