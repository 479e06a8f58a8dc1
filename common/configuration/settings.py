"""The settings of a protocol session, each declared once, as a field of `Settings`.

`DECLARED` maps each setting's name to its declaration: its default, its allowed values and its
help. Flags, settings files, sweep keys, codebooks and `help(Settings)` are all derived from that.

The help uses the paper's symbols. A state has n qubits, a block of data is encoded in N_s states in
each of r repetitions, one read has T copies of each state, and Alice sends k qubits in all. In the
help, `[[steps]]` names a setting, which is shown as a flag or as a Python argument.
"""

import dataclasses
import functools
import inspect
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from cqrac.common import caps
from cqrac.common.code.clock import check_rate
from cqrac.common.code.orderings import CONTEXTUAL, Listed
from cqrac.common.code.ties import TIE_RULES
from cqrac.common.configuration.declarations import (
    Declaration,
    Values,
    one_of,
    real,
    setting,
    switch,
    whole,
)
from cqrac.common.configuration.registry import BACKENDS, ENCODERS, FILTERS, READERS
from cqrac.common.configuration.scheme_setting import load_scheme, own_qubits
from cqrac.common.configuration.setting_checks import (
    check_assumed_noise,
    check_device,
    check_device_qubits,
    check_qubits,
    load_ordering,
)
from cqrac.common.configuration.user_functions import Function, check_choice
from cqrac.common.errors import InputError, LimitError, shorten, unknown
from cqrac.common.files.text import StrPath
from cqrac.common.files.toml_files import SYMBOLS
from cqrac.common.physics.noise import KINDS, Noise, NoiseLike, as_noise
from cqrac.common.spelling import as_arguments

