"""What some `Settings` name: the ordering, a device's qubits, the encoder, the reader and N_s.

These follow from the settings alone. `choices` has those that also take the data or some planning.
"""

from cqrac.common.code.bounds import paper_states
from cqrac.common.code.orderings import Listed, Ordering, built_in
from cqrac.common.configuration.registry import ENCODERS, READERS
from cqrac.common.configuration.settings import DEFAULT_QUBITS, Settings
from cqrac.common.configuration.user_functions import UserFunction, check_choice
from cqrac.common.errors import InputError
from cqrac.common.wording import counted


def ordering_of(settings: Settings) -> Ordering:
    """The `Ordering` that the settings choose, which also fixes n if that was left open."""
    if isinstance(settings.ordering, Listed):
        return settings.ordering
    return built_in(str(settings.ordering), settings.qubits or DEFAULT_QUBITS)


def device_qubits_of(settings: Settings) -> tuple[int, ...]:
    """The numbers of the device's qubits that the settings name, which are n or none."""
    if settings.device_qubits is None:
        return ()
    if settings.device is None:
        raise InputError("--device-qubits needs a --device. Name one, or leave the qubits out.")
    named = tuple(map(int, str(settings.device_qubits).split(",")))
    qubits = ordering_of(settings).qubits
    if len(named) != qubits:
        raise InputError(
            f"--device-qubits names {counted(len(named), 'qubit')}, but n is {qubits}. "
            "Name n of them, or change --qubits."
        )
    return named


def encoder_of(settings: Settings) -> str:
    """The name of the settings' encoder, which for a user's own is a `UserFunction`."""
    return check_choice(ENCODERS, "encoder", settings.encoder)


def reader_of(settings: Settings) -> str:
    """The name of the settings' reader, which for a user's own is a `UserFunction`."""
    return check_choice(READERS, "reader", settings.reader)


def users_functions(settings: Settings) -> list[UserFunction]:
    """Those of the settings' encoder and reader that are the user's own."""
    return [one for one in (settings.encoder, settings.reader) if isinstance(one, UserFunction)]


def states_of(settings: Settings) -> int | None:
    """The N_s that the settings ask for, directly or by `paper`, or None for an exact encoding."""
    if settings.states is None and settings.paper:
        return paper_states(ordering_of(settings).qubits)
    return settings.states
