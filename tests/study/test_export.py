"""Exported circuits, read by Stim and by the reference OpenQASM 3 parser."""

import numpy as np
import openqasm3
import pytest
import qiskit.qasm3
import qutip
import stim
from openqasm3 import ast
from qiskit_aer.primitives import SamplerV2

import cqrac
import oracles
from cqrac import Codebook, InputError, State, state_qobj
from cqrac.common.physics.states import parameters
from cqrac.study.export import write_program
from helpers import SAMPLES, cqrac_here, random_states

STANDARD_GATES = {
    "h": qutip.gates.hadamard_transform(1),
    "s": qutip.gates.s_gate(),
    "sdg": qutip.gates.s_gate().dag(),
    "x": qutip.sigmax(),
    "z": qutip.sigmaz(),
    "cx": qutip.gates.cnot(),
}
STATES = [
    State(0, 0, *(tuple(part.tolist()) for part in parameters(word, qubits)))
    for qubits in (2, 4, 6)
    for word in random_states(qubits, 6)
]


def run_qasm(program):
    """The final ket, leaving out measurements."""
    for statement in openqasm3.parse(program).statements:
        if isinstance(statement, ast.QubitDeclaration):
            sizes = [2] * statement.size.value
            ket = qutip.basis(sizes, [0] * len(sizes))
        elif isinstance(statement, ast.QuantumGate):
            targets = [qubit.indices[0][0].value for qubit in statement.qubits]
            ket = qutip.expand_operator(STANDARD_GATES[statement.name.name], sizes, targets) @ ket
    return ket


@pytest.mark.parametrize("state", STATES)
def test_both_languages_give_the_state_that_qutip_builds(state):
    expected = state_qobj(state.alpha, state.beta)
    tableau = stim.Circuit(write_program("stim", {0: state}, None)).to_tableau()
    assert abs(np.vdot(tableau.to_state_vector(endian="big"), expected.full())) == pytest.approx(1)
    assert run_qasm(write_program("qasm", {0: state}, None)).overlap(expected) == pytest.approx(1)


@pytest.mark.parametrize("state", STATES[6:9])
def test_the_measurement_circuit_reads_the_parity_and_restores_the_state(state):
    for name, value in oracles.fixed_parities(state.alpha, state.beta).items():
        shots = (
            stim.Circuit(write_program("stim", {0: state}, name)).compile_sampler(seed=1).sample(20)
        )
        assert (shots == (value < 0)).all()
        expected = state_qobj(state.alpha, state.beta) & qutip.basis(2, int(value < 0))
        assert run_qasm(write_program("qasm", {0: state}, name)).overlap(expected) == pytest.approx(
            1
        )


def test_the_command_exports_all_states_side_by_side_or_one_to_a_file(tmp_path):
    book = SAMPLES / "format1.cqrac"
    states = Codebook.load(book).states()
    circuit = stim.Circuit(
        cqrac_here("export", book, "--format", "stim", "--observable", "xyzz").stdout
    )
    means = 1 - 2 * circuit.compile_sampler(seed=1).sample(64).mean(axis=0)
    expected = [oracles.fixed_parities(s.alpha, s.beta).get("XYZZ", 0) for s in states]
    assert np.trunc(means).tolist() == expected
    cqrac_here("export", book, "--format", "qasm", "--state", 7, "--out", tmp_path)
    (written,) = tmp_path.iterdir()
    assert run_qasm(written.read_text(encoding="utf-8")) == state_qobj(
        states[7].alpha, states[7].beta
    )


def test_parameters_out_of_range_are_refused():
    with pytest.raises(InputError, match="n betas"):
        state_qobj([0, 0, 0], [0, 3])


def test_qiskits_samplers_give_the_outcome_of_an_exported_measurement():
    state = STATES[6]
    for name, value in list(oracles.fixed_parities(state.alpha, state.beta).items())[:4]:
        circuit = qiskit.qasm3.loads(write_program("qasm", {0: state}, name))
        (result,) = SamplerV2(seed=1).run([circuit], shots=20).result()
        assert result.data.c0.get_counts() == {str(int(value < 0)): 20}


def test_a_ket_of_18_qubits_takes_no_more_than_its_own_size():
    alpha, beta = (part.tolist() for part in parameters(random_states(18, 1)[0], 18))
    expected = oracles.stim_circuit(alpha, beta)
    simulator = stim.TableauSimulator()
    simulator.do(expected)
    overlap = np.vdot(simulator.state_vector(endian="big"), state_qobj(alpha, beta).full())
    assert abs(overlap) == pytest.approx(1, abs=1e-4)


def test_readout_noise_without_a_measurement_is_refused():
    flags = "--format", "stim", "--noise", "readout=0.1"
    done = cqrac_here("export", SAMPLES / "format1.cqrac", *flags)
    assert (done.returncode, "Add --observable" in done.stderr) == (2, True)


@pytest.mark.parametrize(("alpha", "beta"), [(1, 2), ([[0], [0], [0]], [0, 0])])
def test_a_state_that_is_not_two_lists_of_numbers_is_refused(alpha, beta):
    with pytest.raises(InputError, match="a state takes"):
        state_qobj(alpha, beta)


@pytest.mark.parametrize("qubits", [2, 3, 4, 5])
def test_state_parities_are_qutips_at_an_odd_n_too(qubits):
    stream = np.random.default_rng(qubits)
    drawn = [
        (stream.integers(2, size=qubits + 1), stream.integers(3, size=qubits)) for _ in range(6)
    ]
    for alpha, beta in [([0] * (qubits + 1), [0] * qubits), *drawn]:
        ket = cqrac.state_qobj(alpha, beta)
        means = {
            name: round(qutip.expect(oracles.operator(name), ket), 9)
            for name in oracles.names(qubits)
        }
        assert cqrac.state_parities(alpha, beta) == {
            name: mean for name, mean in means.items() if mean
        }
