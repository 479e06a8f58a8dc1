"""The observer that turns Bob's traces into the text of `Answer.trace`.

A *trace* is Bob's step-by-step record of how he read one bit, which a user asks for with
`trace=True`. The observer also keeps the first trace, for the HTML report.
"""

import dataclasses

from cqrac.common.code.agreement import Agreement
from cqrac.common.configuration.registry import tracer_class
from cqrac.common.tracing.traces import Trace
from cqrac.session.explaining.trace_text import format_trace
from cqrac.session.observers.observer import AnsweredCall, SessionObserver
from cqrac.session.results.report import Report


class TraceTexts(SessionObserver):
    """The observer of a session in which the user has asked for traces."""

    def __init__(self, agreement: Agreement) -> None:
        self._view = tracer_class(agreement.reader).view
        self._first: tuple[Trace, int] | None = None  # With Bob's answer for the traced bit.

    def after_queries(self, answered: AnsweredCall) -> None:
        """Give each answer that Bob has traced its trace as text."""
        for number, trace in sorted(answered.observed.traces.items()):
            answer = answered.answers[number]
            text = format_trace(trace, self._view)
            answered.answers[number] = dataclasses.replace(answer, trace=text)
            if self._first is None:
                place = trace.bit - answered.call.queries[number].start
                self._first = (trace, int(answer.bits[place]))

    def add_to_report(self, report: Report) -> Report:
        """Give the report's web page the first trace, which is the only one that it shows."""
        details = dataclasses.replace(report._details, traced=self._first)
        return dataclasses.replace(report, _details=details)
