"""Measuring how repetitions amplify the success, beside the binomial law."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cqrac.common.code.amplification import amplify
from cqrac.common.code.data import Data, as_data
from cqrac.common.configuration.settings import Settings, check_setting, seeded, settings_from
from cqrac.common.errors import InputError
from cqrac.common.tables import html_table
from cqrac.common.web.palette import BLUE
from cqrac.common.wording import counted, probability
from cqrac.session.blocking import Lab
from cqrac.session.entry_points import local_lab
from cqrac.session.results.estimates import Estimate, check_one_sided_confidence, of_single_bits

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class AmplificationPoint:
    """The success with one number of repetitions.

    Attributes:
        measured: From the trials.
        single: The success of one of its repetitions, as Bob reads it.
        law: The binomial law's success for a majority of so many of those.
    """

    repetitions: int
    measured: Estimate
    single: float
    law: float


@dataclass(frozen=True)
class Amplification:
    """A point for each number of repetitions. It shows as a table and a plot in a notebook."""

    points: tuple[AmplificationPoint, ...]
    _one_repetition: Estimate = field(repr=False)
    _data_bits: int = field(repr=False)

    def assert_follows_law(self, confidence: float = 0.999) -> None:
        """Fail if a measured success is too far from the law for chance to explain it.

        Where the law holds, this passes with at least the given probability. It allows for the
        trials of each point, for those behind the law, and for the codebook, whose bits are
        themselves a sample of the law.
        """
        __tracebackhide__ = True
        check_one_sided_confidence(confidence)
        each = 1 - (1 - confidence) / (3 * len(self.points))
        for point in self.points:
            (low, high), (least, most) = point.measured.interval(each), self._law_range(point, each)
            if low > most or high < least:
                raise AssertionError(
                    f"with {counted(point.repetitions, 'repetition')} the success is "
                    f"{probability(low)} to {probability(high)}, but the binomial law gives "
                    f"{probability(least)} to {probability(most)}. Its errors are not independent."
                )

    def plot(self) -> "Figure":
        """A matplotlib figure of the measured successes and the law."""
        from cqrac.study.pages import drawing

        figure, (axes,) = drawing.new_figure()
        counts = [point.repetitions for point in self.points]
        axes.plot(
            counts, [point.law for point in self.points], "--", color="0.4", label="binomial law"
        )
        measured = [(point.measured.success, *point.measured.interval()) for point in self.points]
        drawing.draw_measured(axes, counts, measured, "measured (95 %)", color=BLUE, fmt="o")
        axes.set(xscale="log", xlabel="repetitions, r", ylabel="success per bit")
        axes.set_xticks(counts, list(map(str, counts)))
        axes.minorticks_off()
        axes.legend()
        return figure

    def _law_range(self, point: AmplificationPoint, confidence: float) -> tuple[float, float]:
        shift, bits = point.single - self._one_repetition.success, self._data_bits
        ends = []
        for single, side in zip(self._one_repetition.interval(confidence), (0, 1), strict=True):
            law = amplify(min(max(single + shift, 0), 1), point.repetitions)
            codebook = of_single_bits(round(law * bits), bits)
            ends.append(codebook.interval(confidence)[side])
        return ends[0], ends[1]

    def _repr_html_(self) -> str:
        from cqrac.study.pages.drawing import as_image

        rows = [
            {
                "repetitions": point.repetitions,
                "measured": point.measured.success,
                "95 % from": point.measured.low,
                "to": point.measured.high,
                "binomial law": point.law,
            }
            for point in self.points
        ]
        return html_table(rows) + as_image(self.plot(), "Success against repetitions")


def measure_amplification(
    data: Data | bytes | str,
    repetitions: Iterable[int],
    settings: Settings | None = None,
    *,
    trials: int = 2000,
    lab: Lab | None = None,
    **named: Any,
) -> Amplification:
    """Encode the data with each number of repetitions, and measure its success.

    Args:
        settings: As for `launch`. Give `states` or `paper`, or every success will be about 1.
        trials: At each number of repetitions, and at 1, on which the law rests.
        lab: Where to run them. By default the parties run in this process.

    >>> found = measure_amplification(Data.random(364, 1), [1, 9], qubits=6, states=8, seed=1)
    >>> found.assert_follows_law()
    >>> [round(point.law, 1) for point in found.points]
    [0.8, 1.0]
    """
    if not isinstance(repetitions, Iterable):
        raise InputError(f"repetitions is {repetitions!r}. Give a list, like [1, 3, 9].")
    counts = sorted({check_setting("repetitions", count) for count in repetitions})
    if not counts:
        raise InputError("repetitions is empty. Give a list, like [1, 3, 9].")
    checked, chosen = as_data(data), seeded(settings_from(named, settings))
    reports = {}
    with contextlib.nullcontext(lab) if lab else Lab(local_lab()) as used:
        for count in sorted({1, *counts}):
            with used.open(checked, chosen, repetitions=count) as session:
                reports[count] = session.trials(trials), session.report().single or 0

    # Each codebook has its own single success, less what reading cost with one repetition.
    one_repetition, encoded = reports[1]
    points = []
    for count in counts:
        measured, own_encoded = reports[count]
        single = min(max(own_encoded - (encoded - one_repetition.success), 0), 1)
        points.append(AmplificationPoint(count, measured, single, amplify(single, count)))
    return Amplification(tuple(points), one_repetition, checked.bit_count)
