"""A codebook: the states that encode some data, ready to be shipped any number of times."""

import dataclasses
from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from cqrac.alice.codebook_file import Contents, from_bytes, to_bytes
from cqrac.common.arrays import Ints, Words
from cqrac.common.code.data import Data
from cqrac.common.configuration.registry import BACKENDS
from cqrac.common.configuration.settings import (
    DECLARED,
    DEFAULTS,
    Settings,
    changed_settings,
    ordering_of,
    seeded,
    states_of,
)
from cqrac.common.errors import InputError
from cqrac.common.files.text import StrPath, read_bytes
from cqrac.common.files.writing import write_atomically
from cqrac.common.physics.states import parameters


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
        layout = contents_of(self).layout
        selections = np.repeat(np.arange(layout.selections), self._sizes).tolist()
        alphas, betas = (rows.tolist() for rows in parameters(self._words, layout.qubits))
        return [
            State(selection % layout.blocks, selection // layout.blocks, tuple(alpha), tuple(beta))
            for selection, alpha, beta in zip(selections, alphas, betas, strict=True)
        ]

    def save(self, path: StrPath) -> None:
        write_atomically(path, to_bytes(contents_of(self)))

    @staticmethod
    def load(path: StrPath) -> "Codebook":
        return codebook_of(from_bytes(read_bytes(path), str(path)))


def contents_of(codebook: Codebook) -> Contents:
    """A public codebook, as cqrac's own modules use it. The two have the same fields."""
    return Contents(*(getattr(codebook, field.name) for field in dataclasses.fields(Codebook)))


def codebook_of(contents: Contents) -> Codebook:
    return Codebook(*(getattr(contents, field.name) for field in dataclasses.fields(Contents)))


def shipping_settings(book: Contents, given: Settings, named: Container[str]) -> Settings:
    """The codebook's settings, overridden by those given. Its encoding cannot be changed.

    A setting at its default counts only if it is `named`. The seed is that of the outcomes and the
    trials, fresh unless given; the orderings keep the codebook's.
    """
    given = seeded(given)
    changed = changed_settings(given)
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
                f"the codebook was encoded with a different --{name}. "
                "Leave that setting out, or encode the data again with it."
            )
    if changes.get("backend") in BACKENDS and not BACKENDS[changes["backend"]].runs_circuits:
        changes.setdefault("device", None)
    return dataclasses.replace(book.settings, **changes)


def _was_encoded_with(book: Contents, name: str, given: Settings) -> bool:
    own = book.layout.ordering
    if name == "ordering":
        asked = ordering_of(given)
        return (asked.name, asked.listed_couples) == (own.name, own.listed_couples)
    # These three may have been left open, and worked out while encoding.
    worked_out = {
        "qubits": own.qubits,
        "states": states_of(book.settings),
        "repetitions": book.repetitions,
    }
    return bool(getattr(given, name) == worked_out.get(name, getattr(book.settings, name)))
