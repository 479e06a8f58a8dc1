"""The encoders: kernels against their plain twins, and results against independent decoding."""

import dataclasses
import threading

import numpy as np
import pytest

import cqrac
import oracles
from cqrac import Data, InputError, Settings, encode
from cqrac.alice import workers
from cqrac.alice.encode_data import Encoding
from cqrac.alice.encoders import block_groups, paper
from cqrac.alice.encoders.walsh import encoder, scan, tally
from cqrac.alice.encoders.walsh.scores import Scores
from cqrac.alice.encoding_job import Stopped
from cqrac.common.code.bounds import codebook_bits, success_limit
from cqrac.common.code.orderings import built_in
from cqrac.common.code.ties import TIE_RULES
from cqrac.common.configuration.choices import resolve
from cqrac.common.physics.observables import block_bits, observable_name
from cqrac.common.physics.states import eigenvalues
from cqrac.common.runtime import machine
from helpers import PI_OVER_4, local, random_states
from plain_scan import best_in_context


@pytest.mark.parametrize(("qubits", "low", "draws"), [(4, 2, 9), (6, 4, 9), (8, 3, 5), (12, 4, 2)])
def test_the_tuned_scan_finds_what_its_plain_twin_finds(qubits, low, draws):
    random = np.random.default_rng(qubits)
    situations = random.integers(200, size=3**qubits, dtype=np.uint16)
    odd, even = random.integers(-40, 41, (2, 200))
    gains = scan.Gains(odd.astype(np.int16), even.astype(np.float32), np.zeros(200, np.float32))
    high_betas = random.permutation(3 ** (qubits - low))[:draws]
    best = scan.Shortlist(np.full(3, scan.FLOOR), np.full(3, -1))
    scan.scan(situations, gains, high_betas, scan.new_workspace(qubits, low), best)

    contexts = [
        (high * 3**low + rest, a) for high in high_betas for rest in range(3**low) for a in (0, 1)
    ]
    plain = [best_in_context(situations, *gains[:2], qubits, *context) for context in contexts]
    assert best.values[0] == max(plain)[0]
    for value, state in zip(*best, strict=True):  # Each entry's value is its state's, less Z⊗ⁿ.
        signs = eigenvalues(state, np.arange(3**qubits), qubits)
        letters = (np.array([*np.base_repr(state >> 32, 3).zfill(qubits)], int) + 2) % 3
        signs[letters @ 3 ** np.arange(qubits)[::-1]] = 0
        assert value == signs @ odd[situations] + np.abs(signs) @ even[situations]


@pytest.mark.parametrize(
    ("qubits", "name"), [(4, "paged"), (4, "alphabetical"), (12, "paged"), (12, "alphabetical")]
)
def test_casting_and_exact_gains_equal_a_plain_recount(qubits, name):
    ordering, scores = built_in(name, qubits), Scores(TIE_RULES["agreed"], reach=9)
    couples = ordering.couples(np.arange(ordering.pages)[:, None], np.arange(ordering.page_bits))
    first, second = (side.ravel()[5:] for side in couples)
    bits = np.random.default_rng(0).integers(2, size=len(first))
    counted = tally.new_tally(qubits, 9, tally.find_partners(ordering))
    tally.want_bits(counted, first, second, bits)
    table, votes = scores.expected(0.4), np.zeros(3**qubits, int)

    def situations(own, other):
        return (bits * 19 + votes[own] + 9) * 19 + votes[other] + 9

    # The state 0 fixes XX…X, YY…Y and ZZ…Z, and so reaches the last page too.
    for state in [0, *random_states(qubits, 3).astype(int)]:
        gain, before = (
            tally.exact_gain(counted, state, table),
            table[situations(first, second)].sum(),
        )
        tally.cast(counted, state, 1)
        votes += eigenvalues(np.array(state), np.arange(3**qubits), qubits)
        assert gain == pytest.approx(table[situations(first, second)].sum() - before, abs=1e-6)
    np.testing.assert_array_equal(counted.votes, votes)
    np.testing.assert_array_equal(counted.situations[first], situations(first, second))
    np.testing.assert_array_equal(counted.situations[second], situations(second, first))
    np.testing.assert_array_equal(counted.situation_counts, np.bincount(counted.situations))


