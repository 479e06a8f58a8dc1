"""A codebook: the states that encode some data, and the file that stores it.

A file is `MAGIC`, the format number in two big-endian bytes, a `Codebook` protobuf message, and
the SHA-256 of all that.
"""

import dataclasses
import hashlib
from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from cqrac.common import caps, messages
from cqrac.common.agreement import Agreement
from cqrac.common.arrays import Ints, Words
from cqrac.common.data import Data
from cqrac.common.errors import InputError
from cqrac.common.files import StrPath, read_bytes, write_atomically
from cqrac.common.layout import Layout
from cqrac.common.settings import Choices, Settings, check_whole, seeded
from cqrac.common.states import parameters, states_from_bytes, states_to_bytes
from cqrac.proto import cqrac_alice_pb2 as pb

MAGIC = b"cqrac codebook\n"
FORMAT = 1
_FIXED_BY_ENCODING = ("qubits", "states", "repetitions", "ordering", "ties", "encoder", "effort")


@dataclass(frozen=True)
class State:
    """One state of a codebook, as the parameters (α₀…αₙ) and (β₁…βₙ) of its circuit."""

    block: int
    repetition: int
    alpha: tuple[int, ...]
    beta: tuple[int, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Codebook:
    """Encoded data, ready to be shipped any number of times. It includes the data itself.

    Attributes:
        success: The share of bits that read right with a perfect filter, over all repetitions.
        single_success: The same for one repetition, on average.
    """

    data: Data
    settings: Settings
    repetitions: int
    success: float
    single_success: float
    _sizes: Ints
    _words: Words

    def __len__(self) -> int:
        return len(self._words)

    def __repr__(self) -> str:
        return (
            f"Codebook({self.data.bit_count} bits, {len(self)} states, success={self.success:.4f})"
        )

    def states(self) -> list[State]:
        """Every state, repetition by repetition and block by block."""
        layout = layout_of(self)
        selections = np.repeat(np.arange(layout.selections), self._sizes).tolist()
        alphas, betas = (rows.tolist() for rows in parameters(self._words, layout.qubits))
        return [
            State(selection % layout.blocks, selection // layout.blocks, tuple(alpha), tuple(beta))
            for selection, alpha, beta in zip(selections, alphas, betas, strict=True)
        ]

    def save(self, path: StrPath) -> None:
        write_atomically(path, to_bytes(self))

    @staticmethod
    def load(path: StrPath) -> "Codebook":
        return from_bytes(read_bytes(path), str(path))


def make_layout(data: Data, settings: Settings, repetitions: int) -> Layout:
    return Layout(
        Choices(settings).ordering,
        data.bit_count,
        settings.seed or 0,
        repetitions,
        data.record_bytes,
        data.padded_records,
    )


def layout_of(codebook: Codebook) -> Layout:
    return make_layout(codebook.data, codebook.settings, codebook.repetitions)


def state_words(codebook: Codebook) -> Words:
    return codebook._words


def state_counts(codebook: Codebook) -> Ints:
    return codebook._sizes


def make_agreement(codebook: Codebook, settings: Settings) -> Agreement:
    return Agreement.under(Choices(settings), layout_of(codebook), codebook._sizes)


def shipping_settings(codebook: Codebook, given: Settings, named: Container[str]) -> Settings:
    """The codebook's settings, overridden by those given. Its encoding cannot be changed.

    A setting at its default counts only if it is `named`. The seed is that of the outcomes and the
    trials, fresh unless given; the orderings keep the codebook's.
    """
    given = seeded(given)
    own, default = codebook.settings, Settings()
    changes = {
        field.name: getattr(given, field.name)
        for field in dataclasses.fields(Settings)
        if getattr(given, field.name) != getattr(default, field.name)
        or (field.name in named and getattr(default, field.name) is not None)
    }
    choices = Choices(own)
    actual = {
        "qubits": choices.qubits,
        "states": choices.states,
        "repetitions": codebook.repetitions,
    }
    same_ordering = len({_ordering_key(settings) for settings in (own, given)}) == 1
    for name in changes.keys() & _FIXED_BY_ENCODING:
        asked = changes.pop(name)
        if not (
            same_ordering if name == "ordering" else asked == actual.get(name, getattr(own, name))
        ):
            raise InputError(
                f"the codebook was encoded with a different --{name}. "
                "Leave that setting out, or encode the data again with it."
            )
    return dataclasses.replace(own, **changes)


def _ordering_key(settings: Settings) -> tuple[str, bytes]:
    message = messages.write_settings(settings)
    return message.ordering, message.couples


def to_bytes(codebook: Codebook) -> bytes:
    body = pb.Codebook(
        settings=messages.write_settings(codebook.settings),
        shape=messages.write_shape(codebook.data),
        data=codebook.data.packed,
        repetitions=codebook.repetitions,
        sizes=messages.write_sizes(codebook._sizes),
        states=states_to_bytes(codebook._words),
        encoded_success=codebook.success,
        single_success=codebook.single_success,
    )
    content = MAGIC + FORMAT.to_bytes(2) + body.SerializeToString()
    return content + hashlib.sha256(content).digest()


def from_bytes(raw: bytes, source: str) -> Codebook:
    if not raw.startswith(MAGIC):
        raise InputError(f"{source} is not a codebook. Make one with: cqrac encode DATA --out FILE")
    content, checksum = raw[:-32], raw[-32:]
    damaged = f"{source} is damaged: {{}} Restore it from a copy, or encode the data again."
    if hashlib.sha256(content).digest() != checksum:
        raise InputError(damaged.format("its checksum does not match."))
    version = int.from_bytes(content[len(MAGIC) : len(MAGIC) + 2])
    if version != FORMAT:
        raise InputError(
            f"{source} has codebook format {version}, but this release reads {FORMAT}. "
            "Upgrade cqrac."
        )
    try:
        return _read_body(messages.parse(pb.Codebook, content[len(MAGIC) + 2 :]))
    except InputError as error:
        raise InputError(damaged.format(error)) from None


def _read_body(body: pb.Codebook) -> Codebook:
    settings, data = (
        messages.read_settings(body.settings),
        messages.read_data(body.shape, body.data),
    )
    repetitions = check_whole("repetitions", body.repetitions, 1, caps.REPETITIONS)
    layout = make_layout(data, settings, repetitions)
    sizes = messages.read_sizes(body.sizes, layout.selections)
    words = states_from_bytes(body.states, layout.qubits)
    if len(words) != sizes.sum():
        raise InputError(f"it lists {sizes.sum()} states but holds {len(words)}.")
    if not (0 <= body.encoded_success <= 1 and 0 <= body.single_success <= 1):
        raise InputError("its success is not a probability.")
    return Codebook(
        data, settings, repetitions, body.encoded_success, body.single_success, sizes, words
    )
