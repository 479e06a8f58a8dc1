"""The catalogue of quantum devices, which turns the name in the setting `device` into a `Device`.

A device is one of three things:

- a Qiskit `BackendV2` that the channel's operator has *offered*, by `cqrac.offer_device`;
- a *snapshot* of an IBM machine's published errors, simulated by Qiskit Aer;
- Aer without noise.

Opening a device settles its `Wiring`, which is the n qubits to use and the two-qubit gates between
them, and its `Booking`, which has those qubits and the limits on the size of a job.
"""

import contextlib
import functools
import inspect
import itertools
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from cqrac.channel.backends.qiskit_backend import simulation
from cqrac.channel.backends.qiskit_backend.device import Device, translator
from cqrac.channel.backends.qiskit_backend.jobs import Submitter, to_offered
from cqrac.channel.backends.qiskit_backend.shot_rounding import ShotRounding
from cqrac.channel.backends.qiskit_backend.wiring import Wiring, wire
from cqrac.common.configuration.settings import check_setting
from cqrac.common.devices.billing import Booking
from cqrac.common.errors import CqracError, InputError, escape_controls, shorten, unknown

_OFFER_IT = "The channel's operator offers a device with: cqrac serve channel --device MODULE:NAME"
_OTHER_WAYS = (
    "cqrac plan takes that same flag. In Python, a device from offer_device needs in_process=True, "
    "and must be offered in each process that is spawned."
)


@dataclass
class _Offer:
    """A device of the operator's: its back end, how to submit to it, and how its shots count."""

    backend: BackendV2
    submit: Submitter
    max_shots: int | None
    rounding: ShotRounding


_offers: dict[str, _Offer] = {}  # By name.


def offer(backend: Any, sampler: Any, max_shots: int | None) -> tuple[str, str]:
    """Register the operator's `BackendV2` as a device. `cqrac.offer_device` has the arguments.

    Returns:
        The name that selects the device, and the back end's own name. They differ if another
        device was offered under that name before.
    """
    if not isinstance(backend, BackendV2):
        raise InputError(f"a device must be a Qiskit BackendV2, not a {type(backend).__name__}.")
    if isinstance(sampler, type):
        raise InputError(f"the sampler is the class {sampler.__name__}. Give an instance of it.")
    if sampler is not None and not callable(getattr(sampler, "run", None)):
        raise InputError(f"a sampler must be a Qiskit sampler, not a {type(sampler).__name__}.")
    try:
        own_name: str = check_setting("device", str(backend.name))
    except InputError:
        raise InputError(
            f'the back end is named "{shorten(str(backend.name))}". '
            "Set its name to at most 100 printable characters."
        ) from None
    # Take the first name that is free, or that this same back end has already.
    numbered_names = (f"{own_name[:90]}-{number}" for number in itertools.count(2))
    names = itertools.chain([own_name], numbered_names)
    name = next(one for one in names if one not in _offers or _offers[one].backend is backend)
    submit = to_offered(backend, sampler)
    rounding = ShotRounding(sampler)
    offered = _offers.setdefault(name, _Offer(backend, submit, max_shots, rounding))
    offered.rounding.sampler = sampler
    offered.submit = submit
    offered.max_shots = max_shots
    return name, own_name


def open_device(
    name: str | None, qubits: int, named: tuple[int, ...] = (), is_offered: bool | None = None
) -> Device:
    """Open a device on the `named` qubits, or else on the n that are its best just now.

    With no name, the device is a simulator without noise. Otherwise the name is looked up among the
    offered devices first, and then among the snapshots, unless `is_offered` says which it is.
    """
    if name is None:
        return _without_noise(qubits, os.getpid())
    if name in _offers and is_offered is not False:
        return _open_offered(name, qubits, named, refresh=is_offered is None)
    if is_offered:
        raise InputError(f'the device "{name}" is not on offer. {_OFFER_IT}')
    return _open_snapshot(name, qubits, named, os.getpid())


def open_model(name: str, qubits: int, named: tuple[int, ...] = ()) -> Device:
    """Open a device as `open_device` does, but simulate an offered one by its published errors."""
    if name not in _offers:
        return open_device(name, qubits, named)
    booking, wiring = _look_at_offered(name, qubits, named, refresh=True)
    return _model(name, booking, wiring, os.getpid())


def _open_offered(name: str, qubits: int, named: tuple[int, ...], refresh: bool) -> Device:
    """Open one of the operator's devices. It follows any later change to its sampler or its cap."""
    offered = _offers[name]
    booking, _ = _look_at_offered(name, qubits, named, refresh)
    backend = offered.backend
    chosen = booking.device_qubits
    return Device(
        name,
        booking,
        current_wiring=functools.partial(_wiring_of, backend, name, qubits, chosen, refresh=False),
        translate=translator(backend, chosen),
        submit=lambda circuits, shots, seed: offered.submit(circuits, shots, seed),
        is_simulated=False,
        max_shots=lambda: offered.max_shots,
        rounding=offered.rounding,
    )


