"""The registry: tables of the encoders, readers, filter rules and back ends that can be chosen.

An *encoder* is how Alice chooses her states. A *reader* is how Bob uses his copies, and a *filter
rule* says when the paper's reader drops a state. A *back end* is how the channel works out the
outcomes of his measurements.

The tables are in `common` because settings are checked against them before any party runs. An entry
says what its component can do and where its code is, but does not import that code, since numba and
QuTiP each take over a second to import. The party that needs the code loads it.
"""

import pkgutil
from dataclasses import dataclass
from typing import Any

from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.devices.reader_on_device import ReaderOnDevice
from cqrac.common.errors import InputError, LimitError, unknown
from cqrac.common.physics.noise import Noise
from cqrac.common.planning.reading_forecast import ReadingForecast
from cqrac.common.reading.reader import Reader
from cqrac.common.reading.state_tracer import StateTracer


@dataclass(frozen=True)
class Entry:
    """An entry of the registry: the location of a class or function that is imported on demand."""

    location: str  # As "module:name".

    def load(self) -> Any:
        """Import and return the class or function."""
        return pkgutil.resolve_name(self.location)


@dataclass(frozen=True)
class EncoderEntry(Entry):
    """The entry of an encoder's function, with the largest n that it can encode."""

    most_qubits: int = caps.QUBITS


@dataclass(frozen=True)
class ReaderEntry(Entry):
    """The entry of a reader's class, with the locations of its three optional interfaces.

    A reader that has no class of its own for one of them gets the default that is named here.

    Attributes:
        summary: What the reader does, worded to follow "the reader …" in messages and help.
        forecast: Its `ReadingForecast`, which chooses T and forecasts the success.
        on_device: Its `ReaderOnDevice`, which says how it uses quantum hardware.
        tracer: Its `StateTracer`, which shows how single states came to their votes.
    """

    summary: str
    forecast: str = "cqrac.common.planning.reading_forecast:ReadingForecast"
    on_device: str = "cqrac.common.devices.reader_on_device:ReaderOnDevice"
    tracer: str = "cqrac.bob.readers.page_tracer:PageTracer"


@dataclass(frozen=True)
class BackendEntry(Entry):
    """The entry of a back end's class, with what it can simulate.

    Attributes:
        noise: The kinds of noise that it accepts, which are fields of `Noise`. Others are refused.
        most_qubits: The largest n that it can simulate.
        most_qubits_if_mixed: The largest n if the noise turns pure states into mixed ones.
        runs_circuits: Whether it runs quantum circuits. Such a back end is slow, accepts a device,
            and needs the optional dependencies (the package's extra) that bear its name.
    """

    noise: tuple[str, ...]
    most_qubits: int = caps.QUBITS
    most_qubits_if_mixed: int = caps.QUBITS
    runs_circuits: bool = False


# The kinds of noise that the channel applies itself, whatever the back end.
_AFTER_MEASURING = ("loss", "fibre_km", "db_per_km", "readout")
# The kinds of noise that only apply X, Y and Z at random. `held` does so if no t1 is given.
_PAULI = ("gate", "depolarizing", "dephasing", "bit_flip", "held", "t2")

ENCODERS = {
    "walsh": EncoderEntry("cqrac.alice.encoders.walsh.encoder:encode_selections"),
    "paper": EncoderEntry("cqrac.alice.encoders.paper:encode_selections", most_qubits=4),
}
READERS = {
    "filter": ReaderEntry(
        "cqrac.bob.readers.filtering.reader:FilteringReader",
        "follows the paper, and pays for each page",
        forecast="cqrac.bob.readers.filtering.forecast.filter_forecast:FilterForecast",
        tracer="cqrac.bob.readers.filtering.tracer:FilterTracer",
    ),
    "identify": ReaderEntry(
        "cqrac.bob.readers.identifying.reader:IdentifyingReader",
        "works out which states Bob holds, so that one shipment answers every query",
        forecast="cqrac.bob.readers.identifying.forecast.identify_forecast:IdentifyForecast",
        on_device="cqrac.bob.readers.identifying.on_device.rounds:IdentifyOnDevice",
        tracer="cqrac.bob.readers.identifying.tracing.tracer:GuessTracer",
    ),
}
# The entries that stand for any user's function (see `user_functions`). Each names an adapter.
_USERS_ENCODER = EncoderEntry("cqrac.alice.encoders.from_function:encode_selections")
_USERS_READER = ReaderEntry(
    "cqrac.bob.readers.from_function.reader:FunctionReader",
    "counts the votes in its own way",
    forecast="cqrac.bob.readers.from_function.forecast:FunctionForecast",
    on_device="cqrac.bob.readers.from_function.on_device:FunctionOnDevice",
    tracer="cqrac.bob.readers.from_function.tracer:FunctionTracer",
)
# The ways into `cqrac.schemes`, which runs the codes other than the paper's. They have one reader,
# which no setting names. No user's function can have its name, since that has a space in it.
PAULI_CODE = Entry("cqrac.schemes.pauli_code:pauli_code")
SCHEME_CHOICES = Entry("cqrac.schemes.choices:resolve_scheme")
SCHEME_READER = "pauli code"
_SCHEME_READER_ENTRY = ReaderEntry(
    "cqrac.schemes.reader:PauliReader",
    "measures each bit's Pauli string on one copy",
    forecast="cqrac.schemes.reader:PauliForecast",
)
FILTERS = {
    name: Entry(f"cqrac.bob.readers.filtering.rules:{name}")
    for name in ("strict", "threshold", "sequential")
}
BACKENDS = {
    "qutip": BackendEntry(
        "cqrac.channel.backends.qutip_backend:QutipBackend",
        noise=(*_PAULI, "amplitude_damping", "kraus", "t1", *_AFTER_MEASURING),
        most_qubits=10,
        most_qubits_if_mixed=8,
    ),
    "stabilizer": BackendEntry(
        "cqrac.channel.backends.stabilizer:StabilizerBackend", noise=(*_PAULI, *_AFTER_MEASURING)
    ),
    "qiskit": BackendEntry(
        "cqrac.channel.hardware.shot_store:ShotStore",
        noise=_AFTER_MEASURING,
        most_qubits=10,
        most_qubits_if_mixed=10,
        runs_circuits=True,
    ),
}


