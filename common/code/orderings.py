"""The orderings 𝒢: which two observables carry each bit of a block.

A block is a table of couples, with a row for each *page* and a column for each *slot*. A page's
observables are its *members*. Orderings other than `paged` have one couple on each page.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cqrac.common.arrays import Bits, Ints
from cqrac.common.errors import InputError
from cqrac.common.physics.observables import (
    Span,
    block_bits,
    commute,
    digit_weights,
    digits,
    span,
)


@dataclass(frozen=True)
class PageSets:
    """Commuting sets of one width, which together give the members of some pages.

    Set i is the row observables[i], and serves page number owners[i] of those asked for. Its
    *product* j multiplies the observables marked in coordinates[j], and equals that page's member
    members[i, j], with a minus sign if signs[i, j].
    """

    observables: Ints
    owners: Ints
    coordinates: Ints
    members: Ints
    signs: Bits


class Ordering(ABC):
    """Wherever a method takes two arrays, they broadcast."""

    name: str
    qubits: int
    pages: int
    page_bits: int
    members: int  # Of each page.
    reads_per_page: int  # The most commuting sets, and so sets of copies, that a page takes.
    scrambles_first_repetition: bool  # Else that repetition has the bits just where 𝒢 lists them.

    @abstractmethod
    def observables(self, pages: Ints, members: Ints) -> Ints:
        """The observables at these places."""

    @abstractmethod
    def slot_members(self, slots: Ints) -> tuple[Ints, Ints]:
        """Which two members of a page make up the couple in each slot."""

    @abstractmethod
    def commuting_sets(self, pages: Ints) -> Iterator[PageSets]:
        """What to measure to read these pages."""

    @abstractmethod
    def reads_of(self, pages: Ints) -> Ints:
        """How many commuting sets each page takes."""

    @property
    def most_factors(self) -> int:
        """The most measured outcomes that multiply to give one member."""
        return 1

    @property
    def listed_couples(self) -> bytes:
        """What a peer needs besides the name and n, as little-endian 32-bit words."""
        return b""

    def couples(self, pages: Ints, slots: Ints) -> tuple[Ints, Ints]:
        """The two observables of each slot."""
        first, second = self.slot_members(slots)
        return self.observables(pages, first), self.observables(pages, second)

    def partner_tables(self, low_qubits: int) -> tuple[Ints, Ints]:
        """Each observable's partner, as (high, low) tables in which the encoder can look it up.

        Split an observable into its last `low_qubits` letters and the rest. Its partner's letters
        are high[0, rest] and low[0, last], or if that gives the observable itself, the same in
        row 1. An ordering whose rule does not split so gives one whole row as `low`, and no `high`.
        """
        first, second = self.couples(np.arange(self.pages)[:, None], np.arange(self.page_bits))
        partners = np.arange(3**self.qubits)
        partners[first], partners[second] = second, first
        return np.zeros((0, 0), np.int64), partners[None]


class Paged(Ordering):
    """Couples that commute, grouped into pages that one set of copies can read whole.

    A qubit pair with letters (a, b) has row ρ = b − a and offset u = a − ρ (mod 3). The q = 3^(n/2)
    observables with the same rows commute. They are page ρ, numbered as members by u, and member u
    is coupled with member −u. The members u = 0 of all those pages make up page q, where they are
    numbered, and coupled in the same way, by ρ.
    """

    name = "paged"
    reads_per_page = 1
    scrambles_first_repetition = True

    def __init__(self, qubits: int) -> None:
        pairs = qubits // 2
        self.qubits = qubits
        self.members = int(3**pairs)
        self.pages = self.members + 1
        self.page_bits = self.members // 2
        # Two half-size tables stand in for one with 3ⁿ entries.
        self._low, self._high = _pair_table(pairs // 2), _pair_table(pairs - pairs // 2)
        numbers, partners = np.arange(self.members), _negated(pairs)
        comes_first = numbers < partners
        self._first_members, self._second_members = numbers[comes_first], partners[comes_first]

    def observables(self, pages: Ints, members: Ints) -> Ints:
        on_last_page = pages == self.members
        rows, offsets = np.where(on_last_page, members, pages), np.where(on_last_page, 0, members)
        size = len(self._low)
        row_high, row_low = np.divmod(rows, size)
        offset_high, offset_low = np.divmod(offsets, size)
        found: Ints = self._high[row_high, offset_high] * size**2 + self._low[row_low, offset_low]
        return found

    def slot_members(self, slots: Ints) -> tuple[Ints, Ints]:
        return self._first_members[slots], self._second_members[slots]

    def commuting_sets(self, pages: Ints) -> Iterator[PageSets]:
        regular, last = self.spans
        yield PageSets(
            self.observables(pages[:, None], regular.basis),
            owners=np.arange(len(pages)),
            coordinates=regular.coordinates,
            members=np.broadcast_to(np.arange(self.members), (len(pages), self.members)),
            signs=np.where(pages[:, None] == self.members, last.signs, regular.signs),
        )

    def reads_of(self, pages: Ints) -> Ints:
        return np.ones(len(pages), np.int64)

    @property
    def most_factors(self) -> int:
        return int(np.bitwise_count(self.spans[0].coordinates).max())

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

    def partner_tables(self, low_qubits: int) -> tuple[Ints, Ints]:
        if self.qubits <= low_qubits + 2:  # One whole table is small, and faster.
            return super().partner_tables(low_qubits)
        return _pair_partners((self.qubits - low_qubits) // 2), _pair_partners(low_qubits // 2)


def _pair_table(pairs: int) -> Ints:
    """[row, offset] → the observable on that many qubit pairs."""
    place = digits(np.arange(3**pairs), pairs)
    row, offset = place[:, None], place[None, :]
    a, b = (offset + row) % 3, (offset + 2 * row) % 3
    table: Ints = (3 * a + b) @ digit_weights(pairs) ** 2
    return table


def _negated(pairs: int) -> Ints:
    """The pairing of `paged`: for each u, the number whose base-3 digits are those of −u."""
    partners: Ints = (-digits(np.arange(3**pairs), pairs) % 3) @ digit_weights(pairs)
    return partners


def _pair_partners(pairs: int) -> Ints:
    """By observable on that many qubit pairs: with its offsets negated, and with its rows too."""
    table, negated = _pair_table(pairs), _negated(pairs)
    partners = np.empty((2, table.size), np.int64)
    partners[0, table] = table[:, negated]
    partners[1, table] = table[negated][:, negated]
    return partners


class _OneCouplePerPage(Ordering):
    page_bits = 1
    members = 2
    reads_per_page = 2
    scrambles_first_repetition = False

    def slot_members(self, slots: Ints) -> tuple[Ints, Ints]:
        return np.zeros_like(slots), np.ones_like(slots)

    def commuting_sets(self, pages: Ints) -> Iterator[PageSets]:
        """First the couples that commute, as sets of two, and then the others, as sets of one."""
        couples = self.observables(pages[:, None], np.arange(2))
        reads = self.reads_of(pages)
        for sets_per_page, width in ((1, 2), (2, 1)):
            chosen = np.flatnonzero(reads == sets_per_page)
            if len(chosen):
                members = np.tile([0, 1], len(chosen)).reshape(-1, width)
                yield PageSets(
                    couples[chosen].reshape(-1, width),
                    owners=np.repeat(chosen, sets_per_page),
                    coordinates=1 << np.arange(width),
                    members=members,
                    signs=np.zeros(members.shape, np.uint8),
                )

    def reads_of(self, pages: Ints) -> Ints:
        first, second = self.couples(pages, np.zeros_like(pages))
        return np.where(commute(first, second, self.qubits), 1, 2)


class Alphabetical(_OneCouplePerPage):
    """The paper's ordering: XX…X with XX…Y, and so on. ZZ…Z is left over."""

    name = "alphabetical"

    def __init__(self, qubits: int) -> None:
        self.qubits = qubits
        self.pages = block_bits(qubits)

    def observables(self, pages: Ints, members: Ints) -> Ints:
        return 2 * pages + members

    def partner_tables(self, low_qubits: int) -> tuple[Ints, Ints]:
        """No table is needed, since partners differ in the lowest bit of their numbers."""
        return np.zeros((0, 0), np.int64), np.zeros((0, 0), np.int64)


class Listed(_OneCouplePerPage):
    """A user's own couples, as an m × 2 table of observables."""

    name = "listed"

    def __init__(self, qubits: int, table: Ints) -> None:
        self.qubits, self.table, self.pages = qubits, table, block_bits(qubits)
        is_complete = table.shape == (self.pages, 2) and len(np.unique(table)) == table.size
        if not (is_complete and table.min() >= 0 and table.max() < 3**qubits):
            raise InputError(
                f"a list of couples for n = {qubits} needs {self.pages} pairs of observables, "
                "with no observable used twice."
            )

    def observables(self, pages: Ints, members: Ints) -> Ints:
        return self.table[pages, members].astype(np.int64)

    @property
    def listed_couples(self) -> bytes:
        return self.table.astype("<u4").tobytes()


BUILT_IN: dict[str, type[Paged] | type[Alphabetical]] = {
    Paged.name: Paged,
    Alphabetical.name: Alphabetical,
}


@functools.cache
def built_in(name: str, qubits: int) -> Ordering:
    """The ordering with one of the `BUILT_IN` names."""
    return BUILT_IN[name](qubits)
