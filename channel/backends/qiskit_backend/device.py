"""A `Device`: n chosen qubits of some hardware or simulator, for which circuits are compiled.

A device cannot hand a copy from Alice to Bob, so one circuit does both their parts: it prepares her
state, and then measures his set of commuting observables. A `Circuit` is just that state and that
set. It is compiled in three stages:

- Alice's and Bob's gates are written down.
- Their CNOTs are fitted to the *links*, the ordered pairs of qubits with a working two-qubit gate.
- Qiskit's `transpile` translates the result into the device's own gates.
"""

import multiprocessing
import os
import threading
from collections.abc import Callable, Sequence

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, PassManager, Target
from qiskit.transpiler.passes import BasicSwap, Decompose, GateDirection

from cqrac.channel.backends.qiskit_backend.basis_changes import find_basis_change
from cqrac.channel.backends.qiskit_backend.jobs import Submitter
from cqrac.channel.backends.qiskit_backend.shot_rounding import ShotRounding
from cqrac.channel.backends.qiskit_backend.wiring import Wiring
from cqrac.common.devices.billing import Booking
from cqrac.common.errors import InputError, escape_controls
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.gates import preparation
from cqrac.common.physics.measurement import Circuit
from cqrac.common.physics.states import parameters

Translator = Callable[[list[QuantumCircuit]], list[QuantumCircuit]]  # Into a device's own gates.
_MOST_CIRCUITS_KEPT = 4096
_IMPORTING_PROCESS = os.getpid()


class Device:
    """A fixed choice of n qubits of a device, on which circuits can be run.

    Attributes:
        name: What messages call it.
        qubits: n.
        booking: The qubits and the limits with which a protocol session on it starts.
        max_shots: Gives the operator's present cap on a protocol session's shots on it, or None.
        rounding: What is known of how it rounds up a circuit's shots.
        submit: Hands the device a job of compiled circuits.
        is_simulated: Whether cqrac simulates it, so that a seed fixes the results and none is
            billed.
    """

    def __init__(
        self,
        name: str,
        booking: Booking,
        current_wiring: Callable[[], Wiring],
        translate: Translator,
        submit: Submitter,
        is_simulated: bool,
        max_shots: Callable[[], int | None] = lambda: None,
        rounding: ShotRounding | None = None,
    ) -> None:
        """Set up a device. `current_wiring` gives its qubits' wiring as it is now published."""
        self.name = name
        self.booking = booking
        self.submit = submit
        self.qubits = len(booking.device_qubits)
        self.is_simulated = is_simulated
        self.max_shots = max_shots
        self.rounding = rounding or ShotRounding()
        self._current_wiring = current_wiring
        self._translate = translate
        self._links: list[tuple[int, int]] = []  # Those that `_compiled` was fitted to.
        self._compiled: dict[Circuit, QuantumCircuit] = {}
        self._lock = threading.Lock()

    def compile(self, circuits: Sequence[Circuit]) -> list[QuantumCircuit]:
        """Compile circuits for the device. It raises `InputError` if its qubits cannot run them."""
        _keep_qiskit_off_lost_threads()
        links = [link for link, _ in self._current_wiring().links]
        with self._lock:
            if links != self._links or len(self._compiled) > _MOST_CIRCUITS_KEPT:
                self._links = links
                self._compiled = {}
            if new := [one for one in dict.fromkeys(circuits) if one not in self._compiled]:
                fitted = [_fit_to_links(_write_down(one, self.qubits), links) for one in new]
                self._compiled.update(zip(new, self._translated(fitted), strict=True))
            return [self._compiled[one] for one in circuits]

    def words(self, circuit: Circuit, readings: Ints) -> Ints:
        """Convert the measured bits of a circuit's shots into the outcomes of its observables.

        Each reading is one shot's n bits, as an integer. It becomes a *word*, an integer in which
        bit j is set if observable j gave −1.
        """
        _, observables = circuit
        return find_basis_change(observables, self.qubits).words(readings)

    def _translated(self, circuits: list[QuantumCircuit]) -> list[QuantumCircuit]:
        """The circuits in the device's own gates. A provider's plug-in may raise any exception."""
        try:
            return self._translate(circuits)
        except Exception as error:
            raise InputError(
                f"Qiskit cannot compile a circuit of H, S and CNOT gates for {self.name}: "
                f"{escape_controls(str(error))}. Use other [[device_qubits]], or another device."
            ) from None


def translator(device: BackendV2 | Target, placement: Sequence[int]) -> Translator:
    """The `Translator` for a device, which puts qubit j of a circuit on its qubit placement[j].

    Qiskit calls a provider's own transpiler plug-ins only if it is given the back end itself.
    """

    def translate(circuits: list[QuantumCircuit]) -> list[QuantumCircuit]:
        """Transpile circuits whose CNOTs fit the device's links already."""
        target = device if isinstance(device, Target) else device.target
        keyword = "target" if device is target else "backend"  # How `transpile` is given it.
        given = {keyword: device}
        width = max(placement) + 1
        placed = [QuantumCircuit(width, name=one.name) for one in circuits]
        for wide, circuit in zip(placed, circuits, strict=True):
            wide.add_register(*circuit.cregs)
            wide.compose(circuit, qubits=placement, inplace=True)
        # Only a device with links of its own could have the qubits moved elsewhere.
        layout = list(range(width)) if target.build_coupling_map() else None
        options = {"optimization_level": 1, "seed_transpiler": 1, "num_processes": 1}
        translated: list[QuantumCircuit] = transpile(
            placed, initial_layout=layout, **given, **options
        )
        return translated

    return translate


def _write_down(circuit: Circuit, qubits: int) -> QuantumCircuit:
    """Alice's preparation of a state, followed by Bob's measurement of a set."""
    state, observables = circuit
    written = QuantumCircuit(qubits)
    alpha, beta = parameters(np.array(state, np.uint64), qubits)
    for name, targets in preparation(alpha.tolist(), beta.tolist()):
        add_gate = getattr(written, name)  # A gate's name is that of Qiskit's method for it.
        add_gate(*targets)
    written.barrier()  # Without it, the transpiler would cancel Bob's gates against Alice's.
    written.compose(find_basis_change(observables, qubits).circuit, inplace=True)
    written.measure_all()
    return written


def _fit_to_links(circuit: QuantumCircuit, links: list[tuple[int, int]]) -> QuantumCircuit:
    """The same circuit with every CNOT on one of these links, after swaps or turned round."""
    cnots = (gate.qubits for gate in circuit.data if gate.name == "cx")
    needed_links = (tuple(circuit.find_bit(qubit).index for qubit in pair) for pair in cnots)
    if all(link in links for link in needed_links):
        return circuit
    coupling = CouplingMap(links)
    passes = [BasicSwap(coupling), Decompose("swap"), GateDirection(coupling)]
    fitted = PassManager(passes).run(circuit)
    # A copy without the record of the swaps, which a further transpilation would try to follow.
    return QuantumCircuit(*fitted.qregs, *fitted.cregs).compose(fitted)


def _keep_qiskit_off_lost_threads() -> None:
    """In a worker process, tell Qiskit to use no thread pool, since a fork would have lost it."""
    if os.getpid() != _IMPORTING_PROCESS or multiprocessing.parent_process():
        os.environ["QISKIT_IN_PARALLEL"] = "TRUE"