def decoded_by_stim(codebook):
    """Per repetition and bit, the chance of reading right, from the exported parameters alone."""
    layout, ties = codebook._layout, codebook.settings.ties
    chances = np.zeros((layout.repetitions, layout.data_bits))
    states = [dataclasses.asdict(state) for state in codebook.states()]
    for repetition, block in np.ndindex(layout.repetitions, layout.blocks):
        own = [s for s in states if (s["repetition"], s["block"]) == (repetition, block)]
        votes, pages = oracles.votes_of(own), np.arange(block, layout.data_pages, layout.blocks)
        placed = layout.place(np.full(len(pages), repetition), pages)
        couples = layout.ordering.couples(placed.pages[:, None], placed.slots)
        columns = (part.ravel() for part in (layout.positions(pages), placed.mask, *couples))
        for bit, mask, *couple in zip(*columns, strict=True):
            if bit < layout.data_bits:
                sums = [votes[observable_name(one, layout.qubits)] for one in couple]
                read = np.prod([np.sign(total) or ties == "agreed" for total in sums])
                chances[repetition, bit] = (
                    1 + read * (-1) ** int(codebook.data.take(bit) ^ mask)
                ) / 2
    return chances


@pytest.mark.parametrize(
    ("bits", "settings"),
    [
        (1000, {"qubits": 6}),
        (333, {"qubits": 6, "states": 9, "ties": "coin", "ordering": "alphabetical"}),
        (3280, {"qubits": 8, "paper": True}),
        (29524, {"qubits": 10, "states": 20}),
        (500, {"qubits": 6, "states": 7, "repetitions": 3}),
        (30, {"qubits": 4, "states": 4, "encoder": "paper", "effort": 0.2}),
        (16, {"qubits": 12}),
    ],
)
def test_exported_states_decode_to_the_reported_success(bits, settings):
    codebook = encode(Data.random(bits, seed=1), seed=1, **settings)
    chances = decoded_by_stim(codebook)
    assert chances.mean() == pytest.approx(codebook.single_success)
    majority = chances[0] if len(chances) == 1 else chances.mean(axis=0) > 0.5
    assert majority.mean() == pytest.approx(codebook.success)
    assert (codebook.success == 1) == ("states" not in settings and "paper" not in settings)


@pytest.mark.parametrize(("states", "ties"), [(11, "coin"), (5, "agreed")])
def test_pi_over_4_is_exact_with_fewer_states_than_the_papers_14(states, ties):
    data = Data.from_bits(PI_OVER_4)
    codebook = encode(data, ordering="alphabetical", states=states, ties=ties, seed=1)
    votes = oracles.votes_of(map(dataclasses.asdict, codebook.states()))
    parities = [votes[name] for name in oracles.names(4)[:80]]
    assert ties == "agreed" or 0 not in parities
    pairs = zip(parities[::2], parities[1::2], strict=True)
    assert "".join(str(int((a < 0) != (b < 0))) for a, b in pairs) == PI_OVER_4


@pytest.mark.parametrize(("qubits", "blocks", "most"), [(4, 100, 6), (6, 12, 48), (8, 2, 420)])
def test_exact_encodings_are_small(qubits, blocks, most):
    codebook = encode(Data.random(blocks * block_bits(qubits), seed=1), qubits=qubits, seed=1)
    assert codebook.success == 1
    assert len(codebook) <= most * blocks


@pytest.mark.parametrize("byte", [b"\0", b"\xff", b"\x55"])
@pytest.mark.parametrize("ties", ["agreed", "coin"])
def test_regular_data_without_a_mask_is_exact_too(byte, ties):
    assert encode(byte * 410, qubits=8, ordering="alphabetical", ties=ties, seed=1).success == 1


def test_alphabetical_is_nearly_as_good_as_paged():
    data = Data.random(block_bits(10), seed=1)
    paged, alphabetical = (
        encode(data, qubits=10, paper=True, ordering=name, seed=1).success - 0.5
        for name in ("paged", "alphabetical")
    )
    assert alphabetical > 0.9 * paged > 0.9 * 0.108


@pytest.mark.parametrize("settings", [{"qubits": 4}, {"qubits": 10, "states": 6, "repetitions": 2}])
def test_the_result_does_not_depend_on_the_number_of_cores(settings, monkeypatch):
    results = []
    for cores in (1, 2, 5):
        monkeypatch.setattr(workers, "usable_cores", lambda cores=cores: cores)
        results.append(encode(Data.random(9000, seed=1), seed=1, **settings).states())
    assert results[0] == results[1] == results[2]


