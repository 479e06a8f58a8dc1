"""The paper's claims, each set beside our own result, with a verdict computed from the two.

`cqrac reproduce` prints them as a table. Each generator here yields the `Claim`s of one part of the
paper. The claims use the paper's symbols:

    n, m, k, r: the qubits in a state, the data bits, the qubits sent, and the repetitions.
    N_s, T: the states in a selection, and the most copies of each that Bob measures.
    fᵉ: the share of observables whose parity comes out as Alice intended.
    ε: the share of a selected state's fixed parities that may differ from the intended ones.
    ν: how many unbiased states, on average, slip past Bob's filter.
    S: the copies that Bob measures to read one observable.
    d: the number of values of a *dit*, the digit that the rival code of Table 2 stores.
    f_dit, f_bit: that code's success per dit, and the paper's conversion of it to one per bit.
    1R, 3R, 5R: groups of two-qubit parity configurations, by how many of the magic square's six
        restrictions they meet. A star means all three rows or all three columns.

Two limits apply to a success: Nayak's bound holds for any quantum code with the same k/m, and the
codebook limit holds for this code with the same N_s. A `model.Prediction` is what the paper's model
gives for one block: its k/m and its success, with those limits.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cqrac.common.code.amplification import repetitions_for
from cqrac.common.code.bounds import PAPER_SUCCESS, classical_success, success_limit
from cqrac.common.physics.observables import block_bits
from cqrac.session.results.estimates import Estimate
from cqrac.session.results.report import Report
from cqrac.study.paper import contextuality, model, rival_codes
from cqrac.study.paper.experiments import Reach, SelectionScore

# The verdicts, as results.json spells them. People are shown `Claim.verdict_in_words`.
REPRODUCED = "reproduced"
DIFFERS = "differs"
EXCEEDS_LIMIT = "passes a limit"
# The paper's Table 1, on storing 40 bits of π/4 at n = 4: N_s → (fᵉ out of 81, T, ν, S).
TABLE_1 = {
    9: (75, 11, "0.0078", "35"),
    11: (76, 12, "0.0048", "44"),
    12: (78, 13, "0.0026", "49"),
    13: (80, 14, "0.0014", "55"),
    14: (81, 14, "0.0015", "59"),
}
# The paper's Table 2, on the rival code with mutually unbiased bases: d → (f_dit, f_bit).
TABLE_2 = {
    2: (0.789, 0.789),
    3: (0.637, 0.7524),
    4: (0.5424, 0.7365),
    5: (0.4700, 0.7224),
    7: (0.3720, 0.7031),
    8: (0.3372, 0.6960),
}
_INFERRED_RANKING = "3R* > 5R* > 3R > 1R"  # Most common first. The paper does not state this.
_SMALL_PART = 0.1  # A share of the data below this counts as "much less than m".
_SAMPLING_ERROR = 0.001  # This is more than three standard errors of the rival codes' simulations.


@dataclass(frozen=True)
class Claim:
    """One claim of the paper, with our result and the verdict on it.

    Attributes:
        claim: A short description of what is claimed.
        paper: The paper's value, as text.
        ours: Our value, as text.
        verdict: `REPRODUCED`, `DIFFERS`, or `EXCEEDS_LIMIT` if the paper's success is higher than
            information theory allows.
    """

    claim: str
    paper: str
    ours: str
    verdict: str

    @property
    def verdict_in_words(self) -> str:
        """The verdict as it is worded in the terminal and on the web page."""
        return "exceeds a limit" if self.verdict == EXCEEDS_LIMIT else self.verdict


def judged(claim: str, paper: object, ours: object, holds: bool | None = None) -> Claim:
    """Make a claim whose verdict is "reproduced" if it `holds`, and "differs" if not.

    By default the claim holds if the paper's value and ours are the same as text.
    """
    agrees = str(paper) == str(ours) if holds is None else holds
    return Claim(claim, str(paper), str(ours), REPRODUCED if agrees else DIFFERS)


def matches_print(printed: str, value: float) -> bool:
    """Whether a value rounds, or truncates, to a number as the paper prints it, like "5.75e-8"."""
    mantissa, _, exponent = printed.partition("e")
    _, _, decimals = mantissa.partition(".")
    last_digit_unit = 10.0 ** (int(exponent or 0) - len(decimals))
    # Rounding allows the value to be half a unit lower, and truncating almost a whole unit higher.
    return -0.5 <= (value - float(printed)) / last_digit_unit < 1 - 1e-9


def number(claim: str, printed: str, value: float) -> Claim:
    """Make a claim about one number, which holds if our value matches the paper's printed digits.

    Our value is shown with one more significant digit than the paper's.
    """
    mantissa, _, _ = printed.partition("e")
    significant_digits = mantissa.replace(".", "").lstrip("0")
    digits = len(significant_digits) + 1
    return judged(claim, printed, f"{value:.{digits}g}", matches_print(printed, value))


def groundwork(clusters: contextuality.Clusters) -> Iterator[Claim]:
    """Judge the claims about the magic square, the number of contexts, and two-qubit parities.

    The paper makes them in Sections 3.2, 3.3 and 4.

    Args:
        clusters: How often each two-qubit parity configuration occurred among random states.
    """
    rows, columns = contextuality.square_products()
    yield judged("Magic square: row and column products", ([-1] * 3, [1] * 3), (rows, columns))
    yield judged("Two-qubit example decodes to", "0010", contextuality.decode_two_qubit_example())
    for qubits, printed in ((2, "6 of size 3"), (4, "270 of size 9")):
        sizes = [len(context) for context in contextuality.all_contexts(qubits)]
        found = f"{sizes.count(max(sizes))} of size {max(sizes)}"
        yield judged(f"Largest contexts at n = {qubits}", printed, found)
    yield judged("Contexts from the circuit at n = 4", 162, len(contextuality.circuit_contexts(4)))
    seen = int(np.count_nonzero(clusters.occurrences))
    yield judged("Two-qubit parity configurations that occur", 512, seen)
    counts = clusters.median(clusters.occurrences)
    order = " > ".join(sorted(counts, key=lambda label: -counts[label]))
    trend = min(counts["5R*"], counts["3R*"]) > counts["3R"] > counts["1R"]
    yield judged("Meeting more restrictions is more common", "starred > 3R > 1R", order, trend)
    ranking = f"Its figure's order of clusters, for {contextuality.ENSEMBLE} states"
    yield judged(
        ranking, f"not stated; we infer {_INFERRED_RANKING}", order, order == _INFERRED_RANKING
    )


def implementation(
    by_paper: dict[int, SelectionScore], by_walsh: dict[int, SelectionScore]
) -> Iterator[Claim]:
    """Judge Table 1, in which the paper stores 40 bits of π/4 in four-qubit states.

    Args:
        by_paper: For each N_s of the table, the result of the paper's encoder. Its `parities` is
            how many of the 81 observables come out as Alice intended.
        by_walsh: The same for our Walsh encoder.
    """
    for size, (parities, steps, retrieval_noise, samples) in TABLE_1.items():
        for encoder, found_by in (("its", by_paper), ("our", by_walsh)):
            name = f"Table 1, N_s = {size}: {encoder} encoder reaches fᵉ"
            ours = found_by[size].parities
            yield judged(name, f"{parities}/81", f"{ours}/81", ours >= parities)
        our_noise = model.retrieval_noise(4, size, steps)
        our_samples = model.samples(4, size, steps)
        holds = matches_print(retrieval_noise, our_noise) and matches_print(samples, our_samples)
        found = f"{our_noise:.5f}, {our_samples:.1f}"
        yield judged(f"Table 1, N_s = {size}: ν, S", f"{retrieval_noise}, {samples}", found, holds)


def claims_about_rival_codes(random: np.random.Generator) -> Iterator[Claim]:
    """Judge the successes that the paper quotes for other codes, by simulating those codes."""
    classical = rival_codes.run_classical(data_bits=3, sent_bits=1, random=random)
    close = abs(classical - 0.75) < _SAMPLING_ERROR
    yield judged("Classical 3 → 1 code", 0.75, f"{classical:.4f}", close)
    yield number("2 → 1 quantum code (from the literature)", "0.854", rival_codes.run_qrac(2))
    yield number("3 → 1 quantum code", "0.789", rival_codes.run_qrac(3))
    for bits in (5, 9, 25):
        low, high = rival_codes.shared_randomness_bounds(1 / bits)
        found = rival_codes.run_shared_randomness_qrac(bits, random, rounds=100_000)
        within = low - _SAMPLING_ERROR < found < high
        name = f"{bits} → 1 code with shared randomness"
        yield judged(name, f"{low:.4f} to {high:.4f}", f"{found:.4f}", within)
    our_dit_successes = {}
    for levels, printed in TABLE_2.items():
        f_dit = rival_codes.run_mub_qrac(levels, random)
        f_bit = f_dit ** (1 / math.log2(levels))
        our_dit_successes[levels] = f_dit
        close = bool(np.allclose((f_dit, f_bit), printed, rtol=0, atol=_SAMPLING_ERROR))
        papers = "{:.4f}, {:.4f}".format(*printed)
        ours = f"{f_dit:.4f}, {f_bit:.4f}"
        yield judged(f"Table 2, d = {levels}: f_dit, f_bit", papers, ours, close)
    most_levels = max(TABLE_2)
    yield _f_bit_as_a_success(most_levels, our_dit_successes[most_levels])


def _f_bit_as_a_success(levels: int, our_dit_success: float) -> Claim:
    """Judge whether the f_bit of Table 2, at d = `levels`, really is a success per bit.

    The paper compares f_bit = f_dit^(1/log₂d) with other codes' successes per bit.
    """
    # The code stores d + 1 dits in one qudit, so its k/m is 1/(d + 1).
    nayak = success_limit(1 / (levels + 1))
    _, f_bit = TABLE_2[levels]
    actual = rival_codes.bit_success(our_dit_success, levels)
    name = f"Table 2, d = {levels}: f_bit as a success per bit"
    if f_bit > nayak:
        return Claim(name, f"{f_bit:.4f}", f"{actual:.4f}; Nayak {nayak:.4f}", EXCEEDS_LIMIT)
    return judged(name, f"{f_bit:.4f}", f"{actual:.4f}", abs(actual - f_bit) < _SAMPLING_ERROR)


def formulas() -> Iterator[Claim]:
    """Judge the numbers that the paper derives from its own formulas, by evaluating them again."""
    best = model.best_tolerance(16)
    saving = 1 - model.amplified_cost(16, best) / model.amplified_cost(16, model.PAPER_TOLERANCE)
    found = f"{best:.4f}, which saves {saving:.1%}"
    yield judged("Best ε, by its formulas", "0.0480 ± 0.0034", found, abs(best - 0.048) <= 0.0034)
    yield number("N_s/1.5ⁿ at ε = 0.048", "1.385", 1 / model.g(model.PAPER_TOLERANCE))
    success = model.expected_success(16, model.PAPER_TOLERANCE)
    yield number("Success at n = 16, by its formulas", "0.5983", success)
    yield judged("Repetitions from 0.5983 to 0.999", 243, repetitions_for(PAPER_SUCCESS, 0.999))
    yield number("k/m at n = 44, r = 243, by its formulas", "5.75e-8", model.predict(44, 243).ratio)
    yield number(
        "k/m at n = 100, r = 243, by its formulas", "3.52e-24", model.predict(100, 243).ratio
    )
    # The bits in the paper's two examples: 10⁹ users of Google Drive with 100 GB each, and one of
    # about 35 moves for each of 2¹⁵⁵ positions in chess.
    drive = 1e9 * 800e9
    chess = 2**155 * math.log2(35)
    yield number("Bits in a strategy for chess", "2.34e47", chess)
    for name, bits, printed in (("Google Drive", drive, 44), ("chess", chess, 100)):
        least = next(n for n in range(2, 200, 2) if block_bits(n) >= bits)
        yield judged(f"Least n whose block holds {name}", printed, least)


def extrapolation() -> Iterator[Claim]:
    """Judge the claims about large n: where the code starts to win, and what it could store.

    Each threshold is recomputed from the paper's model. Where the model's success exceeds a limit,
    no encoder can deliver it, and the verdict says so.
    """
    # Each entry is (the claim, the paper's least n, r, the condition that a prediction must meet).
    thresholds: list[tuple[str, int, int, Callable[[model.Prediction], bool]]] = [
        ("Fewer qubits than bits", 10, 1, _compresses),
        ("Beats the classical code", 14, 1, _beats_the_classical_code),
        ("Beats other quantum codes", 16, 1, _beats_one_qubit_codes),
        ("Success 0.999 with k < m", 18, 243, _compresses),
    ]
    for name, printed, repetitions, holds in thresholds:
        least = next(n for n in range(4, 100, 2) if holds(model.predict(n, repetitions)))
        claim = judged(
            name, f"from n = {printed}", f"from n = {least} by its model", least == printed
        )
        yield _against_limits(claim, model.predict(least, repetitions))
    for name, qubits in (("Google Drive", 44), ("Chess", 100)):
        prediction = model.predict(qubits, 243)
        success = prediction.success_as_printed
        shown = f"{success:.4f} by its model"
        claim = judged(f"{name} stored at n = {qubits}", "success 0.999", shown, success >= 0.999)
        yield _against_limits(claim, prediction)


def measured_successes(measured: dict[int, Report], how: str = "") -> Iterator[Claim]:
    """Judge the paper's success of 0.5983 against our measurements, at each n from 10 up.

    It counts as reproduced if the top of our 95 % interval reaches it, unless it exceeds a limit.

    Args:
        measured: For each n, the report on trials at the paper's N_s and T.
        how: Words to add to each claim's description, if the trials did not use the paper's own
            ordering and tie rule.
    """
    for qubits, report in measured.items():
        if qubits >= 10 and (found := report.measured):
            shown = f"measured {found.success:.4f} ({found.low:.4f} to {found.high:.4f})"
            name = f"Success at n = {qubits}{how}"
            claim = judged(name, PAPER_SUCCESS, shown, found.high >= PAPER_SUCCESS)
            yield _against_limits(claim, model.predict(qubits))


def readable_share(by_filter: Reach, by_identifying: Reach) -> Iterator[Claim]:
    """Judge the paper's caveat that Bob can read only a small part of the data.

    Args:
        by_filter: How many bits of one block the paper's filter read before the copies ran out,
            with the report on that run.
        by_identifying: The same for the reader that identifies the states.
    """
    for how, reach in (("by its filter", by_filter), ("by any measurement", by_identifying)):
        report = reach.report
        data_bits = report.ledger.data_bits
        success = (report.measured or Estimate()).success
        yield judged(
            f"Only a small part can be read, {how}",
            "much less than m",
            f"{reach.bits_read:,} of {data_bits:,} bits at k/m {report.ledger.ratio:.3f}, "
            f"success {success:.4f} (--reader {report.agreement.reader})",
            reach.bits_read < _SMALL_PART * data_bits,
        )


def _compresses(prediction: model.Prediction) -> bool:
    """Whether a prediction has Alice send fewer qubits than she has bits."""
    return prediction.ratio < 1


def _beats_the_classical_code(prediction: model.Prediction) -> bool:
    """Whether the paper's success is above the classical code's, at a prediction's m and k."""
    qubits_sent = round(prediction.ratio * prediction.data_bits)
    return classical_success(prediction.data_bits, qubits_sent) < PAPER_SUCCESS


def _beats_one_qubit_codes(prediction: model.Prediction) -> bool:
    """Whether the paper's success is above the upper bound of its Eq. (23), at the same k/m."""
    _, upper_bound = rival_codes.shared_randomness_bounds(prediction.ratio)
    return upper_bound < PAPER_SUCCESS


def _against_limits(claim: Claim, prediction: model.Prediction) -> Claim:
    """The claim, changed to `EXCEEDS_LIMIT` if the model's success is above a limit.

    The limits that are exceeded are added to the text of our result.
    """
    bounds = prediction.bounds
    names = {"nayak": "Nayak", "codebook": "codebook limit"}
    limits_exceeded = [
        f"{names[name]} {getattr(bounds, name):.4f}" for name in bounds.paper_model_exceeds
    ]
    if not limits_exceeded:
        return claim
    return Claim(claim.claim, claim.paper, "; ".join([claim.ours, *limits_exceeded]), EXCEEDS_LIMIT)
