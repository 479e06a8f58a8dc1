"""What a report says in words about the simulated clock, for both the web page and the terminal.

Each function takes a run's JSON object, whose key "clock" is None or missing if the clock was off.
"""

from collections.abc import Mapping
from typing import Any

from cqrac.common.wording import counted, simulated_time


def latencies_in_words(run: Mapping[str, Any]) -> str:
    """The distribution of the times from query to answer. The run must have some answers."""
    clock = run["clock"]
    longest = clock["longest_latency_s"]
    shortest = min(answer["answered_at"] - answer["asked_at"] for answer in run["answers"])
    if shortest == longest:
        return simulated_time(longest)
    named = {"mean": clock["mean_latency_s"], **run["timing"]["latency_s"], "most": longest}
    return ", ".join(f"{name} {simulated_time(seconds)}" for name, seconds in named.items())


def counts_with_old_copies(run: Mapping[str, Any]) -> list[str]:
    """Phrases such as "3 answers" and "1 trial", for those that used copies older than planned.

    A count of 0 is left out.
    """
    clock = run.get("clock")
    if clock is None:
        return []
    counts = {"answer": clock["stale_answers"], "trial": clock["stale_trials"]}
    return [counted(count, noun) for noun, count in counts.items() if count]


def remedy_for_old_copies(run: Mapping[str, Any]) -> str | None:
    """What would save resupplies in a run whose copies age, or None if they do not age."""
    clock = run.get("clock")
    if clock is None or clock["planned_age_s"] is None:
        return None
    remedy = "With [[reader identify]] [[on_arrival]], one shipment answers every query"
    if clock["measure_hz"] and clock["measure_hz"] < clock["source_hz"]:
        remedy += ", if [[source_hz]] is low enough for Bob to keep up"
    channel = run["channel"]
    has_given_age = any("held" in (channel.get(key) or {}) for key in ("noise", "assumed"))
    if has_given_age:
        remedy += ". Or leave out held, and Alice plans for the age that costs least"
    return remedy + "."
