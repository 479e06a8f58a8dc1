"""The orderings, which say which two observables carry each bit of a block of data.

The 3ⁿ Pauli observables on n qubits are paired into (3ⁿ − 1)/2 *couples*. A couple carries the bit
0 if its two parities are equal, and 1 if they differ. The list of couples is the 𝒢 of the paper's
section 3.3. `Alphabetical` is the paper's own list, and `Listed` is a user's. `Paged` is our own
construction, in which many couples commute, so that Bob can read them from the same copies.

A block is a table of couples, with a row for each *page* and a column for each *slot*. A page's
observables are its *members*. Orderings other than `paged` have one couple on each page. To read a
page, Bob measures one or two sets of commuting observables. Each set takes its own *read*, which is
T copies of each state.

An observable is held as an integer, whose base-3 digits 0, 1 and 2 are its letters X, Y and Z.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Bits, Ints, distinct
from cqrac.common.physics.observables import (
    Span,
    block_bits,
    commute,
    digit_weights,
    digits,
    span,
)

CONTEXTUAL = "contextual"  # The name of the paper's code, among the schemes that cqrac can run.


@dataclass(frozen=True)
class PageSets:
    """Sets of commuting observables, all of one width, that Bob measures to read some pages.

    A set's width is the number of observables in it. Bob gets each member of a page as a product of
    some of the observables in a set, up to a sign.

    Attributes:
        observables: The sets, with one in each row.
        owners: By set: the page that it serves, as an index into the pages that were asked for.
        coordinates: By product: a bit mask of the observables of a set that it multiplies.
        members: By [set, product]: the member of the page that the product equals.
        signs: By [set, product]: 1 if the product equals minus that member, and otherwise 0.
    """

    observables: Ints
    owners: Ints
    coordinates: Ints
    members: Ints
    signs: Bits


class Ordering(ABC):
    """The base class of orderings, which arrange the 3ⁿ observables into couples and pages.

    Wherever a method takes two arrays, they broadcast against each other.

    Attributes:
        pages: The number of pages in a block.
        page_bits: The number of couples, and so of bits, on a page.
        members: The number of observables on a page.
        reads_per_page: The most commuting sets that a page of this kind of ordering can need. Each
            set takes its own read. `Layout.reads_per_page` says how many some data really needs.
        scrambles_first_repetition: Whether the layout permutes and masks the first repetition, as
            it does the others. If not, that repetition has the bits just where 𝒢 lists them.
        scheme: The value of the setting `scheme`. The other schemes have a subclass of their own.
        is_classical: Whether all that Bob may measure commutes, so that the code is classical.
        own_layout: A subclass of `Layout` that this ordering needs in place of it, or None.
    """

    name: str
    qubits: int
    pages: int
    page_bits: int
    members: int
    reads_per_page: int
    scrambles_first_repetition: bool
    scheme = CONTEXTUAL
    is_classical = False
    own_layout: Any = None

    @abstractmethod
    def observables(self, pages: Ints, members: Ints) -> Ints:
        """The observable that is member members[i] of page pages[i], for each i."""

    @abstractmethod
    def slot_members(self, slots: Ints) -> tuple[Ints, Ints]:
        """Which two members of a page make up the couple in each slot."""

    @abstractmethod
    def commuting_sets(self, pages: Ints) -> Iterator[PageSets]:
        """The sets of observables to measure in order to read these pages, grouped by width."""

    @abstractmethod
    def reads_of(self, pages: Ints) -> Ints:
        """How many commuting sets, and so how many reads, each of these pages needs."""

    @property
    def block_bits(self) -> int:
        """The number of bits in a full block."""
        return self.pages * self.page_bits

    @property
    def factors(self) -> Ints:
        """By member: how many measured outcomes must be multiplied to give its parity."""
        return np.ones(self.members, np.int64)

    @property
    def factor_shares(self) -> tuple[float, ...]:
        """Entry k is the share of a page's members that have k `factors`."""
        return tuple((np.bincount(self.factors) / self.members).tolist())

    @property
    def listed_couples(self) -> bytes:
        """A user's own couples as little-endian 32-bit integers, or empty for a built-in ordering.

        With the name and n, this is all that another party needs to rebuild the ordering.
        """
        return b""

    def observables_on(self, pages: Ints) -> Ints:
        """By [page, member]: all the observables of each of these pages, which may repeat."""
        distinct_pages, indices = distinct(pages, self.pages)
        on_distinct_pages = self.observables(distinct_pages[:, None], np.arange(self.members))
        return on_distinct_pages.take(indices, axis=0)

    def couples(self, pages: Ints, slots: Ints) -> tuple[Ints, Ints]:
        """The first and second observables of the couples on these pages and in these slots."""
        first, second = self.slot_members(slots)
        return self.observables(pages, first), self.observables(pages, second)

    def partner_tables(self, low_qubits: int) -> tuple[Ints, Ints]:
        """Two tables, (high, low), in which the encoder looks up each observable's partner.

        An observable's *partner* is the other observable of its couple. To find it, split the
        observable into `last`, its last `low_qubits` letters, and `rest`. The partner's letters are
        high[0, rest] followed by low[0, last]. If that gives the observable itself, use row 1 of
        both tables instead.

        An ordering whose rule does not split in this way gives an empty `high`, and a `low` with a
        single row of all 3ⁿ partners. That is the default.
        """
        first, second = self.couples(np.arange(self.pages)[:, None], np.arange(self.page_bits))
        partners = np.arange(3**self.qubits)
        partners[first] = second
        partners[second] = first
        return np.zeros((0, 0), np.int64), partners[None]


