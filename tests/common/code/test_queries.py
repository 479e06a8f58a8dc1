"""The query language."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cqrac import InputError
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import built_in
from cqrac.common.code.queries import pages_wanted, parse_batch, parse_query

LAYOUT = Layout(built_in("paged", 6), data_bits=800, seed=1, record_bytes=30)


@pytest.mark.parametrize(
    ("text", "start", "stop"),
    [
        ("bit 17", 17, 18),
        ("bits 0:40", 0, 40),
        ("bytes 64:96", 512, 768),
        ("record 1", 240, 480),
        ("record 3", 720, 800),
        ("  Bytes\t1 : 2 ", 8, 16),
    ],
)
def test_queries_count_from_0_and_exclude_the_end(text, start, stop):
    query = parse_query(text, LAYOUT)
    assert (query.start, query.stop) == (start, stop)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("bit 800", "800 bits, numbered 0 to 799"),
        ("record 4", "4 records, numbered 0 to 3"),
        ("bits 5:5", "is empty"),
        ("bit -1", "cannot read"),
        ("word 1", "cannot read"),
    ],
)
def test_bad_queries_are_explained(text, complaint):
    with pytest.raises(InputError, match=complaint):
        parse_query(text, LAYOUT)


@given(st.text() | st.from_regex(r"(?i)(bit|byte|record)s? ?-?\d{1,3}(:\d{0,30})?", fullmatch=True))
def test_any_text_is_a_valid_query_or_a_clear_error(text):
    try:
        query = parse_query(text, LAYOUT)
    except InputError:
        return
    assert 0 <= query.start < query.stop <= LAYOUT.data_bits
    assert parse_query(query.text, LAYOUT) == query


@given(st.lists(st.tuples(st.integers(0, 700), st.integers(1, 100))))
def test_each_page_is_charged_to_the_first_query_that_needs_it(ranges):
    expected = {}
    for number, (start, length) in enumerate(ranges):
        for bit in range(start, start + length):
            expected.setdefault(bit // 13, number)
    queries = parse_batch([f"bits {start}:{start + length}" for start, length in ranges], LAYOUT)
    pages, askers = pages_wanted(queries, LAYOUT)
    assert list(zip(pages, askers, strict=True)) == list(expected.items())
