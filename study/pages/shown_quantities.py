"""The quantities that the figure of a sweep can have on its y axis."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter

from cqrac.common.errors import InputError, unknown
from cqrac.study.sweeps.sweep_file import Row

RATIO_LABEL = "qubits sent per data bit, k/m"


@dataclass(frozen=True)
class Quantity:
    """One quantity that a figure can show.

    Attributes:
        label: The label of the y axis.
        caption: What the web page says below the figure.
        value_in: Gives the quantity from a row, or None if the row has none.
        needs: What a point must have for the quantity to exist.
        is_log: Whether the y axis is logarithmic, unless the user says otherwise.
    """

    label: str
    caption: str
    value_in: Callable[[Row], float | None]
    needs: str = ""
    is_log: bool = False

    def check_is_in(self, rows: list[Row]) -> None:
        """Refuse to show the quantity if none of these rows has it."""
        if all(self.value_in(row) is None for row in rows):
            raise InputError(
                f"no point of this sweep has {self.needs}. Add that, or draw something else."
            )


def _copies_in_a_trial(row: Row) -> float | None:
    """The copies that a trial measured on average, or None for the row of a workload."""
    return None if row["workload"] else row["copies_measured"] / row["trials"]


QUANTITIES = {
    "success": Quantity(
        "success per bit",
        "Measured success per bit, with 95 % intervals. With several seeds, a point is their mean "
        "and its interval is across them. With one, it is for that seed's codebook alone.",
        itemgetter("measured"),
    ),
    "ratio": Quantity(
        RATIO_LABEL,
        "Qubits sent for each data bit: in one shipment for trials, and in all the shipments for a "
        "workload. With several seeds it is their mean.",
        itemgetter("ratio"),
        is_log=True,
    ),
    "copies": Quantity(
        "copies measured in a trial",
        "The copies that Bob measured in a trial, on average.",
        _copies_in_a_trial,
        needs="trials",
    ),
    "time": Quantity(
        "time of the first answer, s",
        "The simulated time at which Bob answers a query for one page that comes at time 0.",
        itemgetter("first_answer_s"),
        needs="source_hz and trials",
        is_log=True,
    ),
    "answers": Quantity(
        "share of the answers that are right",
        "The share of a workload's answers in which every bit is right.",
        itemgetter("share_right"),
        needs="a workload",
    ),
    "resupplies": Quantity(
        "resupplies",
        "The further shipments that Bob asked for, to answer a workload.",
        itemgetter("resupplies"),
        needs="a workload",
    ),
    "latency": Quantity(
        "median latency, s",
        "The median of the simulated times from a query to its answer. A dashed line is their "
        "95th percentile.",
        itemgetter("median_latency_s"),
        needs="source_hz and a workload",
        is_log=True,
    ),
}


def quantity_named(show: str) -> Quantity:
    """The quantity that a user means by `show`."""
    if show not in QUANTITIES:
        raise unknown("quantity", str(show), QUANTITIES)
    return QUANTITIES[show]
