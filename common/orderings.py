"""The orderings 𝒢: which two observables carry each bit of a block.

A block is a table of `pages` × `page_bits` couples. Orderings without real pages have one
couple on each.
"""

import functools
from dataclasses import dataclass

import numpy as np

from cqrac.common.arrays import Ints
from cqrac.common.errors import InputError
from cqrac.common.observables import Span, block_bits, digits, span


def _pair_table(pairs: int) -> Ints:
    """[row, offset] → the observable on that many qubit pairs."""
    place = digits(np.arange(3**pairs), pairs)
    row, offset = place[:, None], place[None, :]
    table: Ints = (3 * ((offset + row) % 3) + (offset + 2 * row) % 3) @ 9 ** np.arange(pairs)[::-1]
    return table


class Paged:
    """Couples that commute, grouped into pages that one set of copies can read whole.

    A qubit pair with letters (a, b) has row ρ = b − a and offset u = a − ρ (mod 3). The q = 3^(n/2)
    observables with the same rows commute. They are page ρ, numbered as members by u, and member u
    is coupled with member −u. The members u = 0 of all those pages make up page q, where they are
    numbered, and coupled in the same way, by ρ.
    """

    name = "paged"

    def __init__(self, qubits: int) -> None:
        pairs = qubits // 2
        self.qubits = qubits
        self.members = int(3**pairs)
        self.pages = self.members + 1
        self.page_bits = self.members // 2
        # Two half-size tables stand in for one with 3ⁿ entries.
        self._low, self._high = _pair_table(pairs // 2), _pair_table(pairs - pairs // 2)
        numbers = np.arange(self.members)
        negated = (-digits(numbers, pairs) % 3) @ 3 ** np.arange(pairs)[::-1]
        leads = numbers < negated
        self.slot_members: tuple[Ints, Ints] = numbers[leads], negated[leads]

    def observables(self, pages: Ints, members: Ints) -> Ints:
        """The observables at these places; the arguments broadcast."""
        last = pages == self.members
        rows, offsets = np.where(last, members, pages), np.where(last, 0, members)
        size = len(self._low)
        row_high, row_low = np.divmod(rows, size)
        offset_high, offset_low = np.divmod(offsets, size)
        found: Ints = self._high[row_high, offset_high] * size**2 + self._low[row_low, offset_low]
        return found

    def couples(self, pages: Ints, slots: Ints) -> tuple[Ints, Ints]:
        """The two observables of each slot; the arguments broadcast."""
        first, second = self.slot_members
        return self.observables(pages, first[slots]), self.observables(pages, second[slots])

    @functools.cached_property
    def spans(self) -> tuple[Span, Span]:
        """How a page's members follow from n of them: on pages 0 to q − 1, and on page q.

        All pages multiply alike, so the two differ in their signs alone.
        """
        members = np.arange(self.members)
        regular, last = (
            span(self.observables(np.array(page), members), self.qubits)
            for page in (0, self.members)
        )
        return regular, last


class Alphabetical:
    """The paper's ordering: XX…X with XX…Y, and so on. ZZ…Z is left over."""

    name = "alphabetical"
    page_bits = 1

    def __init__(self, qubits: int) -> None:
        self.qubits = qubits
        self.pages = block_bits(qubits)

    def couples(self, pages: Ints, slots: Ints) -> tuple[Ints, Ints]:
        """The two observables of each slot; the arguments broadcast."""
        first = 2 * (pages + slots)
        return first, first + 1


@dataclass(frozen=True, eq=False)
class Listed:
    """A user's own couples, as an m × 2 table of observables."""

    qubits: int
    table: Ints
    name = "listed"
    page_bits = 1

    def __post_init__(self) -> None:
        needed = block_bits(self.qubits)
        if (
            self.table.shape != (needed, 2)
            or not 0 <= self.table.min() <= self.table.max() < 3**self.qubits
            or len(np.unique(self.table)) != 2 * needed
        ):
            raise InputError(
                f"a list of couples for n = {self.qubits} needs {needed} pairs of observables, "
                "with no observable used twice."
            )

    @property
    def pages(self) -> int:
        return len(self.table)

    def couples(self, pages: Ints, slots: Ints) -> tuple[Ints, Ints]:
        """The two observables of each slot; the arguments broadcast."""
        chosen = self.table[pages + slots].astype(np.int64)
        return chosen[..., 0], chosen[..., 1]


Ordering = Paged | Alphabetical | Listed
BUILT_IN = ("paged", "alphabetical")


@functools.cache
def built_in(name: str, qubits: int) -> Ordering:
    """The ordering with one of the `BUILT_IN` names."""
    return Paged(qubits) if name == "paged" else Alphabetical(qubits)
