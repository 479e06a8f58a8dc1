"""`TraceView`, which displays as text or as HTML how single states voted on an observable.

A *trace* shows the user, step by step, how Bob read one bit. This is the part of the display that
depends on his reader. `session.explaining` adds the rest, from the sum of the votes to the bit. An
`ObservableTrace` holds a few of the states that store the bit, each as a `StateTrace`: its vote,
and its outcomes as a string of "+", "-" and, for a lost copy, "?".

On a web page the user plays the trace back, one of Bob's steps at a time. An element with the HTML
attribute `data-step="j"` appears at step j.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from cqrac.common.errors import shorten
from cqrac.common.tracing.traces import ObservableTrace, StateTrace
from cqrac.common.web import pictures
from cqrac.common.wording import signed

_LONGEST_TEXT = 64  # The most outcomes of one state that a trace shows as text.
_LEAST_VOTE_SHOWN = 0.005  # A smaller vote rounds to 0, so it is shown as none.
# By outcome: the CSS class of its table cell, and the symbol that the cell shows.
_MARKS = {"+": ("plus", "+"), "-": ("minus", "−"), "?": ("lost", "·")}


@dataclass(frozen=True)
class TraceView:
    """The default display of a trace, in which each state is a row of its + and − outcomes.

    The paper's figure of the retrieval has the same form. A reader can give its own wording for the
    fields, or use a subclass to show something else.

    Attributes:
        in_brief: How Bob measures, as a phrase for the first line of a trace as text.
        in_full: How Bob measures, in whole sentences for a web page.
        without_vote: What to say of a state that casts no vote.
    """

    in_brief: str = "one copy a step"
    in_full: str = "Bob measures copies of each state, and from the outcomes he counts the votes."
    without_vote: str = "does not vote"

    def states_as_text(self, observable: ObservableTrace) -> Iterator[str]:
        """A line of text for each traced state of an observable, with its outcomes and its vote."""
        rows = [shorten(state.outcomes, _LONGEST_TEXT) for state in observable.states]
        for state, row in zip(observable.states, rows, strict=True):
            padded = row.ljust(max(map(len, rows)))
            verdict = self.verdict(state, write_vote="{:+.3g}".format)
            yield f"state {state.number:<4} {padded}  {verdict}"

    def introduction_as_html(self, states: Sequence[StateTrace], steps: int) -> str:
        """The HTML that introduces the couple's two observables, and explains how Bob measures.

        `states` are all the states that will be shown, and `steps` is as in `states_as_html`.
        """
        has_losses = any("?" in state.outcomes for state in states)
        return pictures.paragraph(self.in_full + (" A dot is a lost copy." if has_losses else ""))

    def states_as_html(self, observable: ObservableTrace, state_count: int, steps: int) -> str:
        """An HTML table of the outcomes and the vote of each traced state of an observable.

        Args:
            state_count: How many states the selection has in all, whether shown or not.
            steps: How many outcomes appear one by one. All the rest appears at the next step.
        """
        longest = max((len(state.outcomes) for state in observable.states), default=0)
        numbers = range(1, min(longest, steps) + 1)
        head = "".join(f'<th scope="col">{step}</th>' for step in numbers)
        rows = "".join(self._row(state, steps) for state in observable.states)
        table = (
            f'<table class="grid"><tr><th scope="row">step</th><th></th>{head}</tr>{rows}</table>'
        )
        title = observable.name
        if state_count > len(observable.states):
            title += f", {len(observable.states)} of {state_count:,} states"
        return f"<h3>{title}</h3>" + pictures.scrolling(table, f"Outcomes of {title}")

    def verdict(self, state: StateTrace, write_vote: Callable[[float], str] = signed) -> str:
        """A state's vote in words, or "" if the reader keeps only the sum of the votes."""
        if abs(state.vote) < _LEAST_VOTE_SHOWN:
            return self.without_vote
        return "" if math.isnan(state.vote) else f"votes {write_vote(state.vote)}"

    def _row(self, state: StateTrace, steps: int) -> str:
        """One state's row of the HTML table: its number, its vote, and a cell for each outcome."""
        taken = len(state.outcomes)
        cells = "".join(
            f'<td class="{_MARKS[mark][0]}" data-step="{step}">{_MARKS[mark][1]}</td>'
            for step, mark in enumerate(state.outcomes[:steps], 1)
        )
        if taken > steps:
            cells += f'<td data-step="{steps + 1}">… {taken:,} in all</td>'
        # A vote appears only at the end, but the lack of a vote appears at the state's last step.
        shown_at = min(taken, steps + 1) if abs(state.vote) < _LEAST_VOTE_SHOWN else steps + 1
        return (
            f'<tr><th scope="row">state {state.number}</th>'
            f'<td class="vote" data-step="{shown_at}">{self.verdict(state)}</td>{cells}</tr>'
        )
