"""Writing settings as the flags of `cqrac run`, so that a user can run what a study has found."""

from cqrac.common.code.orderings import Listed
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.scheme_setting import own_qubits
from cqrac.common.configuration.settings import NOISE_SETTINGS, changed_settings
from cqrac.common.physics.noise import as_noise
from cqrac.common.runtime.operating_system import quoted_for_shell

RUN_COMMAND = "cqrac run"
_LONGEST_SCHEME = 200  # Longer lists of Pauli strings are not written out in the flags.


def settings_as_flags(choices: Choices) -> list[str]:
    """The flags, each with its value, that give the settings of these choices.

    They give n unless the scheme has its own, the true and the assumed noise, and every other
    setting that is not at its default and that the reader uses.
    """
    flags = [] if own_qubits(choices.ordering.scheme) else [f"-n {choices.qubits}"]
    for name, value in changed_settings(choices.settings).items():
        if name not in ("qubits", *NOISE_SETTINGS) and choices.uses(name):
            # An ordering that the user has listed is named by its file, if it came from one.
            shown = (value.path or "FILE") if isinstance(value, Listed) else value
            if name == "scheme" and len(value) > _LONGEST_SCHEME:
                shown = "FILE"
            flags.append(as_flag(name, shown))
    flags += [f"--noise {kind}={level:.12g}" for kind, level in choices.noise.levels.items()]
    if choices.settings.assume is not None:
        levels = as_noise(choices.settings.assume).levels
        flags += [f"--assume {kind}={levels[kind]:.12g}" for kind in levels] or ["--assume none"]
    return flags


def as_flag(name: str, value: object) -> str:
    """One flag with its value, as it is typed in a shell. A switch that is on has no value."""
    flag = f"--{name.replace('_', '-')}"
    return flag if value is True else f"{flag} {quoted_for_shell(str(value))}"
