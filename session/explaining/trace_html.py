"""One bit being read, step by step. An element with `data-step` appears at that step."""

import itertools
import math
from html import escape

from cqrac.common.reading.answers import ObservableTrace, StateTrace, Trace
from cqrac.common.web import pictures
from cqrac.common.web.pictures import paragraph
from cqrac.common.wording import counted
from cqrac.session.explaining.trace_text import LEAST_VOTE_SHOWN, is_by_names, state_label

_MOST_STEPS = 200  # Shown one by one. Any later ones appear together, at the end.
_LEAST_ERROR_DRAWN = 1e-30
_MARKS = {"+": ("plus", "+"), "-": ("minus", "−"), "?": ("lost", "·")}
_TIES = {
    "agreed": "Alice and Bob have agreed that a parity with no majority counts as +1.",
    "coin": "Where a parity has no majority, Bob has to guess it.",
}
_COLOURS = (pictures.BLUE, pictures.VERMILION, pictures.GREEN, "#cc79a7", "#e69f00", pictures.BLACK)


def reading(trace: Trace, answered: int, repetitions: int, ties: str) -> str:
    """`answered` is the bit that Bob gave in the end."""
    first, second = (one.name for one in trace.observables)
    states = [state for one in trace.observables for state in one.states]
    steps = min(max(len(state.outcomes or state.guesses) for state in states), _MOST_STEPS)
    introduction = paragraph(
        f"Bit {trace.bit:,} is stored in two observables, {first} and {second}. Measuring one "
        "gives + or −, its parity. The bit is 0 if their parities are equal, and 1 if they differ. "
        "Each state either fixes a parity or leaves it to chance, and those that fix it vote on it."
    )
    if is_by_names(trace):
        how = paragraph(
            "Bob works out which state he holds. At each step he measures one copy as his best "
            "guess suggests, and his doubt falls. Once he is sure, he calculates its votes."
        )
        body = _doubts(states, steps) + "".join(_names(one, steps) for one in trace.observables)
    else:
        how = paragraph(
            "At each step Bob measures one copy of each state. A state whose outcomes keep "
            "changing is filtered out, and one whose outcomes hold steady votes."
            + (" A dot is a lost copy." if any("?" in state.outcomes for state in states) else "")
        )
        body = "".join(_grid(one, trace.state_count, steps) for one in trace.observables)
    if trace.observables_with_a_majority < 2:
        body += f'<p data-step="{steps + 1}">{_TIES[ties]}</p>'
    verdict = (
        f'<p data-step="{steps + 1}"><b>{escape(_verdict(trace, answered, repetitions))}</b></p>'
    )
    return f'{introduction}{how}<div class="stepper">{_controls(steps + 1)}{body}{verdict}</div>'


def _controls(last: int) -> str:
    moves = (("Back", -1), ("Next step", 1), ("To the end", last), ("Start again", -last))
    buttons = "".join(f'<button type="button" value="{by}">{label}</button>' for label, by in moves)
    slider = f'<input type="range" min="1" max="{last}" aria-label="Step">'
    return (
        f'<div class="controls" hidden>{buttons}{slider}<output aria-live="polite"></output></div>'
    )


def _grid(observable: ObservableTrace, state_count: int, steps: int) -> str:
    shown = min(max(len(state.outcomes) for state in observable.states), steps)
    head = "".join(f'<th scope="col">{step}</th>' for step in range(1, shown + 1))
    rows = [f'<tr><th scope="row">step</th><th></th>{head}</tr>']
    for state in observable.states:
        cells = "".join(
            f'<td class="{_MARKS[mark][0]}" data-step="{step}">{_MARKS[mark][1]}</td>'
            for step, mark in enumerate(state.outcomes[:steps], 1)
        )
        if len(state.outcomes) > steps:
            cells += f'<td data-step="{steps + 1}">… {len(state.outcomes):,} in all</td>'
        votes = abs(state.vote) >= LEAST_VOTE_SHOWN
        decided = steps + 1 if votes or len(state.outcomes) > steps else len(state.outcomes)
        fate = f"votes {_signed(state.vote)}" if votes else "out"
        rows.append(
            f'<tr><th scope="row">state {state.number}</th>'
            f'<td class="vote" data-step="{decided}">{fate}</td>{cells}</tr>'
        )
    some = f", {len(observable.states)} of {state_count:,} states"
    title = observable.name + (some if state_count > len(observable.states) else "")
    table = pictures.scrolling(
        f'<table class="grid">{"".join(rows)}</table>', f"Outcomes of {title}"
    )
    return f"<h3>{title}</h3>{table}{_total(observable, steps)}"


def _doubts(states: list[StateTrace], steps: int) -> str:
    records = {state.number: state.guesses[:steps] for state in states if state.guesses}
    if not records:
        return paragraph("He had named these states for an earlier query, so he measured nothing.")
    least = min(step.doubt for record in records.values() for step in record)
    decades = max(math.ceil(-math.log10(max(least, _LEAST_ERROR_DRAWN))), 1)
    lines = []
    for record, colour in zip(records.values(), itertools.cycle(_COLOURS)):
        heights = [1 + math.log10(max(step.doubt, _LEAST_ERROR_DRAWN)) / decades for step in record]
        points = [(step / steps, height) for step, height in enumerate([1.0, *heights])]
        for step, pair in enumerate(itertools.pairwise(points), 1):
            lines.append(pictures.line(pair, colour, f'data-step="{step}"'))
    powers = sorted({0, decades // 2, decades})
    y_ticks = [(1 - power / decades, f"1e−{power}" if power else "1") for power in powers]
    x_ticks = [(step / steps, str(step)) for step in sorted({0, steps // 2, steps})]
    title = "Chance that Bob's guess is wrong, by state"
    return pictures.chart("".join(lines), "step", x_ticks, title, y_ticks)


def _names(observable: ObservableTrace, steps: int) -> str:
    items = "".join(
        f"<li>State {state.number} is the one with the circuit settings "
        f"{state_label(state.name, len(observable.name))}, and "
        f"{f'votes {_signed(state.vote)}' if state.vote else 'does not vote'}.</li>"
        for state in observable.states
    )
    names = f'<div data-step="{steps + 1}"><h3>{observable.name}</h3><ul>{items}</ul></div>'
    return names + _total(observable, steps)


def _total(observable: ObservableTrace, steps: int) -> str:
    return (
        f'<p data-step="{steps + 1}">All the votes on {observable.name} add up to '
        f"{_signed(observable.votes)}. Its parity is {_signed(observable.parity)}.</p>"
    )


def _verdict(trace: Trace, answered: int, repetitions: int) -> str:
    differ = trace.observables[0].parity != trace.observables[1].parity
    words = f"The parities {'differ' if differ else 'are equal'}, which means {int(differ)}."
    if trace.masked:
        words += (
            " Alice and Bob store a random half of the bits inverted, so that patterns in the data"
            f" do not matter. This is one of those, so it is {int(not differ)}."
        )
    if repetitions > 1:
        words += (
            f" That is the first of {counted(repetitions, 'repetition')}, and the majority wins."
        )
    return f"{words} Bob answers {answered}."


def _signed(value: float) -> str:
    rounded = round(value, 2)
    return f"{rounded:+g}".replace("-", "−") if rounded else "0"
