"""`RunSummary`, which picks out the facts that the report of a run shows to a person.

A *run* is one protocol session, with all its queries and trials. The facts are worked out once,
here. The module `page` renders them as HTML, and `app.cli.terminal` as text, and those two choose
only the wording and the arrangement.
"""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

from cqrac.common.code.agreement import Ledger, Terms
from cqrac.common.code.bounds import (
    LIMIT_NAMES,
    PAPER_MODEL_LEAST_QUBITS,
    Bounds,
    classical_success,
)
from cqrac.common.code.orderings import CONTEXTUAL
from cqrac.common.configuration.registry import reader_class
from cqrac.common.errors import shorten
from cqrac.common.physics.noise import in_words
from cqrac.common.reading.answers import IdentifiedCount
from cqrac.common.spelling import as_flags
from cqrac.common.wording import TITLES, counted, in_hex, probability
from cqrac.session.explaining.time_summary import counts_with_old_copies, remedy_for_old_copies

Kind = TypeVar("Kind")
FOR_UNIFORM_DATA = "The limits are for uniformly random data. Data with a pattern can do better."
ONLY_FOR_THE_ASSUMED = "The success was promised only for the assumed noise."
ONLY_AN_ESTIMATE = "which is only an estimate and not a promise"
REALLY_CLASSICAL = (
    "This scheme is really classical. All its Pauli strings commute, so each state is a joint "
    "eigenstate of them, and as many ordinary bits would do just as well on a perfect channel."
)
# The JSON's keys for the two limits: that of this code, and Nayak's bound for any code.
LIMITS = ("codebook", "nayak")


