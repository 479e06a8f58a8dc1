"""A codebook: the states that encode some data, ready to be shipped any number of times.

Encoding is slow and is done once, whereas every protocol session needs fresh copies of the states.
So the states are kept, with the data and the settings. They are grouped into *selections*: one for
each block of up to (3ⁿ − 1)/2 bits, in each repetition.

`Codebook` is the public class, and `State` and `Couple` are the records that it gives to users.
`shipping_settings` decides which settings apply when a codebook that was made earlier is shipped.
"""

import dataclasses
import functools
from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cqrac.common import caps
from cqrac.common.code.data import Data, as_data
from cqrac.common.code.layout import Layout
from cqrac.common.configuration.device_settings import drop_unsuited
from cqrac.common.configuration.registry import Entry, reader_class
from cqrac.common.configuration.settings import (
    DECLARED,
    DEFAULTS,
    Settings,
    changed_settings,
    seeded,
    settings_from,
)
from cqrac.common.configuration.settings_lookup import couples_of, ordering_of, states_of
from cqrac.common.errors import InputError
from cqrac.common.files.text import StrPath, read_bytes
from cqrac.common.files.writing import write_atomically
from cqrac.common.numerics.arrays import Ints, Matrices, Words
from cqrac.common.physics.pauli_strings import names_of
from cqrac.common.physics.states import parameters

# An `Entry` names a module or a function, which is imported only when its `load` is called.
# `codebook_file` imports protobuf, which the rest of Alice's logic does not need.
_FILE_FORMAT = Entry("cqrac.alice.codebook_file")
# `given_states` imports this module, so importing it at the top would make a cycle.
_FROM_STATES = Entry("cqrac.alice.given_states:codebook_from_states")


@dataclass(frozen=True)
class State:
    """One state of a codebook, as the parameters (α₀…αₙ) and (β₁…βₙ) of its circuit.

    Attributes:
        block: The block of the data that it helps to encode, counted from 0.
        repetition: The repetition that it belongs to, counted from 0.
        alpha: The n + 1 bits α, which choose the signs of its parities and one of two contexts.
        beta: The n digits β, each 0, 1 or 2, which choose the basis of each qubit.

    Examples:
        >>> bell = cqrac.State(block=0, repetition=0, alpha=(0, 0, 0), beta=(0, 0))
        >>> cqrac.state_parities(bell)
        {'XX': 1, 'YY': -1, 'ZZ': 1}
    """

    block: int
    repetition: int
    alpha: tuple[int, ...]
    beta: tuple[int, ...]


@dataclass(frozen=True)
class KetState(State):
    """One state of a codebook that holds kets. It has no circuit, so `alpha` and `beta` are empty.

    Attributes:
        ket: Its 2ⁿ amplitudes, with qubit 1 as the highest bit of the index.
    """

    ket: tuple[complex, ...]


@dataclass(frozen=True)
class Couple:
    """Where one data bit lives in one repetition: a block, and two of its observables.

    Attributes:
        block: The block that holds the bit, counted from 0.
        first: The first observable, as a Pauli string.
        second: The other observable. For a scheme that stores the bit in the parity of a single
            string, it is the identity, such as "II".
        masked: Whether the bit is stored inverted. If it is not, equal parities mean 0.

    Examples:
        >>> book = cqrac.encode(cqrac.Data.from_bits("0010"), qubits=2, ordering="alphabetical")
        >>> book.couple(0)
        Couple(block=0, first='XX', second='XY', masked=False)
    """

    block: int
    first: str
    second: str
    masked: bool