def encoder_entry(name: str) -> EncoderEntry:
    """The entry of the encoder with this name. A name that is not in `ENCODERS` is a user's."""
    return ENCODERS.get(name, _USERS_ENCODER)


def reader_entry(name: str) -> ReaderEntry:
    """The entry of the reader with this name. A name that is not in `READERS` is a user's."""
    if name == SCHEME_READER:
        return _SCHEME_READER_ENTRY
    return READERS.get(name, _USERS_READER)


def reader_class(name: str) -> type[Reader]:
    """Import and return the class of the reader with this name."""
    kind: type[Reader] = reader_entry(name).load()
    return kind


def open_reader(agreement: Agreement) -> Reader:
    """A new reader of the kind that the agreement names."""
    return reader_class(agreement.reader)(agreement)


def forecast_of(name: str) -> ReadingForecast:
    """The forecasts for the reader with this name."""
    forecast: ReadingForecast = pkgutil.resolve_name(reader_entry(name).forecast)()
    return forecast


def on_device_of(name: str) -> ReaderOnDevice:
    """How the reader with this name uses a device."""
    on_device: ReaderOnDevice = pkgutil.resolve_name(reader_entry(name).on_device)()
    return on_device


def tracer_class(name: str) -> type[StateTracer]:
    """The class that traces the states for the reader with this name."""
    kind: type[StateTracer] = pkgutil.resolve_name(reader_entry(name).tracer)
    return kind


def check_encoder(name: str, qubits: int) -> None:
    """Raise an `InputError` if the encoder with this name does not go up to n = `qubits`."""
    most = encoder_entry(name).most_qubits
    if qubits > most:
        raise InputError(
            f"the {name} encoder goes up to n = {most}, and n is {qubits}. Use [[encoder walsh]]."
        )


def default_backend(qubits: int, noise: Noise, device: str | None) -> str:
    """The name of the back end to use when the setting is "auto".

    A device needs Qiskit. Otherwise it is QuTiP, where state vectors are cheap (n ≤ 4) or the noise
    needs them, and the stabilizer back end in all other cases.
    """
    if device:
        return "qiskit"
    needs_vectors = noise.kinds_beyond(BACKENDS["stabilizer"].noise)
    return "qutip" if qubits <= 4 or needs_vectors else "stabilizer"


def check_backend(name: str, qubits: int, noise: Noise, device: str | None = None) -> None:
    """Refuse a back end that is unknown, or that cannot handle this n, noise or device.

    Where another back end accepts the noise, the message suggests it.
    """
    if name not in BACKENDS:
        raise unknown("back end", name, BACKENDS)
    backend = BACKENDS[name]
    if device and not backend.runs_circuits:
        raise InputError(
            f"the {name} back end has no devices. Use [[backend qiskit]], or no [[device]]."
        )
    # The back ends that an error message can suggest instead.
    others = [
        other
        for other in ("stabilizer", "qutip")
        if other != name and not device and not noise.kinds_beyond(BACKENDS[other].noise)
    ]
    if beyond := noise.kinds_beyond(backend.noise):
        fix = f"Use [[backend {others[0]}]]" if others else "Leave that kind out"
        raise InputError(f"the {name} back end cannot simulate {beyond[0]} noise. {fix}.")
    if qubits <= backend.most_qubits_if_mixed:  # Then n is small enough, whatever the noise.
        return
    most = backend.most_qubits_if_mixed if noise.mixes_states else backend.most_qubits
    if qubits > most:
        if device:
            raise LimitError(f"devices go up to n = {most}, and n is {qubits}. Use a smaller n.")
        needed = "" if others else ", which this noise needs,"
        condition = " with noise" if noise.mixes_states else ""
        fix = f"Use [[backend {others[0]}]]" if others else "Use Pauli noise"
        raise LimitError(
            f"the {name} back end{needed} goes up to n = {most}{condition}, and n is {qubits}. "
            f"{fix} or a smaller n."
        )