class RunSummary:
    """The facts about one run that its report shows.

    They are read from the run's JSON object, so that a stored run is shown just as a fresh one is.
    Keys that release 0.1 did not write are taken as empty.

    Attributes:
        json: The run's JSON object. `device_summary` and `time_summary` read their parts of it.
        reader: The class of the run's reader.
        has_other_scheme: Whether the run is of a scheme other than the paper's.
        bounds: The limits on the success, the paper's model, and the classical code's success.
        is_forecast: Whether the run comes from `cqrac plan`, so that nothing was really sent.
        answers: Bob's answers, each a dictionary as in the JSON.
        copies_by_answer: The copies that were spent on each answer.
        wholly_right: How many answers have no wrong bit, or None if they could not be checked.
        noise: The channel's noise in words, which is empty without noise.
        channel_errors: The same, after the name of any device.
        assumed: The noise that was planned for, in words, or None if that is the channel's own.
        traffic: By link in words, such as "Bob to the channel": its counts, as in the JSON.
        success: The JSON's counts and interval behind the measured success.
        sampling_units: How many pages, blocks or trials that interval is taken across, if known.
        is_from_trials: Whether any measured success comes from trials rather than from answers.
        is_flawless: Whether queries on an exact encoding were all read right. Reports say so in
            words, since an interval from a few pages would suggest an uncertainty that is not
            there.
        is_exact: Whether there is just one repetition, and it encodes every bit right. Reports say
            that in words too.
        successes: The successes per bit that are worth showing, by their keys in the JSON, in the
            order in which to show them. A limit of 1 says nothing, and is left out, except that
            another scheme is always set beside Nayak's bound and the classical code.
    """

    def __init__(self, run: Mapping[str, Any], sampling_units: int | None = None) -> None:
        self.json = run
        channel = run["channel"]
        success = run["success"]
        naming = run.get("naming", {})
        self.terms = from_json(Terms, run["agreement"])
        self.ledger = from_json(Ledger, run["ledger"])
        # A run that release 0.3 or earlier stored has the figure of a weaker classical code.
        classical = classical_success(self.ledger.data_bits, self.ledger.qubits_sent)
        self.bounds = from_json(Bounds, {**run["bounds"], "classical_rac": classical})
        self.timing = run.get("timing", {})
        self.identified = IdentifiedCount(naming.get("named", 0), naming.get("unsettled", 0))
        self.reader = reader_class(self.terms.reader)
        self.has_other_scheme = self.terms.scheme != CONTEXTUAL
        self.is_forecast = "routes" in run  # Only the JSON of a plan has this key.

        self.backend = channel["backend"]
        self.noise = in_words(channel["noise"] or {})
        self.channel_errors = ", ".join(filter(None, [channel.get("device"), self.noise]))
        self.channel_seed = channel.get("seed")
        assumed = channel.get("assumed")
        self.assumed = None if assumed is None else (in_words(assumed) or "no noise")

        self.traffic = {
            _link_in_words(link): counts for link, counts in (run.get("traffic") or {}).items()
        }

        self.answers = run["answers"]
        self.copies_by_answer = run.get("copies_by_answer", [])
        marks = [answer["right"] for answer in self.answers]
        self.wholly_right: int | None = None if None in marks else sum(marks)

        self.success = success
        self.sampling_units = sampling_units
        self.is_from_trials = bool(success.get("trials")) or not self.answers
        self.is_flawless = (
            success["measured"] == success["encoded"] == 1 and not self.is_from_trials
        )
        is_all_right = success["encoded"] == 1 and self.terms.repetitions == 1
        self.is_exact = is_all_right and not self.has_other_scheme
        is_modelled = self.terms.qubits >= PAPER_MODEL_LEAST_QUBITS
        is_as_expected = self.has_other_scheme and success["encoded"] == success["expected"]
        says_nothing_new = is_as_expected and self.terms.repetitions == 1
        candidates = {
            "measured": None if self.is_flawless else success["measured"],
            "expected": success["expected"] if self.has_other_scheme else None,
            "worst_bit": success.get("worst_bit"),
            "encoded": None if self.is_exact or says_nothing_new else success["encoded"],
            "single": success["single"] if self.terms.repetitions > 1 else None,
            "paper_model": self.bounds.paper_model if is_modelled else None,
        }
        for key in (*LIMITS, "classical_rac"):
            value = getattr(self.bounds, key)
            if value is not None and (value < 1 or self.has_other_scheme):
                candidates[key] = value
        self.successes = {key: value for key, value in candidates.items() if value is not None}

    @property
    def interval(self) -> str:
        """The 95 % interval of the measured success, in words."""
        return f"{probability(self.success['low'])} to {probability(self.success['high'])}"

    @property
    def bits_checked(self) -> str:
        """How many bits the measured success rests on, in words."""
        return counted(self.success["bits_checked"], "bit")

    @property
    def whole_record(self) -> str | None:
        """The forecast chance that a whole record is right, in words, or None without records."""
        chance = self.success.get("record")
        if chance is None:
            return None
        condition = ", under the assumed noise" if self.assumed else ""
        if counts_with_old_copies(self.json):
            condition += ", if no copy is stale"
        # A scheme's bits differ in their success, so the chance for a record is not exact.
        if self.success.get("is_estimate") or self.has_other_scheme:
            return f"about {probability(chance)}, {ONLY_AN_ESTIMATE}{condition}"
        return f"{probability(chance)} or more, by the forecast{condition}"

    @property
    def shipments(self) -> int:
        """How many shipments the ledger counts, which is the first and any resupplies."""
        terms = self.terms
        copies_per_shipment = terms.states * terms.reads * terms.steps
        return round(self.ledger.copies_sent / copies_per_shipment)

    @property
    def is_a_senders(self) -> bool:
        """Whether the report is that of a sender, who is not told what became of the copies."""
        return self.json["ledger"]["copies_measured"] is None

    @property
    def unread_copies(self) -> str | None:
        """If resupplies were paid for and most copies went unread, sentences on what would help."""
        ledger = self.ledger
        if not self.answers or self.shipments == 1:
            return None
        arrived = ledger.copies_sent - ledger.copies_lost
        if 2 * ledger.copies_left <= arrived:
            return None
        share = math.floor(100 * ledger.copies_left / arrived)
        can_identify = self.bounds.codebook is not None  # That takes the paper's states.
        advice = remedy_for_old_copies(self.json) or (
            "[[reader identify]] answers every query from one shipment." if can_identify else ""
        )
        return as_flags(
            f"Most copies went unread ({share} %), since each resupply is a whole shipment, "
            f"however little Bob needs of it. {advice}"
        ).strip()

    @property
    def scheme(self) -> str:
        """The scheme's name, or a user's own Pauli strings, cut short if they are many."""
        return shorten(self.terms.scheme)

    @property
    def when_encoded_holds(self) -> str:
        """The condition under which Bob would have the encoded success, as a phrase."""
        if self.has_other_scheme:
            return "on a perfect channel"
        if self.bounds.codebook is None:  # The states are a user's kets.
            return "going by the kets' means, which Bob's filter does not know"
        return "if Bob reads without error"

    @property
    def classical_remark(self) -> str | None:
        """The sentences that say that the run's scheme is really classical, if it is."""
        return REALLY_CLASSICAL if self.terms.is_classical else None

    @property
    def compresses(self) -> bool:
        """Whether fewer qubits were sent than there are data bits."""
        return self.ledger.ratio < 1


def shown_value(query: str, bits: str, text: str | None, content: bytes | None = None) -> str:
    """An answer's value for display: as bits if bits were asked for, and otherwise as text.

    Bytes that are not text are given in hex if their `content` is at hand, and otherwise as bits.
    The text may hold control characters, which a renderer must escape.
    """
    if query.startswith("bit"):
        return bits
    if text is None:
        return bits if content is None else in_hex(content)
    return text


def excess_warning(bounds: Bounds) -> str | None:
    """The sentence that says which limits the paper's model exceeds, or None if there are none."""
    names = " and ".join(LIMIT_NAMES[name] for name in bounds.paper_model_exceeds)
    warning = (
        f"The paper's model exceeds {names} here, so no encoder can reach it. "
        "It is extrapolated from n = 4."
    )
    return warning if names else None


def _link_in_words(link: str) -> str:
    """A link's name for people, such as "Bob to the channel" for "bob_to_channel"."""
    return " to ".join(TITLES.get(end, "you") for end in link.split("_to_"))


def from_json(kind: type[Kind], values: Mapping[str, Any]) -> Kind:
    """Build the dataclass `kind` from a JSON object, ignoring keys that are not its fields."""
    return kind(**{key: values[key] for key in values if key in kind.__annotations__})
