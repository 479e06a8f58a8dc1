"""Turning the rows of a sweep's CSV file into the fuller rows that users and figures get.

A sweep measures the success over a grid of settings. Its file stores only counts, and packs the
noise into one cell, "noise", and most other settings into another, "varied", as name=value. Here
each setting and each kind of noise gets a column of its own. So do the results that follow from the
counts: the measured success, its interval, k/m, and the time of a first answer.

A user's own function, data or workload is stored as NAME@TAG, where the tag is the start of a hash
(see `tags`). It is shown as just its NAME, unless the rows have two different values of that name.
"""

import collections
import math
import re
from typing import Any

from cqrac.common.code.bounds import classical_success
from cqrac.common.code.clock import SECONDS_PER_KM
from cqrac.common.code.orderings import CONTEXTUAL
from cqrac.common.configuration.registry import SCHEME_READER
from cqrac.common.configuration.settings import DECLARED
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import divide_up
from cqrac.common.physics.noise import DEFAULT_LEVELS
from cqrac.common.physics.observables import block_bits
from cqrac.study.run_flags import RUN_COMMAND
from cqrac.study.sweeps.function_tags import FUNCTION_TAG_LENGTH
from cqrac.study.sweeps.sweep_file import COLUMNS, Row, estimate_of
from cqrac.study.sweeps.tags import TAG_LENGTH

# The columns that "varied" can fill, each with its value if it is not mentioned there.
VARIED_DEFAULTS: dict[str, Any] = {
    **{name: setting.default for name, setting in DECLARED.items() if name not in COLUMNS},
    "wait": 0.0,
    "workload": None,
    "arrivals": None,
    "data": "random",
    "record_size": None,
    "kraus": None,
    "assumed_kraus": None,
}
# The types of the numbers in "varied" that are not settings.
_NUMBER_TYPES = {"wait": float, "arrivals": float, "record_size": int}
_TAGGED_COLUMNS = ("encoder", "reader", "scheme", "workload", "data", "kraus", "assumed_kraus")
_TAGGED = re.compile(rf"(.+)@[0-9a-f]{{{TAG_LENGTH},{FUNCTION_TAG_LENGTH}}}")
# One name=value in a cell. The value runs up to the next entry, and not just to the next space,
# since a device's name may have spaces in it.
_ENTRY = re.compile(r"(\w+)=(.*?)(?= \w+=| exact$|$)")


def complete_rows(stored: list[Row], source: str) -> list[Row]:
    """The rows of a sweep's file, with all the columns that follow from their cells.

    `source` names the file in error messages.
    """
    try:
        rows = [
            row | _results(row) | _settings(row["varied"]) | _noise(row["noise"]) for row in stored
        ]
        for row in rows:
            row["flags"] = row["command"] and row["command"].removeprefix(RUN_COMMAND).strip()
            has_timed_trials = row["source_hz"] and not row["workload"]
            row["first_answer_s"] = _first_answer(row) if has_timed_trials else None
    except ValueError as error:
        raise InputError(f"{source} has a setting that is not valid: {error}. Mend it.") from None
    for column in _TAGGED_COLUMNS:
        _drop_needless_tags(rows, column)
    return rows


def _results(row: Row) -> Row:
    """The measured success and its 95 % interval, k/m, and the share of a workload that is right.

    The classical code's success is worked out anew, since releases up to 0.3 stored the figure of a
    weaker code.
    """
    estimate = estimate_of(row)
    ratio = row["qubits_sent"] / row["data_bits"]
    return {
        "measured": estimate.success,
        "low": estimate.low,
        "high": estimate.high,
        "ratio": ratio,
        "share_right": row["answers_right"] / row["queries"] if row["queries"] else None,
        "classical_rac": classical_success(row["data_bits"], row["qubits_sent"]),
    }


def _first_answer(row: Row) -> float:
    """The mean simulated time, in seconds, at which Bob answers a query that comes at time 0.

    The query is for one page, which is a group of bits that are read from the same copies. A trial
    measures just the copies that such a query does. With the setting `on_arrival`, Bob measures
    that many for every block instead, and does so while the shipment is still arriving.
    """
    flight = SECONDS_PER_KM * row["fibre_km"]
    shipping = row["qubits_sent"] / row["qubits"] / row["source_hz"]
    measuring = row["copies_measured"] / row["trials"] / (row["measure_hz"] or math.inf)
    if not row["on_arrival"]:
        return float(flight + shipping + measuring)
    blocks = divide_up(row["data_bits"], block_bits(row["qubits"]))
    return float(flight + max(shipping, blocks * measuring))


def _settings(varied: str) -> Row:
    """Each setting that has no column in the file, from the cell "varied" or else its default."""
    found = {name: _typed(name, text) for name, text in _ENTRY.findall(varied)}
    settings = {name: found.get(name, default) for name, default in VARIED_DEFAULTS.items()}
    if settings["scheme"] != CONTEXTUAL:
        settings["reader"] = SCHEME_READER
    return settings | {"exact": "exact" in varied.split()}


def _typed(name: str, text: str) -> Any:
    """The value of a setting, from the text that "varied" has for it."""
    kind = DECLARED[name].values.type if name in DECLARED else _NUMBER_TYPES.get(name, str)
    if kind is bool:
        return text == "True"
    return kind(text) if kind in (int, float) else text


def _noise(cell: str) -> Row:
    """The level of each kind of noise, from the cell "noise" or else its default."""
    found = dict(_ENTRY.findall(cell))
    return {kind: float(found.get(kind, default)) for kind, default in DEFAULT_LEVELS.items()}


def _drop_needless_tags(rows: list[Row], column: str) -> None:
    """Replace each NAME@TAG in a column by its NAME, where no other value there has that name."""
    name_of = {}  # The NAME of each distinct NAME@TAG.
    for row in rows:
        if found := _TAGGED.fullmatch(row[column] or ""):
            name_of[row[column]] = found[1]
    values_with_name = collections.Counter(name_of.values())
    for row in rows:
        name = name_of.get(row[column])
        if name is not None and values_with_name[name] == 1:
            row[column] = name
