"""Mock quantum computers with the habits of real ones: a queue, a bill, limits and faults.

Their circuits are simulated by Stim, without noise, so any wrong bit is cqrac's.
"""

import asyncio
import collections
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import stim
from qiskit.circuit import Measure
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.primitives import BitArray
from qiskit.providers import BackendV2, Options
from qiskit.result import Result
from qiskit.transpiler import InstructionProperties, Target

import cqrac

GATES = {"h": "H", "s": "S", "sdg": "S_DAG", "x": "X", "z": "Z", "cx": "CX"}
BITS = "0010"
DATA = cqrac.Data.from_bits(BITS)
SMALL = {"qubits": 2, "success": 0.99, "seed": 1}
CALIBRATION_SHOTS = 48 * 1504 + 24 * 64  # At that success. Half the circuits run in a further job.


def target_with(links, readout_errors=None):
    """A device that has a CNOT on each of these links, with its error."""
    size, standard = 1 + max(map(max, links)), get_standard_gate_name_mapping()
    target = Target(num_qubits=size)
    for name in GATES.keys() - {"cx"}:
        target.add_instruction(standard[name], {(qubit,): None for qubit in range(size)})
    errors = readout_errors or [0.01] * size
    target.add_instruction(
        Measure(), {(qubit,): InstructionProperties(error=e) for qubit, e in enumerate(errors)}
    )
    target.add_instruction(
        standard["cx"], {link: InstructionProperties(error=e) for link, e in links.items()}
    )
    return target


def line(size, error=0.01):
    return {pair: error for q in range(size - 1) for pair in ((q, q + 1), (q + 1, q))}


class Job:
    """Its `state` goes from "queued" to "done" or "cancelled"."""

    def __init__(self, machine, circuits, shots):
        self.machine, self.circuits, self.shots, self.state = machine, circuits, shots, "queued"
        self.number = len(machine.jobs)

    def job_id(self):
        return f"job-{self.number}"

    def cancel(self):
        self.state = "cancelled"

    def status(self):
        return self.state.upper()

    def readings(self):
        """By circuit: the measured bits of each shot, as integers."""
        while self.machine.holds(self) and self.state == "queued":
            time.sleep(0.005)
        if self.state == "cancelled":
            raise RuntimeError("the job was cancelled")
        found = [self.machine.sample(circuit, self.shots) for circuit in self.circuits]
        self.machine.shots_run += sum(map(len, found))
        self.state = "done"
        return found

    def result(self):
        counts = [collections.Counter(map(hex, one.tolist())) for one in self.readings()]
        results = [{"shots": self.shots, "success": True, "data": {"counts": c}} for c in counts]
        about = dict.fromkeys(("backend_name", "backend_version", "job_id"), "")
        return Result.from_dict({"success": True, "results": results, **about})


class Machine(BackendV2):
    """Its `run` takes no option but the shots, and its results have only counts.

    Attributes:
        held_from: Jobs from this number on stay in the queue, until it is set to None.
    """

    max_circuits = None

    def __init__(self, name="machine", links=None, readout_errors=None):
        super().__init__(name=name)
        self._target = target_with(links or line(4), readout_errors)
        self.jobs, self.shots_run, self.held_from = [], 0, None
        self.random = np.random.default_rng(1)

    @property
    def target(self):
        return self._target

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, circuits, shots):
        self.jobs.append(Job(self, circuits, shots))
        return self.jobs[-1]

    def fail_job(self, number, error, then="error", times=1):
        """Have the wait for one job raise an error so many times, and leave the job in a state."""
        holds, failures = self.holds, iter(range(times))

        def fail_or_hold(job):
            if job.number == number and next(failures, None) is not None:
                job.state = then
                raise error
            return holds(job)

        self.holds = fail_or_hold

    def holds(self, job):
        return self.held_from is not None and job.number >= self.held_from

    def hold(self):
        self.held_from = len(self.jobs)

    def sample(self, circuit, shots):
        lines, measured = [], {}
        for gate in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)
            if gate.name == "measure":
                measured[circuit.find_bit(gate.clbits[0]).index] = qubits[0]
            elif gate.name != "barrier":
                listed = self.target[gate.name][qubits]
                assert listed is None or listed.error < 1, f"{gate.name} on {qubits} is dead"
                lines.append(f"{GATES[gate.name]} {' '.join(map(str, qubits))}")
        lines += [f"M {measured[bit]}" for bit in sorted(measured)]
        program = stim.Circuit("\n".join(lines))
        bits = program.compile_sampler(seed=int(self.random.integers(2**31))).sample(shots)
        return bits @ (1 << np.arange(len(measured)))

    def qubits_used(self, from_job=0):
        circuits = [circuit for job in self.jobs[from_job:] for circuit in job.circuits]
        gates = [(c, gate) for c in circuits for gate in c.data if gate.name != "barrier"]
        return {circuit.find_bit(qubit).index for circuit, gate in gates for qubit in gate.qubits}

    @property
    def states(self):
        return [job.state for job in self.jobs]


def sampler_of(machine, change=lambda readings: readings, before=lambda: None):
    """A sampler (V2) that passes each circuit's readings through `change`."""

    def as_result(readings, bits):
        changed = np.asarray(change(readings), np.uint8)
        return SimpleNamespace(data=SimpleNamespace(meas=BitArray(changed[..., None], bits)))

    def run(circuits, shots):
        before()
        job, bits = machine.run(circuits, shots), circuits[0].num_clbits
        job.result = lambda: [as_result(readings, bits) for readings in job.readings()]
        return job

    return SimpleNamespace(run=run)


async def until(condition, seconds=30):
    async with asyncio.timeout(seconds):
        while not condition():
            await asyncio.sleep(0.005)


def other_machine():
    return Machine("other")


def with_a_long_queue():
    """For `cqrac serve --device`. It notes each event in a file, and no job ever finishes.

    As a provider's library may, it keeps a thread that would hold up the exit of the process.
    """
    machine = Machine()

    def note(event):
        with Path("events.txt").open("a", encoding="utf-8") as file:
            print(event, file=file)

    def run(circuits, shots):
        threading.Thread(target=time.sleep, args=[120], daemon=False).start()
        note("submitted")
        return SimpleNamespace(result=lambda: time.sleep(120), cancel=lambda: note("cancelled"))

    machine.run = run
    return machine
