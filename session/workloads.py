"""Workloads: queries from a file or a generator, with what their answers should be."""

import difflib
import re
from dataclasses import dataclass

import numpy as np
import scipy

from cqrac.common import caps
from cqrac.common.arrays import Floats, Ints
from cqrac.common.errors import InputError, shorten, unknown
from cqrac.common.files import read_text, require_decoded
from cqrac.common.hashing import derive_key, random_fractions
from cqrac.common.layout import Layout
from cqrac.common.queries import looks_like_query, parse_query
from cqrac.common.settings import check_whole
from cqrac.common.spreadsheets import from_text_cell, read_table
from cqrac.session.results import Answer

GENERATORS = ("uniform", "zipf", "sequential")


@dataclass(frozen=True)
class Item:
    """A query. `expect` is its answer as bits, or for bytes and records also as text."""

    query: str
    expect: str | None = None

    def is_met_by(self, answer: Answer) -> bool | None:
        """None if nothing was expected. Spaces around a text do not count."""
        if self.expect is None:
            return None
        text = None if answer.query.startswith("bit") else answer.text
        return self.expect in (answer.bits, text and text.strip())


def load_workload(name: str, layout: Layout, seed: int, encoding: str | None = None) -> list[Item]:
    """`name` is uniform:N, zipf:N, sequential:N, or the path of a file."""
    if found := re.fullmatch(r"([A-Za-z]{2,}):([^/\\]*)", name):
        kind, count = found[1].lower(), found[2].strip()
        if kind not in GENERATORS:
            raise unknown("workload generator", kind, GENERATORS)
        size = int(count) if re.fullmatch(r"-?[0-9]{1,18}", count) else count
        return _generate(
            kind, check_whole(f"N in {kind}:N", size, 1, caps.BATCH_QUERIES), layout, seed
        )
    text = read_text(name, encoding)
    items = [
        _checked_item(query, expect, f"{name}, line {line}", layout)
        for line, query, expect in _entries(text, name)
    ]
    if not items:
        raise InputError(f'{name} holds no queries. Write one on each line, like "bit 17".')
    return items


def _entries(text: str, name: str) -> list[tuple[int, str, str]]:
    """A list of queries, unless a header with a query column comes before the first of them."""
    lines = [line.partition("#")[0].strip(" \t\xa0,;\"'") for line in text.split("\n")]
    listed = [(number, line, "") for number, line in enumerate(lines, 1) if line]
    is_list = listed and looks_like_query(listed[0][1])
    rows = None if is_list else read_table(text, "query", name, looks_like_query)
    if rows is None:
        return listed
    entries = []
    for line, cells in rows:
        # A misspelt heading would silently switch the checks off.
        if "expect" not in cells and (near := difflib.get_close_matches("expect", cells, n=1)):
            raise InputError(f'{name} has a column "{shorten(near[0])}". Name it "expect".')
        entries.append((line, cells.get("query", ""), from_text_cell(cells.get("expect", ""))))
    return entries


def _checked_item(text: str, expect: str, where: str, layout: Layout) -> Item:
    try:
        query = parse_query(text, layout)
    except InputError as error:
        hint = (
            "" if looks_like_query(text) else " Start a comment with #, or a CSV with its header."
        )
        raise InputError(f"{where}: {error}{hint}") from None
    length = query.stop - query.start
    if expect and query.text.startswith("bit") and not re.fullmatch(f"[01]{{{length}}}", expect):
        fix = "Write each bit as 0 or 1."
        if expect[0].isdigit():
            fix += " A spreadsheet drops leading zeros unless the column is formatted as text."
        raise InputError(
            f'{where}: "{query.text}" has length {length}, but "{shorten(expect)}" is expected. '
            + fix
        )
    return Item(query.text, require_decoded(expect, where) or None)


def _generate(kind: str, count: int, layout: Layout, seed: int) -> list[Item]:
    """Records, if the data has them, and otherwise bits."""
    unit, size = ("record", 8 * layout.record_bytes) if layout.record_bytes else ("bit", 1)
    choices, numbers = -(-layout.data_bits // size), np.arange(count)
    draws = random_fractions(derive_key(seed, "workload"), numbers)
    if kind == "sequential":
        picks: Ints = numbers % choices
    else:
        picks = (draws * choices).astype(int) if kind == "uniform" else _zipf(draws, choices)
    return [Item(f"{unit} {pick}") for pick in picks.tolist()]


def _zipf(draws: Floats, choices: int) -> Ints:
    """Item i with probability ∝ 1/(i + 1), by bisection on the harmonic numbers."""

    def harmonic(count: Ints | int) -> Floats:
        sums: Floats = scipy.special.digamma(np.add(count, 1.0)) + np.euler_gamma
        return sums

    goal, picks = draws * harmonic(choices), np.zeros(len(draws), np.int64)
    for bit in reversed(range(choices.bit_length())):
        further = picks + (1 << bit)
        picks = np.where((further < choices) & (harmonic(further) <= goal), further, picks)
    return picks
