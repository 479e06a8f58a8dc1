"""Measuring how repetitions amplify the success, and comparing the result with the binomial law.

The *binomial law*, or just "the law", gives the probability that a majority of r repetitions is
right, if each is right independently with the same single success. It is computed by `amplify`.

As in a sweep, a *point* is one setting that is tried, here one value of r. An `Estimate` is a
measured success, kept as counts from which its confidence interval follows.
"""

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
    """The measured and the predicted success at one number of repetitions.

    Attributes:
        measured: The success that the trials found, with its confidence interval.
        single: The success of one repetition of this point's codebook, including Bob's errors in
            reading.
        law: The success that the binomial law predicts from `single` and `repetitions`.
    """

    repetitions: int
    measured: Estimate
    single: float
    law: float


@dataclass(frozen=True)
class Amplification:
    """The result of `measure_amplification`: a point for each number of repetitions.

    A notebook shows it as a table and a plot.
    """

    points: tuple[AmplificationPoint, ...]
    _one_repetition: Estimate = field(repr=False)  # The trials at r = 1, on which the law rests.
    _data_bits: int = field(repr=False)  # m, the number of bits in each point's codebook.

    def assert_follows_law(self, confidence: float = 0.999) -> None:
        """Fail if a measured success is too far from the binomial law for chance to explain it.

        Where the law holds, the check passes with a probability of at least `confidence`. It allows
        for three sources of chance: the trials at each point, the trials at r = 1 from which the
        law is computed, and the codebook, whose bits are a finite sample of the law.
        """
        __tracebackhide__ = True  # pytest then shows a failure at the caller's line.
        check_one_sided_confidence(confidence)
        # The allowed risk is split equally among the three intervals of every point (Bonferroni).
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
        """The lowest and highest success that the binomial law allows for a point's codebook.

        Each end of the interval on the single success is amplified by the law, and is then widened
        for the finite number of bits in the codebook.
        """
        # The interval was measured on the codebook for r = 1. `shift` moves it to this point's own
        # codebook.
        shift, bits = point.single - self._one_repetition.success, self._data_bits
        ends = []
        for single, side in zip(self._one_repetition.interval(confidence), (0, 1), strict=True):
            law = amplify(min(max(single + shift, 0), 1), point.repetitions)
            # Treat each bit of the codebook as one trial that succeeds with probability `law`.
            codebook = of_single_bits(round(law * bits), bits)
            ends.append(codebook.interval(confidence)[side])
        return ends[0], ends[1]

    def _repr_html_(self) -> str:
        """The table and the plot that a notebook shows."""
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
        repetitions: The numbers of repetitions to try, such as [1, 3, 9].
        settings: As for `launch`. Give `states` or `paper`, or every success will be about 1.
        trials: How many trials to run at each number of repetitions. As many are always run with
            one repetition, since the law is computed from that success.
        lab: Where to run the trials. By default the parties run in this process.
        **named: Single settings by name, as for `launch`.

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
    reports = {}  # For each r: the trials' estimate, and the encoded single success.
    with contextlib.nullcontext(lab) if lab else Lab(local_lab()) as used:
        for count in sorted({1, *counts}):
            with used.open(checked, chosen, repetitions=count) as session:
                reports[count] = session.trials(trials), session.report().single or 0

    # Each codebook has its own encoded single success. Subtract from it the loss to Bob's errors
    # in reading, which is the encoded success minus the measured success at r = 1.
    one_repetition, encoded = reports[1]
    points = []
    for count in counts:
        measured, own_encoded = reports[count]
        single = min(max(own_encoded - (encoded - one_repetition.success), 0), 1)
        points.append(AmplificationPoint(count, measured, single, amplify(single, count)))
    return Amplification(tuple(points), one_repetition, checked.bit_count)
