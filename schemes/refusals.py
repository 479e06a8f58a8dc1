"""All that a scheme other than the paper's, or a codebook of kets, cannot do.

Devices, gate noise, the identifying reader, the stabilizer back end and the export of circuits all
rest on the paper's circuit, which a ket does not have. A user's own functions and an ageing memory
are also left to the paper's states. These combinations are all refused here, so that the code of
those features need not know of kets.
"""

from collections.abc import Iterator

from cqrac.common.code.orderings import CONTEXTUAL
from cqrac.common.configuration.clock_settings import check_clock_settings
from cqrac.common.configuration.registry import SCHEME_READER, reader_class
from cqrac.common.configuration.scheme_setting import ONE_COPY
from cqrac.common.configuration.settings import Settings, changed_settings, planned_noise
from cqrac.common.configuration.settings_lookup import has_other_scheme
from cqrac.common.errors import InputError, shorten
from cqrac.common.physics.noise import as_noise

# The settings that say how the paper's code chooses and filters its states.
_ONLY_FOR_THE_PAPERS_CODE = (
    "states",
    "steps",
    "effort",
    "ties",
    "encoder",
    "paper",
    "filter",
    "reader",
)
_ONE_IN_EVERY_SCHEME = ("states", "steps")  # A block has one state, and a read has one copy of it.
_KETS = "a codebook of kets"


def settings_not_taken_by(scheme: str) -> tuple[str, ...]:
    """The names of the settings that mean nothing to a scheme."""
    if scheme == CONTEXTUAL:
        return ()
    without_couples = () if scheme == ONE_COPY else ("qubits", "ordering")
    return (*_ONLY_FOR_THE_PAPERS_CODE, *without_couples)


def check_scheme_settings(settings: Settings) -> None:
    """Refuse settings that a scheme other than the paper's cannot work with."""
    scheme = _in_words(settings)
    for name, value in changed_settings(settings).items():
        is_true_anyway = name in _ONE_IN_EVERY_SCHEME and value == 1
        if name in settings_not_taken_by(str(settings.scheme)) and not is_true_anyway:
            raise InputError(
                f"[[{name}]] is for the paper's code, but {scheme} has one best state for each "
                f"block, and reads a bit on one copy. Leave [[{name}]] out, or use "
                "[[scheme contextual]]. To raise the success, give [[repetitions]] or [[success]]."
            )
    _check_features(settings, scheme, alternative="use [[scheme contextual]]")
    check_clock_settings(settings, reader_class(SCHEME_READER))


def check_ket_features(settings: Settings) -> None:
    """Refuse features with which a user's own kets cannot be shipped in the paper's protocol."""
    _check_features(settings, _KETS, alternative="give the states as (alpha, beta)")


def check_steps_are_given(settings: Settings) -> None:
    """Refuse to ship a user's own kets unless the settings say how many copies a read has."""
    if not (settings.steps or settings.paper):
        raise InputError(
            f"cqrac can choose T only for the paper's states, and this is {_KETS}. "
            "Give [[steps]], such as 20."
        )


def _check_features(settings: Settings, subject: str, alternative: str) -> None:
    """Refuse the first feature that needs the paper's states, saying that `subject` lacks them."""
    if features := list(_features_needing_the_papers_states(settings)):
        feature, fix = features[0]
        raise InputError(
            f"{subject} does not work with {feature}, which only the paper's states can have. "
            f"{fix}, or {alternative}."
        )


def _features_needing_the_papers_states(settings: Settings) -> Iterator[tuple[str, str]]:
    """Yield each such feature that the settings ask for, with the way to do without it."""
    noises = (as_noise(settings.noise), planned_noise(settings))
    if settings.device or settings.device_qubits:
        yield "a device", "Leave out [[device]] and [[device_qubits]]"
    if settings.backend not in ("auto", "qutip"):
        yield f"the {settings.backend} back end", "Leave out [[backend]]"
    if any(noise.gate for noise in noises):
        yield "gate noise", "Give noise that acts on single qubits"
    if settings.reader != "filter":
        yield f"the reader {settings.reader}", "Leave out [[reader]]"
    if settings.on_arrival:
        yield "measuring on arrival", "Leave out [[on_arrival]]"
    if settings.source_hz and any(noise.has_lifetimes for noise in noises):
        yield "a memory that ages by the clock", "Leave out [[source_hz]] and give [[noise held=…]]"


def check_takes_given_states(settings: Settings) -> None:
    """Refuse a user's own states under a scheme that works out its states itself."""
    if has_other_scheme(settings):
        raise InputError(
            f"{_in_words(settings)} works out its own states. Leave [[scheme]] out, to ship your "
            "states in the paper's protocol."
        )


def refuse_circuits() -> InputError:
    """Build the error for an export of circuits, from a codebook whose states are kets."""
    return InputError(
        "this codebook holds kets, and only the paper's states have circuits. "
        "Get their amplitudes with: cqrac export FILE --format json"
    )


def refuse_cluster(settings: Settings) -> InputError:
    """Build the error for a scheme that is to be encoded on a Dask cluster."""
    return InputError(f"{_in_words(settings)} is encoded on this machine. Leave [[scheduler]] out.")


def refuse_parities() -> InputError:
    """Build the error for the parities of a state that is a ket."""
    return InputError(
        "this state is a ket, and cqrac lists the parities only of the paper's states. "
        "Take the ket from cqrac.state_qobj, and its means from qutip.expect."
    )


def _in_words(settings: Settings) -> str:
    """What a message calls the scheme of these settings."""
    return f"the scheme {shorten(str(settings.scheme), 30)}"
