"""The text that the terminal shows about simulated time, such as how long each answer took.

If Alice is given a rate at which she sends copies (--source-hz), a simulated clock runs, and copies
can decay while Bob holds them. A copy's *age* is how long he has held it. T is chosen for a
*planned age*, and an answer that rests on older copies is *stale*. While the clock is off, the
functions here return no text and no rows.
"""

from cqrac.common.reading.answers import Answer
from cqrac.common.wording import simulated_time
from cqrac.session.explaining.summary import RunSummary
from cqrac.session.explaining.time_summary import counts_with_old_copies, latencies_in_words


def time_remarks(answer: Answer) -> str:
    """What to print after an answer: when it was asked, how long it took, and if it is stale."""
    remarks = ""
    if answer.stale:
        remarks += f"   (stale: from copies {simulated_time(answer.age or 0)} old)"
    if answer.asked_at is not None:
        asked = simulated_time(answer.asked_at)
        latency = simulated_time(answer.seconds)
        remarks += f"   [asked at {asked}, took {latency}]"
    return remarks


def time_rows(run: RunSummary) -> list[tuple[str, str]]:
    """The rows of the "Simulated time" section: the shipment, the ages, and any latencies."""
    clock = run.json.get("clock")
    if not clock:
        return []
    flight = f", and {simulated_time(clock['flight_s'])} in flight" if clock["flight_s"] else ""
    rows = [("a shipment", f"{simulated_time(clock['shipping_s'])} to send{flight}")]
    if run.shipments > 1 and run.answers:
        rows.append(("resupplies", f"{run.shipments - 1:,}"))
    if clock["on_arrival"]:
        rows.append(("on arrival", "Bob identifies each state as its copies arrive"))
    age = clock["planned_age_s"]
    if age is not None:
        stale = [f"{some} had older copies" for some in counts_with_old_copies(run.json)]
        rows.append(("planned age", "; ".join([simulated_time(age), *stale])))
    if not run.answers:
        first_answer = simulated_time(clock["first_answer_by_s"])
        rows.append(("first answer", f"by {first_answer}, for one page"))
        return rows
    # The parts into which the time from a query to its answer is divided.
    parts = [
        f"{part} {simulated_time(seconds)}" for part, seconds in clock["spent_s"].items() if seconds
    ]
    rows.append(("latency", latencies_in_words(run.json)))
    if parts:
        rows.append(("spent, on average", ", ".join(parts)))
    rows.append(("the clock", f"stands at {simulated_time(clock['now'])}"))
    return rows