DEFAULT_QUBITS = 4
DEFAULT_SUCCESS = 0.999999


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All that a user can set for a protocol session. A value of None leaves the choice to cqrac.

    Each setting is also a flag of the command line, with the same name. In Python, `noise` and
    `assume` also accept a `Noise`, or a mapping such as {"depolarizing": 0.01}. `ordering` accepts
    a list such as [("XX", "YY"), …], and `encoder` and `reader` accept a function. `device_qubits`
    accepts a list of numbers and `scheme` a list such as ["XI", "ZZ"], and both are kept as text.
    `n`, `T` and `r` can stand for `qubits`, `steps` and `repetitions`.

    Raises:
        InputError: If a value is not valid.

    Examples:
        >>> lossy = cqrac.Settings(qubits=6, states=8, noise={"loss": 0.01}, seed=1)
        >>> cqrac.encode(b"settings", lossy, repetitions=3).repetitions
        3
    """

    # `setting` takes the default, the values that are allowed, the placeholder for the value in the
    # command line's help, and the help. `shapes_encoding` marks a setting that is built into a
    # codebook, and `panel` is its section of the help.
    qubits: int | None = setting(
        None,
        Values(int, check_qubits),
        "N",
        f"Qubits per state, n: even, 2 to {caps.QUBITS}. "
        f"Default: {DEFAULT_QUBITS}, or that of a file of couples.",
        shapes_encoding=True,
        short_flag="-n",
    )
    states: int | None = setting(
        None,
        whole(1, caps.STATES),
        "N",
        "States per block and repetition, N_s. Default: enough to be exact.",
        shapes_encoding=True,
    )
    steps: int | None = setting(
        None,
        whole(1, caps.GIVEN_STEPS),
        "T",
        f"Copies of each state for one read, lost ones included: up to {caps.STEPS:,}, or more "
        "under loss. Default: enough for [[success]].",
        panel="Reading",
    )
    repetitions: int | None = setting(
        None,
        whole(1, caps.REPETITIONS),
        "R",
        "Independent encodings, decided by majority. Default: 1, or what [[success]] needs.",
        shapes_encoding=True,
    )
    reads: int | None = setting(
        None,
        whole(1, caps.READS),
        "N",
        "Reads to ship. Each is T copies of every state, and gives Bob one page of each block. "
        "Default: what a run's queries need, or else one page.",
        panel="Reading",
    )
    success: float | None = setting(
        None,
        real(lambda value: 0.5 < value < 1, "a probability above 0.5 and below 1"),
        "F",
        "The probability with which each bit must be read right. It sets T, and with [[states]] or "
        f"[[paper]] also r. Default: {DEFAULT_SUCCESS}, for T only.",
    )
    seed: int | None = setting(
        None,
        whole(0, 2**63 - 1),
        "N",
        "Makes a run repeatable, by fixing the orderings, the search and the outcomes. "
        "Default: fresh, and shown.",
    )
    effort: float = setting(
        1.0,
        real(
            lambda value: 0 < value <= caps.EFFORT, f"a number above 0 and at most {caps.EFFORT:,}"
        ),
        "X",
        "Multiplies the encoder's search, and roughly its time. Default: 1.",
        shapes_encoding=True,
    )
    ordering: StrPath | Listed | Sequence[Sequence[str]] = setting(
        "paged",
        Values(str, load_ordering, may_be_a_path=True),
        "NAME|FILE",
        "Which observables are coupled: paged (default), alphabetical, or a file of couples.",
        shapes_encoding=True,
    )
    ties: str = setting(
        "agreed",
        one_of(TIE_RULES),
        "RULE",
        "What a parity with no majority counts as. agreed (default): +1. coin: Bob's guess.",
        shapes_encoding=True,
    )
    encoder: str | Function = setting(
        "walsh",
        Values(str, functools.partial(check_choice, ENCODERS)),
        "NAME",
        "How Alice chooses her states: walsh (default), or paper, the paper's method, for n ≤ 4. "
        "Or your own: MODULE:NAME, or the name of an installed one.",
        shapes_encoding=True,
    )
    paper: bool = setting(
        False, switch(), "", "Take the states and steps from the paper's formulas, unless given."
    )
    backend: str = setting(
        "auto",
        one_of(["auto", *BACKENDS]),
        "NAME",
        f"What works out the outcomes: auto (default), {', '.join(BACKENDS)}.",
        panel="Channel",
    )
    noise: NoiseLike = setting(
        None,
        Values(list[str], lambda _name, given: as_noise(given)),
        "KIND=P",
        f"Noise on the channel, like depolarizing=0.01, or none. The kinds are {', '.join(KINDS)}. "
        "Repeatable.",
        panel="Channel",
    )
    filter: str | None = setting(
        None,
        one_of(FILTERS),
        "NAME",
        f"When the filter drops a state: {', '.join(FILTERS)}. Default: to suit the noise.",
        panel="Reading",
    )
    resupply: bool = setting(
        False,
        switch(),
        "",
        "Let Bob ask for further whole shipments, which add to k.",
        panel="Reading",
    )
    reader: str | Function = setting(
        "filter",
        Values(str, functools.partial(check_choice, READERS)),
        "NAME",
        "How Bob reads. "
        + " ".join(f"{name} {entry.summary}." for name, entry in READERS.items())
        + " Or your own: MODULE:NAME, or the name of an installed one. Default: filter.",
        panel="Reading",
    )
    device: str | None = setting(
        None,
        Values(str, check_device),
        "NAME",
        "For the qiskit back end: a device whose published calibration is simulated, like "
        "fake_sherbrooke, or one that the channel's operator offers. Default: no noise.",
        panel="Device",
    )
    assume: NoiseLike = setting(
        None,
        Values(list[str], check_assumed_noise),
        "KIND=P",
        "The noise that Alice and Bob plan for and are told, given like [[noise]], or none. "
        'Default, or "": the true noise.',
        panel="Channel",
    )
    source_hz: float | None = setting(
        None,
        Values(float, check_rate),
        "R",
        "Copies that Alice sends each second. This turns the simulated clock on, and all times, "
        "t1 and t2 too, are then in seconds.",
        panel="Clock",
    )
    measure_hz: float | None = setting(
        None,
        Values(float, check_rate),
        "R",
        "Copies that Bob measures each second. Default: no limit.",
        panel="Clock",
    )
    on_arrival: bool = setting(
        False,
        switch(),
        "",
        "With [[reader identify]]: Bob identifies each state as its copies arrive, and "
        "stores none.",
        panel="Clock",
    )
    device_qubits: str | Sequence[int] | None = setting(
        None,
        Values(str, check_device_qubits),
        "Q,Q,…",
        "The n qubits of the device to use, best given along a chain, like 3,4,5,6. Default: its "
        "best, by its published errors.",
        panel="Device",
    )
    scheme: StrPath | Sequence[str] = setting(
        CONTEXTUAL,
        Values(str, load_scheme, may_be_a_path=True),
        "NAME|FILE",
        "The code to run: contextual (default), which is the paper's. Or qubit:G, majority:G, "
        "one_copy, or Pauli strings of your own, in a file or like XI,ZZ.",
        shapes_encoding=True,
    )

    def __post_init__(self) -> None:
        """Check each setting, store it in its standard form, and check n against any couples."""
        self._leave_qubits_to_the_scheme()
        for name, declaration in DECLARED.items():
            value = getattr(self, name)
            is_left_open = value is None and declaration.default is None
            if not is_left_open:
                object.__setattr__(self, name, declaration.values.check(name, value))
        object.__setattr__(self, "noise", as_noise(self.noise))
        planned = planned_noise(self)
        plans_for_loss = planned.loss or planned.fibre_km
        if (self.steps or 0) > caps.STEPS and not plans_for_loss:
            raise LimitError(
                f"steps is {self.steps}. Give a whole number from 1 to {caps.STEPS:,}. More is "
                "allowed only along with a loss to plan for, such as [[noise fibre_km=50]]."
            )
        if isinstance(self.ordering, Listed) and self.qubits not in (None, self.ordering.qubits):
            raise InputError(
                f"n is {self.qubits}, but the couples have {self.ordering.qubits} letters. "
                "Leave n out, or give a list that matches it."
            )

    def _leave_qubits_to_the_scheme(self) -> None:
        """If the scheme has its own n, which may be odd, refuse any other and clear `qubits`."""
        scheme = load_scheme("scheme", self.scheme)
        object.__setattr__(self, "scheme", scheme)
        own = None if self.qubits is None else own_qubits(scheme)
        if own is None:
            return
        if self.qubits != own:
            raise InputError(
                f"n is {self.qubits!r}, but the scheme {shorten(scheme)} has n = {own}. "
                "Leave [[qubits]] out."
            )
        object.__setattr__(self, "qubits", None)


def with_full_names(named: dict[str, Any]) -> dict[str, Any]:
    """Settings by name, with `qubits`, `steps` and `repetitions` in place of any n, T and r."""
    full: dict[str, Any] = {}
    for given, value in named.items():
        name = SYMBOLS.get(given.lower(), given)
        if name in full:
            raise InputError(f"{name} is given twice, once by its symbol. Keep one.")
        full[name] = value
    return full


def _taking_symbols(initialise: Callable[..., None]) -> Callable[..., None]:
    """Wrap the `__init__` that `dataclass` wrote for `Settings`, to take n, T and r too."""

    @functools.wraps(initialise)
    def with_symbols(*positional: Any, **named: Any) -> None:
        initialise(*positional, **with_full_names(named))

    return with_symbols


Settings.__init__ = _taking_symbols(Settings.__init__)  # type: ignore[method-assign]


def planned_noise(settings: Settings) -> Noise:
    """The noise that Alice and Bob plan for: the assumed one if there is one, else the true one."""
    return as_noise(settings.noise if settings.assume is None else settings.assume)


DECLARED: dict[str, Declaration] = {
    field.name: field.metadata["declaration"] for field in dataclasses.fields(Settings)
}
DEFAULTS = Settings()
NOISE_SETTINGS = ("noise", "assume")  # The settings whose value is a `Noise`.
# List every setting with its help in the docstring, for `help(Settings)`.
_ATTRIBUTES = "".join(f"    {name}: {as_arguments(one.help)}\n" for name, one in DECLARED.items())
Settings.__doc__ = inspect.cleandoc(Settings.__doc__ or "").replace(
    "Raises:", f"Attributes:\n{_ATTRIBUTES}\nRaises:"
)


def check_setting(name: str, value: Any) -> Any:
    """Check one setting's value as `Settings` would, and return it in its standard form."""
    return DECLARED[name].values.check(name, value)


def settings_from(values: dict[str, Any], base: Settings | None = None) -> Settings:
    """Build `Settings` from a dict of values by name, taking the rest from `base` or the defaults.

    An unknown name raises an error that suggests the nearest known one.
    """
    values = with_full_names(values)
    for name in values:
        if name in ("lines", "record_size"):  # These are flags too, but describe the data.
            raise InputError(f'"{name}" is not a setting. Make the data with [[{name}]].')
        if name not in DECLARED:
            raise unknown("setting", name, DECLARED)
    return dataclasses.replace(base or DEFAULTS, **values)


def changed_settings(settings: Settings) -> dict[str, Any]:
    """The values, by name, of the settings that differ from their defaults."""
    return {
        name: value for name, value in vars(settings).items() if value != getattr(DEFAULTS, name)
    }


def seeded(settings: Settings) -> Settings:
    """Return the settings with a seed, adding a fresh one if they have none.

    A fresh seed has only 32 bits, so that it is short enough to type again.
    """
    if settings.seed is not None:
        return settings
    return dataclasses.replace(settings, seed=secrets.randbits(32))