def test_the_papers_encoder_reaches_an_exact_encoding():
    data = Data.from_bits(PI_OVER_4)
    codebook = encode(data, ordering="alphabetical", ties="coin", encoder="paper", seed=1)
    assert decoded_by_stim(codebook).all()
    assert len(codebook) <= 18


def test_the_papers_cost_is_its_formula():
    """Four states, with leads of 2, 1 and 0 for the target parity."""
    samples = [p * (1 - p) / (p - 0.5) ** 2 for p in (0.75, 0.625)] + [paper.CEILING]
    costs = paper.selection_cost(np.array([[2.0, 0, 1]] * 2), np.array([4, 4]), np.array([0, 1]))
    np.testing.assert_allclose(costs, [4 * np.mean(samples), 4 * np.mean(samples[:2])])


def test_an_encoding_stops_when_told():
    encoding = Encoding(
        Data.random(block_bits(12), seed=1), resolve(Settings(qubits=12, effort=100))
    )
    threading.Timer(0.3, encoding.stop).start()
    with pytest.raises(Stopped):
        encoding.run()
    assert encoding.progress < 1


def test_a_job_too_large_for_memory_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr(machine, "free_memory", lambda: 10**9)
    with pytest.raises(InputError, match=r"needs about 2\.0 GB of memory, but 1\.0 GB is free"):
        encode(b"tiny", qubits=18)


@pytest.mark.parametrize("ordering", ["paged", "alphabetical"])
@pytest.mark.parametrize("ties", ["agreed", "coin"])
@pytest.mark.parametrize("qubits", [4, 6, 8, 12])
def test_a_few_bits_take_at_most_one_state_for_each_vote_needed(qubits, ties, ordering):
    for seed in range(24 if qubits < 12 else 4):
        bits = (1, 2, 4, 16)[seed % 4]
        book = encode(
            Data.random(bits, seed), qubits=qubits, ties=ties, ordering=ordering, seed=seed
        )
        assert book.success == 1
        assert len(book) <= bits * (2 if ties == "coin" else 1)


@pytest.mark.parametrize(("qubits", "least"), [(12, 2e8), (14, 3e8), (16, 6e8), (18, 1e9)])
def test_each_state_of_a_large_code_is_the_best_of_a_wide_scan(qubits, least):
    """The measured shares of the codebook limit rest on scans this wide."""
    assert encoder.choose_breadth(qubits, encoder.BUDGET[qubits]).states_scored(qubits) > least


def test_at_n_14_the_search_reaches_its_measured_share_of_the_limit():
    """With so few states that share is 41 %, and 31 % for the narrowest search."""
    bits, states = block_bits(14), 40
    book = encode(Data.random(bits, seed=1), qubits=14, states=states, seed=1)
    limit = success_limit(codebook_bits(14, states) / bits)
    assert book.success - 0.5 > 0.4 * (limit - 0.5)


@pytest.mark.parametrize("settings", [{}, {"qubits": 2}, {"ties": "coin"}, {"effort": 0.05}])
def test_the_kernel_for_small_blocks_chooses_what_its_plain_twin_does(monkeypatch, settings):
    from cqrac.alice.encoders.walsh import encoder

    monkeypatch.setattr(encoder, "_SHORT_CUTS", {})
    data = Data.random(500, seed=2)
    by_kernel = cqrac.encode(data, seed=1, **settings).states()
    monkeypatch.setattr(encoder, "_MOST_QUBITS_OF_SMALL_BLOCKS", 0)
    assert list(cqrac.encode(data, seed=1, **settings).states()) == list(by_kernel)


@pytest.mark.parametrize(
    "settings",
    [{}, {"ties": "coin"}, {"ordering": "alphabetical"}, {"states": 1, "repetitions": 3}],
)
async def test_at_two_qubits_equal_blocks_share_one_search(monkeypatch, settings):
    """1,001 bits make 251 blocks, of four bits or of three. Bob's reading is the check."""
    searched, encode_each = [], block_groups._encode

    def counting(task, repetition, listers, *others):
        searched.append(len(listers))
        return encode_each(task, repetition, listers, *others)

    monkeypatch.setattr(block_groups, "_encode", counting)
    session = await local(Data.random(1001, 1), qubits=2, reader="identify", **settings)
    await session.query("all")
    success = session.report().to_dict()["success"]
    assert 16 < max(searched) <= 16 + 3
    assert success["measured"] == success["encoded"]
    assert success["encoded"] == 1 or "states" in settings