@dataclass(frozen=True, eq=False, repr=False)
class Codebook:
    """Encoded data, ready to be shipped any number of times. It includes the data itself.

    Get one from `encode`, `from_states` or `load`, and ship it with `launch`. Its `len` is the
    number of its states.

    Attributes:
        data: The data that it encodes.
        settings: The settings with which the data was encoded.
        repetitions: r, the number of independent encodings that it has.
        success: The fraction of bits that come out right if Bob reads without error, and takes the
            majority over the repetitions. For a scheme other than the paper's, it is the exact
            success on a perfect channel.
        single_success: The same fraction for one repetition, on average.

    Examples:
        >>> cqrac.encode(b"stored", seed=1).save("stored.cqrac")
        >>> with cqrac.launch(cqrac.Codebook.load("stored.cqrac"), in_process=True) as session:
        ...     session.read_bytes(0, 1)
        b's'
    """

    data: Data
    settings: Settings
    repetitions: int
    success: float
    single_success: float
    # These are for cqrac's own modules, and are no part of the public library.
    _sizes: Ints  # N_s of each selection.
    _words: Words  # The states as 64-bit words, one selection after another.
    _kets: Matrices | None = None  # If the states are kets, their table. A word is a row's number.

    @functools.cached_property
    def _layout(self) -> Layout:
        """The map from each data bit to its block, page and slot, as it was when encoding."""
        settings = self.settings
        return Layout.of(self.data, ordering_of(settings), settings.seed or 0, self.repetitions)

    def __len__(self) -> int:
        return len(self._words)

    def __repr__(self) -> str:
        return (
            f"Codebook({self.data.bit_count} bits, {len(self)} states, success={self.success:.4f})"
        )

    def states(self) -> list[State]:
        """List every state.

        Returns:
            The states, repetition by repetition and block by block. If the codebook holds kets,
            each has its amplitudes as `ket`, in place of `alpha` and `beta`. `state_qobj` takes
            both kinds.
        """
        layout = self._layout
        selections = np.repeat(np.arange(layout.selections), self._sizes)
        repetitions, blocks = np.divmod(selections, layout.blocks)
        places = zip(blocks.tolist(), repetitions.tolist(), strict=True)
        if self._kets is not None:
            kets = list(map(tuple, self._kets.tolist()))
            return [
                KetState(block, repetition, alpha=(), beta=(), ket=kets[number])
                for (block, repetition), number in zip(places, self._words.tolist(), strict=True)
            ]
        alphas, betas = parameters(self._words, layout.qubits)
        circuits = zip(alphas.tolist(), betas.tolist(), strict=True)
        return [
            State(block, repetition, tuple(alpha), tuple(beta))
            for (block, repetition), (alpha, beta) in zip(places, circuits, strict=True)
        ]

    def couple(self, bit: int, repetition: int = 0) -> Couple:
        """Say which block and which two observables hold a data bit, in one repetition.

        Args:
            bit: The bit's position in the data, counted from 0.
            repetition: The repetition, counted from 0.

        Returns:
            The block, the observables, and whether the bit is masked.

        Raises:
            InputError: If there is no such bit or repetition.
        """
        layout = self._layout
        bit = caps.check_whole("bit", bit, 0, layout.data_bits - 1)
        repetition = caps.check_whole("repetition", repetition, 0, self.repetitions - 1)
        # The data is cut into pages, whose couples commute. The pages are dealt out to the blocks.
        data_page, column = divmod(bit, layout.page_bits)
        placed = layout.place(np.array([repetition]), np.array([data_page]))
        firsts, seconds = layout.ordering.couples(placed.pages, placed.slots[:, column])
        return Couple(
            block=data_page % layout.blocks,
            first=str(names_of(firsts, layout.qubits)[0]),
            second=str(names_of(seconds, layout.qubits)[0]),
            masked=bool(placed.mask[0, column]),
        )

    @staticmethod
    def from_states(
        data: Data | bytes | str,
        states: Iterable[Any],
        settings: Settings | None = None,
        **named: Any,
    ) -> "Codebook":
        """Make a codebook from states of your own choice, and work out the success that they give.

        Args:
            data: The data that the states are meant to encode.
            states: (alpha, beta) pairs if the data fits in one block. For any number of blocks and
                repetitions, `State` objects, or dicts with their fields. They decide n, N_s and r.
                Or give kets of any form, for n up to 10: QuTiP objects or arrays of 2ⁿ amplitudes
                for one block, and otherwise dicts with `ket`, `block` and `repetition`. To ship
                kets you must set `steps`.
            settings: The settings. Give the `ordering`, `ties` and `seed` for which the states were
                chosen.
            **named: Single settings by name, such as `qubits=6`, which override those of
                `settings`.

        Returns:
            The codebook, whose `success` is that of these states. It takes a ket's means
            for its votes, so Bob's filter may do better or worse.

        Raises:
            InputError: If a state is not valid, or some block of some repetition has none.

        Examples:
            >>> bell = ([0, 0, 0], [0, 0])  # It fixes XX = +1, YY = −1 and ZZ = +1.
            >>> data = cqrac.Data.from_bits("0010")
            >>> cqrac.Codebook.from_states(data, [bell], ordering="alphabetical").success
            1.0
            >>> ket = [0.5**0.5, 0, 0, 0.5**0.5]  # The same state.
            >>> cqrac.Codebook.from_states(data, [ket], ordering="alphabetical", steps=20).success
            1.0
        """
        codebook_from_states = _FROM_STATES.load()
        book: Codebook = codebook_from_states(as_data(data), states, settings_from(named, settings))
        return book

    def save(self, path: StrPath) -> None:
        """Write the codebook to a file. Any existing file is replaced atomically.

        Args:
            path: The file's path.

        Raises:
            InputError: If no file can be written there.
            CqracError: If the disk is full. Any earlier file is then intact.
        """
        write_atomically(path, _FILE_FORMAT.load().to_bytes(self))

    @staticmethod
    def load(path: StrPath) -> "Codebook":
        """Read a file that `save` or `cqrac encode` wrote, in this or any earlier release.

        Args:
            path: The file's path.

        Returns:
            The codebook.

        Raises:
            InputError: If the file is missing, damaged, no codebook, or of a later release.
        """
        content = read_bytes(path, caps.CODEBOOK_BYTES)
        book: Codebook = _FILE_FORMAT.load().from_bytes(content, str(path))
        return book


