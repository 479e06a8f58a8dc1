"""The paper's claims, each beside what we get. Every verdict is computed from the two."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cqrac.common.code.amplification import repetitions_for
from cqrac.common.code.bounds import PAPER_SUCCESS, classical_success, success_limit
from cqrac.common.physics.observables import block_bits
from cqrac.session.results.estimates import Estimate
from cqrac.session.results.report import Report
from cqrac.study.paper import contextuality, model, rivals
from cqrac.study.paper.experiments import Reach, Selection

# These are the values in results.json. People are shown `Claim.verdict_in_words`.
REPRODUCED, DIFFERS, EXCEEDS_LIMIT = "reproduced", "differs", "passes a limit"
# As printed. Table 1: N_s → (fᵉ out of 81, T, ν, S). Table 2: d → (f_dit, f_bit).
TABLE_1 = {
    9: (75, 11, "0.0078", "35"),
    11: (76, 12, "0.0048", "44"),
    12: (78, 13, "0.0026", "49"),
    13: (80, 14, "0.0014", "55"),
    14: (81, 14, "0.0015", "59"),
}
TABLE_2 = {
    2: (0.789, 0.789),
    3: (0.637, 0.7524),
    4: (0.5424, 0.7365),
    5: (0.4700, 0.7224),
    7: (0.3720, 0.7031),
    8: (0.3372, 0.6960),
}
_INFERRED_RANKING = "3R* > 5R* > 3R > 1R"
_SMALL_PART = 0.1
_SAMPLING_ERROR = 0.001  # Over three standard errors of the rival codes' runs.


@dataclass(frozen=True)
class Claim:
    claim: str
    paper: str
    ours: str
    verdict: str

    @property
    def verdict_in_words(self) -> str:
        return "exceeds a limit" if self.verdict == EXCEEDS_LIMIT else self.verdict


def judged(claim: str, paper: object, ours: object, holds: bool | None = None) -> Claim:
    agrees = str(paper) == str(ours) if holds is None else holds
    return Claim(claim, str(paper), str(ours), REPRODUCED if agrees else DIFFERS)


def matches_print(printed: str, value: float) -> bool:
    """Whether a value rounds, or truncates, to the digits printed."""
    mantissa, _, exponent = printed.partition("e")
    unit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    return -0.5 <= (value - float(printed)) / unit < 1 - 1e-9


def number(claim: str, printed: str, value: float) -> Claim:
    digits = len(printed.partition("e")[0].replace(".", "").lstrip("0")) + 1
    return judged(claim, printed, f"{value:.{digits}g}", matches_print(printed, value))


def groundwork(clusters: contextuality.Clusters) -> Iterator[Claim]:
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
    by_paper: dict[int, Selection], by_walsh: dict[int, Selection]
) -> Iterator[Claim]:
    for size, (parities, steps, noise, samples) in TABLE_1.items():
        for encoder, found_by in (("its", by_paper), ("our", by_walsh)):
            name, ours = (
                f"Table 1, N_s = {size}: {encoder} encoder reaches fᵉ",
                found_by[size].parities,
            )
            yield judged(name, f"{parities}/81", f"{ours}/81", ours >= parities)
        values = model.retrieval_noise(4, size, steps), model.samples(4, size, steps)
        holds = all(map(matches_print, (noise, samples), values))
        found = f"{values[0]:.5f}, {values[1]:.1f}"
        yield judged(f"Table 1, N_s = {size}: ν, S", f"{noise}, {samples}", found, holds)


def rival_codes(random: np.random.Generator) -> Iterator[Claim]:
    classical = rivals.run_classical(3, 1, random)
    close = abs(classical - 0.75) < _SAMPLING_ERROR
    yield judged("Classical 3 → 1 code", 0.75, f"{classical:.4f}", close)
    yield number("2 → 1 quantum code (from the literature)", "0.854", rivals.run_qrac(2))
    yield number("3 → 1 quantum code", "0.789", rivals.run_qrac(3))
    for bits in (5, 9, 25):
        low, high = rivals.shared_randomness_bounds(1 / bits)
        found = rivals.run_shared_randomness_qrac(bits, random, rounds=100_000)
        within = low - _SAMPLING_ERROR < found < high
        name = f"{bits} → 1 code with shared randomness"
        yield judged(name, f"{low:.4f} to {high:.4f}", f"{found:.4f}", within)
    for levels, printed in TABLE_2.items():
        dit = rivals.run_mub_qrac(levels, random)
        values = dit, dit ** (1 / math.log2(levels))
        close = bool(np.allclose(values, printed, rtol=0, atol=_SAMPLING_ERROR))
        shown = ["{:.4f}, {:.4f}".format(*pair) for pair in (printed, values)]
        yield judged(f"Table 2, d = {levels}: f_dit, f_bit", shown[0], shown[1], close)
    # The paper converts the largest d's success per dit to one per bit, and sets it beside others.
    nayak, converted = success_limit(1 / (levels + 1)), printed[1]
    actual = rivals.bit_success(dit, levels)
    name, found_text = f"Table 2, d = {levels}: f_bit as a success per bit", f"{actual:.4f}"
    if converted > nayak:
        yield Claim(name, f"{converted:.4f}", f"{found_text}; Nayak {nayak:.4f}", EXCEEDS_LIMIT)
    else:
        yield judged(
            name, f"{converted:.4f}", found_text, abs(actual - converted) < _SAMPLING_ERROR
        )


def formulas() -> Iterator[Claim]:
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
    drive, chess = 1e9 * 800e9, 2**155 * math.log2(35)
    yield number("Bits in a strategy for chess", "2.34e47", chess)
    for name, bits, printed in (("Google Drive", drive, 44), ("chess", chess, 100)):
        least = next(n for n in range(2, 200, 2) if block_bits(n) >= bits)
        yield judged(f"Least n whose block holds {name}", printed, least)


def extrapolation() -> Iterator[Claim]:
    """The thresholds follow from the model. Where it exceeds a limit, no code can deliver them."""
    thresholds: list[tuple[str, int, int, Callable[[model.Prediction], bool]]] = [
        ("Fewer qubits than bits", 10, 1, lambda p: p.ratio < 1),
        ("Beats the classical code", 14, 1, lambda p: _classical(p) < PAPER_SUCCESS),
        (
            "Beats other quantum codes",
            16,
            1,
            lambda p: rivals.shared_randomness_bounds(p.ratio)[1] < PAPER_SUCCESS,
        ),
        ("Success 0.999 with k < m", 18, 243, lambda p: p.ratio < 1),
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
    """`how` names any departure from the paper's own ordering and tie rule."""
    for qubits, report in measured.items():
        if qubits >= 10 and (found := report.measured):
            shown = f"measured {found.success:.4f} ({found.low:.4f} to {found.high:.4f})"
            name = f"Success at n = {qubits}{how}"
            claim = judged(name, PAPER_SUCCESS, shown, found.high >= PAPER_SUCCESS)
            yield _against_limits(claim, model.predict(qubits))


def the_catch(by_filter: Reach, by_names: Reach) -> Iterator[Claim]:
    """The paper says that what Bob reads must be much smaller than the data."""
    for how, reach in (("by its filter", by_filter), ("by any measurement", by_names)):
        report = reach.report
        data_bits, success = report.ledger.data_bits, (report.measured or Estimate()).success
        yield judged(
            f"Only a small part can be read, {how}",
            "much less than m",
            f"{reach.bits_read:,} of {data_bits:,} bits at k/m {report.ledger.ratio:.3f}, "
            f"success {success:.4f} (--reader {report.agreement.reader})",
            reach.bits_read < _SMALL_PART * data_bits,
        )


def _classical(prediction: model.Prediction) -> float:
    return classical_success(prediction.data_bits, round(prediction.ratio * prediction.data_bits))


def _against_limits(claim: Claim, prediction: model.Prediction) -> Claim:
    bounds, names = prediction.bounds, {"nayak": "Nayak", "codebook": "codebook limit"}
    passed = [f"{names[name]} {getattr(bounds, name):.4f}" for name in bounds.paper_model_exceeds]
    if not passed:
        return claim
    return Claim(claim.claim, claim.paper, "; ".join([claim.ours, *passed]), EXCEEDS_LIMIT)
