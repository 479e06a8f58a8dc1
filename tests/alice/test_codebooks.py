"""Codebook files."""

import hashlib
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cqrac import Codebook, CqracError, InputError, encode
from cqrac.alice.codebook_file import MAGIC, from_bytes, to_bytes
from helpers import SAMPLES, local

SAMPLE = (SAMPLES / "format1.cqrac").read_bytes()


def sealed(content):
    return content + hashlib.sha256(content).digest()


async def test_the_stored_sample_of_format_1_still_reads_whole():
    session = await local(Codebook.load(SAMPLES / "format1.cqrac"), resupply=True)
    answers = await session.query(f"record {number}" for number in range(3))
    assert [answer.text for answer in answers] == ["first", "second", "third"]


def test_a_codebook_survives_saving(tmp_path):
    original = Codebook.load(SAMPLES / "format1.cqrac")
    original.save(tmp_path / "copy")
    copy = Codebook.load(tmp_path / "copy")
    assert (copy.states(), copy.data, copy.settings) == (
        original.states(),
        original.data,
        original.settings,
    )


def test_a_failed_save_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "book").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(CqracError, match="No space left"):
        Codebook.load(SAMPLES / "format1.cqrac").save(tmp_path / "book")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@given(st.integers(0, len(SAMPLE) - 1), st.integers(1, 255), st.booleans())
def test_any_damage_is_noticed(place, change, truncate):
    rest = b"" if truncate else bytes([SAMPLE[place] ^ change]) + SAMPLE[place + 1 :]
    with pytest.raises(InputError, match=r"damaged|not a codebook"):
        from_bytes(SAMPLE[:place] + rest, "book")


@given(st.integers(len(MAGIC) + 2, len(SAMPLE) - 33), st.binary(min_size=1, max_size=4))
def test_nonsense_under_a_good_checksum_is_refused_or_is_a_valid_codebook(place, junk):
    try:
        book = from_bytes(sealed(SAMPLE[:place] + junk + SAMPLE[place + len(junk) : -32]), "book")
    except InputError:
        return
    assert from_bytes(to_bytes(book), "again").states() == book.states()


def test_a_later_format_asks_for_an_upgrade():
    with pytest.raises(InputError, match=r"format 5.*Upgrade"):
        from_bytes(sealed(MAGIC + b"\0\5" + SAMPLE[len(MAGIC) + 2 : -32]), "book")


async def test_a_setting_at_its_default_still_overrides_or_is_refused(lab):
    book = encode(b"noisy", ties="coin", noise="loss=0.2", seed=1)
    assert (await lab.open(book)).report().noise == {"loss": 0.2}
    for nothing in ("none", "loss=0", None):
        session = await lab.open(book, noise=nothing, reads=10)
        await session.read_bytes(0, 5)
        assert (session.report().noise, session.ledger.copies_lost) == ({}, 0)
    with pytest.raises(InputError, match="different `ties`"):
        await lab.open(book, ties="agreed")


async def test_each_shipping_of_a_codebook_has_a_seed_that_repeats_it(lab):
    book = encode(bytes(range(200)), qubits=6, states=8, seed=1)
    seeds = [(await lab.open(book)).report().channel_seed for _ in range(2)]
    assert seeds[0] != seeds[1]
    sessions = [await lab.open(book, seed=seed) for seed in (5, 5, 6)]
    first, again, other = [await session.trials(20) for session in sessions]
    assert first == again != other
    assert (sessions[0].agreement.seed, sessions[0].report().channel_seed) == (1, 5)


async def test_a_codebook_of_format_2_opens_with_its_reader_and_noise():
    session = await local(Codebook.load(SAMPLES / "format2.cqrac"))
    assert await session.read_bytes(0, 8) == b"format 2"
    assert session.agreement.reader == "identify"
    assert session.report().noise == {"gate": 0.01, "fibre_km": 2, "db_per_km": 0}
