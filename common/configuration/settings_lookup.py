"""Looking up the ordering, the encoder, the reader and the number of states that settings name.

A field of `Settings` may hold a name, a user's own object, or None for a default. Each function
here returns what the field stands for. These results follow from the settings alone. The module
`choices` works out those that also depend on the data or on some planning.
"""

from cqrac.common.code.bounds import paper_states
from cqrac.common.code.orderings import CONTEXTUAL, Listed, Ordering, built_in
from cqrac.common.configuration.registry import ENCODERS, PAULI_CODE, READERS, SCHEME_READER
from cqrac.common.configuration.settings import DEFAULT_QUBITS, Settings
from cqrac.common.configuration.user_functions import UserFunction, check_choice


def has_other_scheme(settings: Settings) -> bool:
    """Whether the settings ask for a scheme other than the paper's."""
    return settings.scheme != CONTEXTUAL


def ordering_of(settings: Settings) -> Ordering:
    """The `Ordering` by which the data is laid out, which also fixes n if that was left open."""
    if not has_other_scheme(settings):
        return couples_of(settings)
    code: Ordering = PAULI_CODE.load()(settings.scheme, couples_of(settings))
    return code


def couples_of(settings: Settings) -> Ordering:
    """The couples that the settings `ordering` and `qubits` choose, whatever the scheme is."""
    if isinstance(settings.ordering, Listed):
        return settings.ordering
    return built_in(str(settings.ordering), settings.qubits or DEFAULT_QUBITS)


def encoder_of(settings: Settings) -> str:
    """The name of the settings' encoder, which for a user's own is a `UserFunction`."""
    return check_choice(ENCODERS, "encoder", settings.encoder)


def reader_of(settings: Settings) -> str:
    """The name of the settings' reader, which for a user's own is a `UserFunction`."""
    if has_other_scheme(settings):
        return SCHEME_READER
    return check_choice(READERS, "reader", settings.reader)


def users_functions(settings: Settings) -> list[UserFunction]:
    """Those of the settings' encoder and reader that are the user's own."""
    return [one for one in (settings.encoder, settings.reader) if isinstance(one, UserFunction)]


def states_of(settings: Settings) -> int | None:
    """The states per block, N_s, that the settings ask for, directly or through `paper`.

    None stands for an exact encoding, which takes enough states to get every bit right.
    """
    if settings.states is None and settings.paper:
        return paper_states(ordering_of(settings).qubits)
    return settings.states