def shipping_settings(book: Codebook, given: Settings, named: Container[str]) -> Settings:
    """The settings under which to ship a codebook: its own, overridden by the user's.

    A setting that shaped the encoding cannot be overridden, so a different value is refused. The
    seed of the result drives the outcomes and the trials, and is fresh unless the user gave one.
    The layout still follows the codebook's own seed.

    Args:
        book: The codebook to ship.
        given: The user's settings.
        named: The names of the settings that the user gave explicitly. A setting that is at its
            default overrides the codebook's only if it is among these.
    """
    given = seeded(given)
    changed = changed_settings(given)  # The settings that are not at their defaults.
    changes = {}
    for name, declaration in DECLARED.items():
        # A default of None means that the setting is left open, which overrides nothing.
        is_reset = name in named and getattr(DEFAULTS, name) is not None
        if not (name in changed or is_reset):
            continue
        if not declaration.shapes_encoding:
            changes[name] = getattr(given, name)
        elif not _was_encoded_with(book, name, given):
            raise InputError(
                f"the codebook was encoded with a different [[{name}]]. "
                "Leave that setting out, or encode the data again with it."
            )
    drop_unsuited(changes, book.settings)
    if "reader" in changes and not reader_class(changes["reader"]).can_read_on_arrival:
        changes.setdefault("on_arrival", False)
    if "assume" in named and given.assume is None and book.settings.assume is not None:
        # The user asks for the true noise. Name it, since "unset" would not reach Alice's service.
        changes["assume"] = changes.get("noise", book.settings.noise)
    return dataclasses.replace(book.settings, **changes)


def _was_encoded_with(book: Codebook, name: str, given: Settings) -> bool:
    """Whether the codebook was encoded with the value that `given` has for the setting `name`."""
    if name == "ordering":
        asked = couples_of(given)
        own = couples_of(book.settings)
        return (asked.name, asked.listed_couples) == (own.name, own.listed_couples)
    # These three may have been left open, and worked out while encoding.
    worked_out = {
        "qubits": book._layout.qubits,
        "states": states_of(book.settings),
        "repetitions": book.repetitions,
    }
    encoded_with = worked_out.get(name, getattr(book.settings, name))
    return bool(getattr(given, name) == encoded_with)
