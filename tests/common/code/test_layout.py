"""Orderings, their variants, blocks and striping."""

import hashlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cqrac.common.code.data import Data
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import built_in
from cqrac.common.numerics.seeded_random import derive_key, random_words
from cqrac.common.physics.observables import block_bits, commute, span


def all_couples(ordering):
    return ordering.couples(np.arange(ordering.pages)[:, None], np.arange(ordering.page_bits))


@pytest.mark.parametrize("name", ["paged", "alphabetical"])
@pytest.mark.parametrize("qubits", [2, 4, 6, 8, 10])
def test_an_ordering_uses_all_observables_but_one_once(name, qubits):
    used = np.concatenate(all_couples(built_in(name, qubits)), axis=None)
    assert len(used) == len(set(used.tolist())) == 2 * block_bits(qubits)
    assert 0 <= used.min() <= used.max() < 3**qubits


@pytest.mark.parametrize("qubits", [2, 4, 6, 8])
def test_every_page_commutes_and_follows_from_n_of_its_members(qubits):
    ordering = built_in("paged", qubits)
    assert ordering.pages == 3 ** (qubits // 2) + 1
    for page in range(ordering.pages):
        members = ordering.observables(np.array(page), np.arange(ordering.members))
        assert commute(members[:, None], members, qubits).all()
        own, shared = span(members, qubits), ordering.spans[page == ordering.members]
        assert len(own.basis) == qubits
        for field in ("basis", "coordinates", "signs"):
            np.testing.assert_array_equal(getattr(own, field), getattr(shared, field))


def test_three_quarters_of_alphabetical_couples_anticommute():
    share = 1 - commute(*all_couples(built_in("alphabetical", 8)), 8).mean()
    assert share == pytest.approx(0.75, abs=0.001)


@given(st.sampled_from(["paged", "alphabetical"]), st.integers(1, 1500), st.integers(0, 2**63 - 1))
def test_each_repetition_gives_every_bit_a_couple_of_its_own(name, data_bits, seed):
    layout = Layout(built_in(name, 6), data_bits, seed, repetitions=3)
    repetitions, pages = layout.in_every_repetition(np.arange(layout.data_pages))
    placed = layout.place(repetitions, pages)
    first, _ = layout.ordering.couples(placed.pages[:, None], placed.slots)
    places = layout.selections_of(repetitions, pages)[:, None] * 3**6 + first
    assert len(np.unique(places)) == places.size >= 3 * data_bits


def test_only_the_first_alphabetical_repetition_is_left_as_it_stands():
    layout, pages = Layout(built_in("alphabetical", 4), 40, seed=5, repetitions=2), np.arange(40)
    first, second = (layout.place(np.full(40, repetition), pages) for repetition in (0, 1))
    assert (first.pages == pages).all()
    assert not first.mask.any()
    assert (second.pages != pages).any()
    assert second.mask.any()


def test_striping_spreads_a_record_over_the_blocks():
    layout = Layout(built_in("paged", 4), 4000, seed=1)
    pages = np.array(layout.pages_of_bits(800, 1200))
    assert layout.blocks == len(pages) == 100
    assert layout.reads_needed(pages).max() == 1


def test_the_generator_is_splitmix64():
    assert random_words(1234567, np.arange(2)).tolist() == [
        6457827717110365317,
        3203168211198807973,
    ]


@pytest.mark.parametrize(
    ("name", "digest"), [("paged", "4b64b83592118552"), ("alphabetical", "894e6c43d60b79c0")]
)
def test_what_the_seed_decides_never_changes(name, digest):
    """Stored codebooks, and parties on different releases, depend on these values."""
    assert derive_key(1, "mask", 0) == 16664223466892632067
    assert Data.random(20, seed=1).packed.hex() == "1ff690"
    layout = Layout(built_in(name, 6), 1000, seed=2023, repetitions=3)
    placed = layout.place(*layout.in_every_repetition(np.arange(layout.data_pages)))
    couples = layout.ordering.couples(placed.pages[:, None], placed.slots)
    described = str([part.tolist() for part in (*couples, placed.mask)])
    assert hashlib.sha256(described.encode()).hexdigest()[:16] == digest
