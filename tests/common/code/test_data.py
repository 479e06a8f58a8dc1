"""Data, in the forms in which people have it."""

import numpy as np
import pytest

from cqrac import Data, InputError, Settings


def test_a_generator_or_no_seed_gives_data_of_its_own():
    by_generator = [Data.random(64, np.random.default_rng(seed)) for seed in (1, 1, 2)]
    assert by_generator[0] == by_generator[1] != by_generator[2]
    assert Data.random(64, None) != Data.random(64, None)
    assert Data.random(np.int64(20), np.int64(1)) == Data.random(20, 1)


def test_an_item_of_a_list_is_one_record():
    data = Data.from_lines(["one", "two\nlines", b"three"])
    assert data.packed == b"one\0\0\0\0\0\0two\nlinesthree\0\0\0\0"


@pytest.mark.parametrize(
    "bits", [[0, 1, 1], (False, True, True), np.array([[0], [1], [1]]), iter([0.0, 1.0, 1.0])]
)
def test_bits_can_be_any_list_or_array(bits):
    assert Data.from_bits(bits) == Data.from_bits("011")


def test_an_array_of_bytes_is_taken_whole():
    assert Data.from_bytes(np.arange(6, dtype=np.uint8).reshape(2, 3)) == Data.from_bytes(
        bytes(range(6))
    )


@pytest.mark.parametrize(
    ("make", "advice"),
    [
        (lambda: Data.random(8, np.random.RandomState(1)), "numpy Generator"),
        (lambda: Data.random(8.0, 1), "whole number"),
        (lambda: Data.from_bits([0, 2]), "2 is among them"),
        (lambda: Data.from_bits(["0", "1"]), "is among them"),
        (lambda: Data.from_bits(101), "or a list"),
        (lambda: Data.from_bytes(np.arange(3)), "tobytes"),
        (lambda: Data.from_bytes(3), "is not bytes"),
        (lambda: Data.from_bytes("text"), "encode"),
        (lambda: Data.from_bytes(b"ab", 1.5), "whole number"),
        (lambda: Data.from_lines([1, 2]), "must be text"),
    ],
)
def test_what_could_be_misread_is_refused(make, advice):
    with pytest.raises(InputError, match=advice):
        make()


@pytest.mark.parametrize(("text", "encoding"), [("茅", "gbk"), ("Рё", "cp1251"), ("챕", "cp949")])
def test_a_named_code_page_wins_where_its_text_is_valid_utf_8_too(text, encoding):
    with pytest.warns(UserWarning, match=f"is read as {encoding}"):
        assert Data.from_lines(text.encode(encoding), encoding).packed == text.encode()


def test_numpys_numbers_serve_as_settings():
    given = Settings(paper=np.True_, success=np.float32(0.75), qubits=np.int8(6))
    assert repr(given) == repr(Settings(paper=True, success=0.75, qubits=6))


@pytest.mark.parametrize(
    ("make", "given", "complaint"),
    [
        (Data.from_bytes, np.array(3, np.uint8), "is not bytes"),
        (Data.from_lines, "a\0b\0", "zero bytes"),
        (Data.from_bits, [np.array([0, 1])], "holds arrays"),
    ],
)
def test_what_only_looks_like_data_is_refused(make, given, complaint):
    with pytest.raises(InputError, match=complaint):
        make(given)