class Paged(Ordering):
    """The default ordering, in which a page's observables all commute, so one read gives them all.

    Take the qubits in pairs. A pair with the letters (a, b) has

        a *row* ρ = b − a  and an *offset* u = a − ρ  (both mod 3).

    The rows of all n/2 pairs are the base-3 digits of an observable's ρ, and their offsets are the
    digits of its u. Two pairs with the same row differ in both letters or in neither, so they
    commute.

    The q = 3^(n/2) observables with the same ρ commute. They form page ρ, on which u numbers the
    members, and member u is coupled with member −u (each digit negated mod 3). That leaves member 0
    of each page without a partner. Those q observables make up one more page, page q, on which they
    are numbered by ρ and coupled in the same way.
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
        # Two tables, each for about half of the qubit pairs, stand in for one with 3ⁿ entries.
        self._low = _pair_table(pairs // 2)
        self._high = _pair_table(pairs - pairs // 2)
        numbers = np.arange(self.members)
        partners = _negated(pairs)
        comes_first = numbers < partners
        self._first_members = numbers[comes_first]
        self._second_members = partners[comes_first]

    def observables(self, pages: Ints, members: Ints) -> Ints:
        """The observable that is member members[i] of page pages[i], for each i."""
        on_last_page = pages == self.members
        rows = np.where(on_last_page, members, pages)
        offsets = np.where(on_last_page, 0, members)
        size = len(self._low)
        row_high, row_low = np.divmod(rows, size)
        offset_high, offset_low = np.divmod(offsets, size)
        found: Ints = self._high[row_high, offset_high] * size**2 + self._low[row_low, offset_low]
        return found

    def slot_members(self, slots: Ints) -> tuple[Ints, Ints]:
        """The members u and −u that make up the couple in each slot."""
        return self._first_members[slots], self._second_members[slots]

    def commuting_sets(self, pages: Ints) -> Iterator[PageSets]:
        """One set of n observables for each page, whose products give all the page's members."""
        regular, last = self.spans
        yield PageSets(
            self.observables(pages[:, None], regular.basis),
            owners=np.arange(len(pages)),
            coordinates=regular.coordinates,
            members=np.broadcast_to(np.arange(self.members), (len(pages), self.members)),
            signs=np.where(pages[:, None] == self.members, last.signs, regular.signs),
        )

    def reads_of(self, pages: Ints) -> Ints:
        """How many reads each of these pages needs, which is always one."""
        return np.ones(len(pages), np.int64)

    @property
    def factors(self) -> Ints:
        """By member: how many measured outcomes must be multiplied to give its parity."""
        regular, _ = self.spans
        counts: Ints = np.bitwise_count(regular.coordinates).astype(np.int64)
        return counts

    @functools.cached_property
    def spans(self) -> tuple[Span, Span]:
        """How to write every member of a page as a signed product of n of its members.

        A `Span` lists those n members (`basis`), and gives each member's `coordinates` in them and
        its sign. The first holds for pages 0 to q − 1, and the second for the last page, q. The
        same products serve on every page, so the two differ only in their signs.
        """
        members = np.arange(self.members)
        last_page = self.members  # Page q.
        regular = span(self.observables(np.array(0), members), self.qubits)
        last = span(self.observables(np.array(last_page), members), self.qubits)
        return regular, last

    def partner_tables(self, low_qubits: int) -> tuple[Ints, Ints]:
        """The tables of `Ordering.partner_tables`, split into high and low only for a large n."""
        if self.qubits <= low_qubits + 2:  # One whole table is small, and faster.
            return super().partner_tables(low_qubits)
        high = _pair_partners((self.qubits - low_qubits) // 2)
        low = _pair_partners(low_qubits // 2)
        return high, low


def _pair_table(pairs: int) -> Ints:
    """By [row ρ, offset u]: the observable on this many qubit pairs. `Paged` defines ρ and u."""
    all_digits = digits(np.arange(3**pairs), pairs)
    row = all_digits[:, None]
    offset = all_digits[None, :]
    first_letter = (offset + row) % 3
    second_letter = (offset + 2 * row) % 3
    # The two letters of a pair make one base-9 digit of the observable's number.
    table: Ints = (3 * first_letter + second_letter) @ digit_weights(pairs) ** 2
    return table


def _negated(pairs: int) -> Ints:
    """For each number u of `pairs` base-3 digits, the number −u, with each digit negated mod 3."""
    negated_digits = -digits(np.arange(3**pairs), pairs) % 3
    partners: Ints = negated_digits @ digit_weights(pairs)
    return partners


def _pair_partners(pairs: int) -> Ints:
    """One of the partner tables of `Paged`, for the observables on this many qubit pairs.

    Entry [0, observable] is that observable with u negated. Entry [1, observable] has both u and ρ
    negated, which gives the partner on the last page, where u = 0.
    """
    table = _pair_table(pairs)
    negated = _negated(pairs)
    partners = np.empty((2, table.size), np.int64)
    partners[0, table] = table[:, negated]
    partners[1, table] = table[negated][:, negated]
    return partners


class OneCouplePerPage(Ordering):
    """The base class of orderings in which each page is a single couple, which need not commute."""

    page_bits = 1
    members = 2
    reads_per_page = 2
    scrambles_first_repetition = False

    def slot_members(self, slots: Ints) -> tuple[Ints, Ints]:
        """Members 0 and 1, which make up a page's only couple."""
        return np.zeros_like(slots), np.ones_like(slots)

    def commuting_sets(self, pages: Ints) -> Iterator[PageSets]:
        """The sets to measure: one for each couple that commutes, then two for each of the rest."""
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
        """How many reads each page needs: one if its couple commutes, and otherwise two."""
        first, second = self.couples(pages, np.zeros_like(pages))
        return np.where(commute(first, second, self.qubits), 1, 2)


class Alphabetical(OneCouplePerPage):
    """The paper's ordering, which couples neighbours in the alphabetical list of observables.

    XX…X is coupled with XX…Y, and so on. ZZ…Z is left over.
    """

    name = "alphabetical"

    def __init__(self, qubits: int) -> None:
        self.qubits = qubits
        self.pages = block_bits(qubits)

    def observables(self, pages: Ints, members: Ints) -> Ints:
        """The observables at these places: page p has the observables 2p and 2p + 1."""
        return 2 * pages + members

    def partner_tables(self, low_qubits: int) -> tuple[Ints, Ints]:
        """Two empty tables, since an observable's partner is found by flipping its lowest bit."""
        return np.zeros((0, 0), np.int64), np.zeros((0, 0), np.int64)


class Listed(OneCouplePerPage):
    """A user's own ordering, given as a table with the two observables of a couple in each row.

    Attributes:
        path: The file that it was read from, if any.
    """

    name = "listed"
    path: str | None = None

    def __init__(self, qubits: int, table: Ints) -> None:
        self.qubits = qubits
        self.table = table
        self.pages = block_bits(qubits)
        is_complete = table.shape == (self.pages, 2) and len(np.unique(table)) == table.size
        if not (is_complete and table.min() >= 0 and table.max() < 3**qubits):
            raise InputError(
                f"a list of couples for n = {qubits} needs {self.pages} pairs of observables, "
                "with no observable used twice."
            )

    def observables(self, pages: Ints, members: Ints) -> Ints:
        """The observables at these places, looked up in the user's table."""
        return self.table[pages, members].astype(np.int64)

    @property
    def listed_couples(self) -> bytes:
        """The user's table, row by row, as little-endian 32-bit integers."""
        return self.table.astype("<u4").tobytes()


BUILT_IN: dict[str, type[Paged] | type[Alphabetical]] = {
    Paged.name: Paged,
    Alphabetical.name: Alphabetical,
}


@functools.cache
def built_in(name: str, qubits: int) -> Ordering:
    """The built-in ordering with this name, a key of `BUILT_IN`, for n = `qubits`."""
    return BUILT_IN[name](qubits)
