"""`Amplification`, which compares how repetitions amplify the success with the binomial law.

The *binomial law*, or just "the law", is Eq. (14) of the paper. If each of r repetitions gets a bit
right independently with the *single* success p, then for odd r their majority is right with the
probability

    F = Σ C(r, j)·p^j·(1 − p)^(r − j), summed over j from (r + 1)/2 to r.

The function `amplify` computes F. The paper's success of 0.999 rests on this law, so
`measure_amplification` lets a user test it on real encodings.

A *point* is one value of r that is tried. Each point has its own *codebook*, which is the states
that encode the data with r repetitions. In a *trial*, Bob reads a random part of the data from a
fresh shipment of those states. An `Estimate` is a measured success, kept as counts from which its
confidence interval follows. A *mask* inverts an agreed random choice of the bits before they are
encoded, so that patterns in the data do not matter.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cqrac.common.code.amplification import Law, amplify
from cqrac.common.web.palette import BLUE
from cqrac.common.web.tables import html_table
from cqrac.common.wording import counted, probability
from cqrac.session.results.estimates import Estimate, check_one_sided_confidence, of_single_bits

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# How sure it must be that the first repetition is unlike the others, before a failure of the law is
# put down to that repetition's lack of a mask.
_CONFIDENCE_FOR_UNEQUAL_REPETITIONS = 0.99


@dataclass(frozen=True)
class AmplificationPoint:
    """The measured and the predicted success at one number of repetitions.

    Attributes:
        repetitions: r.
        measured: The success that the trials found, with its confidence interval.
        single: The success of one repetition of this point's codebook, including Bob's errors in
            reading.
        law: The success that the binomial law predicts from `single` and `repetitions`. For a
            scheme other than the paper's, it allows for lost copies that cast no vote.
    """

    repetitions: int
    measured: Estimate
    single: float
    law: float


@dataclass(frozen=True)
class Amplification:
    """The result of `measure_amplification`: a point for each number of repetitions.

    A notebook shows it as a table and a plot.

    Attributes:
        points: An `AmplificationPoint` for each number of repetitions, from the fewest up.

    Examples:
        >>> data = cqrac.Data.random(364, 1)
        >>> found = cqrac.measure_amplification(data, [1, 9], qubits=6, states=8, seed=1)
        >>> found.assert_follows_law()
        >>> found.plot(figsize=(5, 3), logx=False).savefig("amplification.pdf")
    """

    points: tuple[AmplificationPoint, ...]
    _one_repetition: Estimate = field(repr=False)  # The trials at r = 1, on which the law rests.
    _data_bits: int = field(repr=False)  # m, the number of bits in each point's codebook.
    # The name of the ordering, if it is one that does not mask the first repetition.
    _unmasked_ordering: str | None = field(default=None, repr=False)
    _law: Law = field(default=amplify, repr=False, compare=False)

    def assert_follows_law(self, confidence: float = 0.999) -> None:
        """Fail unless the trials show a gain from repetitions, and it is that of the binomial law.

        It allows for three sources of chance: the trials at each point, the trials at r = 1 from
        which the law is computed, and the codebook, whose bits are a finite sample of the law. So
        the test is only as sharp as the data is long. A few dozen bits allow almost any gain, and
        it takes a few thousand to fix the success within 0.03.

        Args:
            confidence: Where the law holds, it is contradicted with a probability of at most
                1 − `confidence`. Where repetitions gain nothing, that is also the most probability
                with which the check passes.

        Raises:
            AssertionError: If a success is too far from the law for chance to explain it. Or if the
                law is unproven, because the trials cannot tell it from no gain at all.
            InputError: If `confidence` is not between ½ and 1.
        """
        __tracebackhide__ = True  # pytest then shows a failure at the caller's line.
        check_one_sided_confidence(confidence)
        # The allowed risk is split equally among the three intervals of every point (Bonferroni).
        confidence_of_each = 1 - (1 - confidence) / (3 * len(self.points))
        for point in self.points:
            low, high = point.measured.interval(confidence_of_each)
            least, most = self._law_range(point, confidence_of_each)
            if low > most or high < least:
                cause = self._lack_of_a_mask() or "Its errors are not independent."
                raise AssertionError(
                    f"with {counted(point.repetitions, 'repetition')} the success is "
                    f"{probability(low)} to {probability(high)}, but the binomial law gives "
                    f"{probability(least)} to {probability(most)}. {cause}"
                )
        has_gain = any(
            self._shows_a_gain(point, confidence_of_each)
            for point in self.points
            if point.repetitions > 1
        )
        if len(self.points) == 1 or not has_gain:
            cause = self._lack_of_a_mask() or self._why_unproven(confidence_of_each)
            raise AssertionError(f"the binomial law is unproven. {cause}")

    def plot(
        self,
        *,
        ax: "Axes | None" = None,
        figsize: tuple[float, float] | None = None,
        title: str | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        logx: bool = True,
        logy: bool = False,
    ) -> "Figure":
        """Draw the measured successes and the law, against the number of repetitions.

        Args:
            ax: Your own matplotlib axes to draw on. By default a new figure is made.
            figsize: The width and height of a new figure, in inches.
            title: A title for the plot.
            xlabel: The label of the x axis, in place of cqrac's.
            ylabel: The label of the y axis, in place of cqrac's.
            logx: Whether the x axis is logarithmic.
            logy: Whether the y axis is logarithmic.

        Returns:
            The matplotlib figure. A notebook shows it, and its `savefig` writes it to a file.

        Raises:
            InputError: If `ax` or `figsize` is not valid, or both are given.
        """
        from cqrac.study.pages import drawing
        from cqrac.study.pages.figure_options import FigureOptions

        options = FigureOptions(ax, figsize, title, xlabel, ylabel)
        figure, (axes,) = options.figure_and_panels()
        counts = [point.repetitions for point in self.points]
        axes.plot(
            counts, [point.law for point in self.points], "--", color="0.4", label="binomial law"
        )
        measured = [(point.measured.success, *point.measured.interval()) for point in self.points]
        drawing.draw_measured(axes, counts, measured, "measured (95 %)", color=BLUE, fmt="o")
        axes.set(xscale="log" if logx else "linear", yscale="log" if logy else "linear")
        axes.set(xlabel="repetitions, r", ylabel="success per bit")
        axes.set_xticks(counts, list(map(str, counts)))
        axes.xaxis.minorticks_off()
        axes.legend()
        options.label(figure, [axes])
        return figure

    def _shows_a_gain(self, point: AmplificationPoint, confidence: float) -> bool:
        """Whether a point's success is surely above that of a single repetition.

        It must be above the success at r = 1, and also above that of one of the point's own
        repetitions, whose codebooks may be luckier.
        """
        least_measured, _ = point.measured.interval(confidence)
        _, most_at_one = self._one_repetition.interval(confidence)
        _, most_of_own_repetition = self._single_range(point, confidence)
        return least_measured > max(most_at_one, most_of_own_repetition)

    def _single_range(self, point: AmplificationPoint, confidence: float) -> tuple[float, float]:
        """The confidence interval for the success of one repetition of a point's codebook."""
        # The interval was measured on the codebook for r = 1. `shift` moves it to this point's own
        # codebook.
        shift = point.single - self._one_repetition.success
        low, high = self._one_repetition.interval(confidence)
        return max(low + shift, 0), min(high + shift, 1)

    def _law_range(self, point: AmplificationPoint, confidence: float) -> tuple[float, float]:
        """The lowest and highest success that the binomial law allows for a point's codebook.

        Each end of the interval on the single success is amplified by the law, and is then widened
        for the finite number of bits in the codebook.
        """
        least_single, most_single = self._single_range(point, confidence)
        least, _ = self._codebook_range(self._law(least_single, point.repetitions), confidence)
        _, most = self._codebook_range(self._law(most_single, point.repetitions), confidence)
        return least, most

    def _codebook_range(self, success: float, confidence: float) -> tuple[float, float]:
        """The interval within which chance moves the share of a codebook's bits that are right.

        Each of the m bits is treated as one trial that succeeds with the probability `success`.
        """
        bits_right = round(success * self._data_bits)
        return of_single_bits(bits_right, self._data_bits).interval(confidence)

    def _lack_of_a_mask(self) -> str | None:
        """The cause and the fix, if the unmasked first repetition is unlike the others."""
        last_point = self.points[-1]
        if self._unmasked_ordering is None or last_point.repetitions == 1:
            return None
        # `single` is the mean over the repetitions, and the first is the codebook for r = 1.
        first = self._one_repetition.success
        sum_of_others = last_point.repetitions * last_point.single - first
        others = min(max(sum_of_others / (last_point.repetitions - 1), 0), 1)
        low, high = self._codebook_range(others, _CONFIDENCE_FOR_UNEQUAL_REPETITIONS)
        if low <= first <= high:
            return None
        return (
            "The law takes all repetitions to be equally good. But the ordering "
            f"{self._unmasked_ordering} gives the first no mask, and on this data its success is "
            f"{probability(first)}, against {probability(others)} for the others. Use random data, "
            'or ordering="paged".'
        )

    def _why_unproven(self, confidence: float) -> str:
        """The cause and the fix, for trials that do not show a gain from repetitions."""
        last_point = self.points[-1]
        low, _ = self._one_repetition.interval(confidence)
        single = self._one_repetition.success
        if len(self.points) == 1 or last_point.repetitions < 3:
            return "It takes at least two values of r, and one of 3 or more. Give some like [1, 9]."
        trials = counted(self._one_repetition.trials, "trial")
        if single == 1:
            return (
                f"One repetition made no mistake in {trials}, so there is no gain to see. Give "
                "more trials, or fewer `states`, since without those the encoding is exact."
            )
        if low <= 0.5:
            return (
                f"In {trials}, the success of one repetition, {probability(single)}, cannot be "
                "told from guessing, which no majority improves. Give more trials, more `states` "
                "or `steps`, or less noise."
            )
        return (
            f"It predicts a rise from {probability(last_point.single)} to "
            f"{probability(last_point.law)}, which {trials} cannot tell from no gain. Give more "
            "trials, or more repetitions."
        )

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
