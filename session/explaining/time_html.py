"""The section of a run's HTML report that shows how long things took on the simulated clock.

It has a timeline of the shipments and the queries, the latencies (the times from asking to answer),
and the success against time. A copy is *stale* if Bob held it for longer than Alice planned for.

Like the rest of the web page, the section is drawn from the run's JSON alone. The argument `clock`
is always that JSON's object of the same name. The functions of `pictures` take coordinates from 0
to 1, as shares of a chart's axes.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from cqrac.common.web import pictures
from cqrac.common.web.palette import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION
from cqrac.common.web.pictures import bars, paragraph
from cqrac.common.wording import counted, simulated_time
from cqrac.session.explaining.summary import RunSummary
from cqrac.session.explaining.time_summary import counts_with_old_copies, latencies_in_words

_MOST_QUERIES_DRAWN = 30
_MOST_STEPS = 100  # In the curve of the latencies.
_RESOLUTION = 1 / 280  # Spans that are nearer than this share of the time axis are drawn as one.
# The heights of the timeline's rows, as shares of the chart's.
_ALICES_ROW = 0.95
_BOBS_ROW = 0.82
_FIRST_QUERY_ROW = 0.68
# The caption and the colour of the bar for each part of the mean latency.
_PARTS = {
    "shipping": ("while Alice sent her first shipment", GREEN),
    "flight": ("for its last copy's flight", GREEN),
    "waiting": ("behind earlier queries", GREY),
    "resupply": ("for resupplies", GREEN),
    "measuring": ("while Bob measured", PURPLE),
}


def time_columns(run: RunSummary, answer: Mapping[str, Any]) -> dict[str, Any]:
    """The cells that the clock adds to an answer's row in the table, by their headings."""
    clock = run.json.get("clock")
    if not clock:
        return {}
    cells = {
        "asked": simulated_time(answer["asked_at"]),
        "took": simulated_time(answer["answered_at"] - answer["asked_at"]),
    }
    if clock["stale_answers"]:
        cells["stale"] = answer["stale"]
    return cells


def time_section(run: RunSummary) -> Iterator[str]:
    """The whole section on time, or nothing if the clock was off."""
    clock = run.json.get("clock")
    if not clock:
        return
    yield "<h2>How long it took</h2>"
    flight = f", and {simulated_time(clock['flight_s'])} to fly" if clock["flight_s"] else ""
    on_arrival = " Bob measured each copy as it arrived." if clock["on_arrival"] else ""
    yield paragraph(
        f"These times are simulated. At {clock['source_hz']:,.10g} copies a second, a shipment "
        f"takes {simulated_time(clock['shipping_s'])} to send{flight}.{on_arrival}"
    )
    if run.answers:
        yield from _timeline(run, clock)
        yield paragraph(
            f"From asking to the answer: {latencies_in_words(run.json)}. "
            "On average it went like this:"
        )
        yield _parts_of_mean_latency(clock)
        yield from _latency_distribution(run, clock)
    if (age := clock["planned_age_s"]) is not None:
        yield paragraph(
            "A copy decays while Bob holds it. Alice sent enough of them for an age of "
            f"{simulated_time(age)}, and an older one is called stale."
        )
    for some in counts_with_old_copies(run.json):
        yield paragraph(f"{some} came from stale copies, and may be wrong.", "warning")
    if clock["success_over_time"]:
        yield from _success_against_time(clock)


def _parts_of_mean_latency(clock: Mapping[str, Any]) -> str:
    """A bar for each part of the mean latency that took any time."""
    parts = []
    for part, seconds in clock["spent_s"].items():
        if seconds:
            caption, colour = _PARTS[part]
            share = seconds / clock["mean_latency_s"]
            parts.append((f"{simulated_time(seconds)} {caption}", share, colour))
    return bars(parts)