def _look_at_offered(
    name: str, qubits: int, named: tuple[int, ...], refresh: bool
) -> tuple[Booking, Wiring]:
    """The booking and the wiring with which a protocol session on an offered device would start."""
    backend = _offers[name].backend
    max_shots = _offers[name].max_shots
    wiring = _wiring_of(backend, name, qubits, named, refresh)
    usual = Booking()
    circuits = min(backend.max_circuits or usual.circuits_per_job, usual.circuits_per_job)
    shots = min([*_declared_shot_limits(backend), usual.shots_per_circuit])
    booking = Booking(
        wiring.device_qubits,
        is_offered=True,
        circuits_per_job=circuits,
        shots_per_circuit=shots,
        max_shots=max_shots,
    )
    return booking, wiring


def _wiring_of(
    backend: BackendV2, name: str, qubits: int, named: tuple[int, ...], refresh: bool
) -> Wiring:
    """The wiring by the errors that a back end publishes, fetched anew if it can `refresh` them."""
    fetch = getattr(type(backend), "refresh", None)
    try:
        # IBM's back ends have this method. A snapshot's takes more arguments, and is not called.
        if refresh and callable(fetch) and len(inspect.signature(fetch).parameters) == 1:
            fetch(backend)
        target = backend.target
    except Exception as error:
        raise CqracError(
            f"{name} did not say which gates it has: {escape_controls(str(error))}. "
            "Check the connection to its provider."
        ) from None
    return wire(target, name, qubits, named)


def _declared_shot_limits(backend: BackendV2) -> list[int]:
    """The caps on a circuit's shots that a back end declares, in any of the usual places."""
    places: tuple[Callable[[], Any], ...] = (
        lambda: backend.max_shots,
        lambda: backend.configuration().max_shots,
        lambda: backend.options.validator["shots"][1],
    )
    limits = []
    for look in places:
        with contextlib.suppress(Exception):
            limits.append(int(look()))
    return [limit for limit in limits if limit > 0]


# The simulated devices are kept for use again. Their last argument is the process id, so that a
# forked worker makes its own, whose lock no other thread can have held.


@functools.lru_cache(maxsize=16)
def _open_snapshot(name: str, qubits: int, named: tuple[int, ...], _process: int) -> Device:
    """Open the simulation of a snapshot, in the machine's own gates."""
    whole = _snapshot(name).target
    wiring = wire(whole, name, qubits, named)
    target = simulation.restrict_target(whole, wiring.device_qubits)
    submit = simulation.simulate(simulation.noise_of_target(target))
    booking = Booking(wiring.device_qubits)
    translate = translator(target, range(qubits))
    return Device(name, booking, lambda: wiring, translate, submit, is_simulated=True)


@functools.lru_cache(maxsize=16)
def _model(name: str, booking: Booking, wiring: Wiring, _process: int) -> Device:
    """Open the rough simulation of an offered device."""
    submit = simulation.simulate(simulation.noise_of_wiring(wiring))
    return Device(name, booking, lambda: wiring, _untranslated, submit, is_simulated=True)


@functools.lru_cache(maxsize=16)
def _without_noise(qubits: int, _process: int) -> Device:
    """Open a simulator without noise, which has a CNOT from every qubit to every other."""
    links = tuple((link, 0.0) for link in itertools.permutations(range(qubits), 2))
    no_errors = (0.0,) * qubits
    wiring = Wiring(tuple(range(qubits)), links, gate_errors=no_errors, readout_errors=no_errors)
    booking = Booking(wiring.device_qubits)
    submit = simulation.simulate(noise=None)
    return Device("Aer", booking, lambda: wiring, _untranslated, submit, is_simulated=True)


def _untranslated(circuits: list[QuantumCircuit]) -> list[QuantumCircuit]:
    """The translator for a simulator that runs the circuits' gates as they are."""
    return list(circuits)


def _snapshot(name: str) -> BackendV2:
    """Load the model of an IBM device that Qiskit ships, with its published errors."""
    from qiskit_ibm_runtime import fake_provider

    kinds = {
        kind.backend_name: kind
        for kind in vars(fake_provider).values()
        if getattr(kind, "backend_name", None)
    }
    if name not in kinds:
        not_known = unknown("device", name, [*_offers, *sorted(kinds)])
        raise InputError(f"{not_known}\n{_OFFER_IT}\n{_OTHER_WAYS}")
    with warnings.catch_warnings(action="ignore"):
        return kinds[name]()