def _timeline(run: RunSummary, clock: Mapping[str, Any]) -> Iterator[str]:
    """A chart of the shipments, of Bob's measuring, and of some queries from asking to answer."""
    answers = run.answers
    flight = clock["flight_s"]
    end = max(answer["answered_at"] for answer in answers)
    delivery_time = clock["shipping_s"] + flight
    # Spans of time, as (start, stop). A resupply begins with the flight of Bob's request for it.
    resupplies = [(at, at + flight + delivery_time) for at in clock["resupplied_at"]]
    shipments = [(0, delivery_time), *resupplies]
    busy = [(answer["started_at"], answer["answered_at"]) for answer in answers]
    if clock["on_arrival"]:
        busy = [(flight, delivery_time)]
    shown = answers[:: math.ceil(len(answers) / _MOST_QUERIES_DRAWN)]
    drawn = []
    for start, stop in _joined(shipments, end):
        drawn.append(pictures.span(start, stop, _ALICES_ROW, GREEN, 10))
    for start, stop in _joined(busy, end):
        drawn.append(pictures.span(start, stop, _BOBS_ROW, PURPLE, 10))
    for place, answer in enumerate(shown):
        height = _FIRST_QUERY_ROW * (1 - place / len(shown))
        start = answer["asked_at"]
        stop = answer["answered_at"]
        colour = VERMILION if answer["stale"] else BLUE
        drawn.append(pictures.span(start / end, stop / end, height, colour, 2.5))
    some = (
        f" {len(shown)} of the {len(answers):,} queries are drawn."
        if len(shown) < len(answers)
        else ""
    )
    stale = " A red one was read from stale copies." if clock["stale_answers"] else ""
    yield paragraph(
        "The top row shows when a shipment was on its way, and the next when Bob was at work. Each "
        f"line below runs from a query's arrival to its answer.{stale}{some}"
    )
    rows = [(_ALICES_ROW, "Alice"), (_BOBS_ROW, "Bob"), (_FIRST_QUERY_ROW, "queries")]
    yield pictures.chart(
        "".join(drawn), "time", pictures.round_ticks(end, simulated_time), "Timeline", rows
    )


def _latency_distribution(run: RunSummary, clock: Mapping[str, Any]) -> Iterator[str]:
    """A chart of the share of the queries that were answered within each time, if those differ."""
    latencies = sorted(answer["answered_at"] - answer["asked_at"] for answer in run.answers)
    count = len(latencies)
    longest = clock["longest_latency_s"]
    if latencies[0] == latencies[-1]:
        return
    corners = [(0.0, 0.0)]
    # The curve is a staircase, which rises at these numbers of queries answered.
    counts_drawn = {math.ceil(count * step / _MOST_STEPS) for step in range(1, _MOST_STEPS + 1)}
    for answered in sorted(counts_drawn):
        x = latencies[answered - 1] / longest
        _, height_before = corners[-1]
        corners += [(x, height_before), (x, answered / count)]
    ticks = [(share, f"{share:.0%}") for share in (0, 0.5, 1)]
    curve = pictures.line(corners, BLUE)
    title = "Queries answered within that time"
    yield paragraph("This is the whole distribution of those latencies.")
    yield pictures.chart(
        curve, "latency", pictures.round_ticks(longest, simulated_time), title, ticks
    )


def _joined(spans: Iterable[tuple[float, float]], end: float) -> list[tuple[float, float]]:
    """Some spans of time as shares of the time up to `end`, with those that touch joined up."""
    joined: list[tuple[float, float]] = []
    for start, stop in sorted((start / end, stop / end) for start, stop in spans):
        if joined and start <= joined[-1][1] + _RESOLUTION:
            last_start, last_stop = joined[-1]
            joined[-1] = (last_start, max(last_stop, stop))
        else:
            joined.append((start, stop))
    return joined


def _success_against_time(clock: Mapping[str, Any]) -> Iterator[str]:
    """A chart of the share of the bits that were right, in the answers and in any trials."""
    points = clock["success_over_time"]
    end = max(clock["now"], *(point["at"] for point in points))
    worst_success = min(point["success"] for point in points)
    lowest = min(math.floor(4 * worst_success) / 4, 0.5)  # The axis starts at a whole quarter.

    def height_of(success: float) -> float:
        """The height of a success on the chart, from 0 to 1."""
        return (success - lowest) / (1 - lowest)

    guessing = height_of(0.5)
    drawn = [pictures.line([(0, guessing), (1, guessing)], GREY, 'stroke-dasharray="4"')]
    legend = []
    for kind, colour, colour_name in (("answers", BLUE, "blue"), ("trials", ORANGE, "orange")):
        series = [point for point in points if point["of"] == kind]
        places = [(point["at"] / end, height_of(point["success"])) for point in series]
        if series:
            drawn.append(pictures.line(places, colour))
            drawn += [pictures.dot(x, y, colour) for x, y in places]
            fewest = counted(min(point["bits_checked"] for point in series), "bit")
            legend.append(
                f"The {colour_name} points are the {kind}. The smallest rests on {fewest}."
            )
    yield paragraph(f"{' '.join(legend)} The dashed line is guessing.")
    quarters = [quarter / 4 for quarter in range(round(4 * lowest), 5)]
    ticks = [(height_of(value), f"{value:g}") for value in quarters]
    yield pictures.chart(
        "".join(drawn),
        "time",
        pictures.round_ticks(end, simulated_time),
        "Share of the bits right",
        ticks,
    )
