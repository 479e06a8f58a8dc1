"""The work of `cqrac reproduce`: recompute the paper's results, and write them into a folder.

`experiments` takes the measurements, `claims` judges the paper by them, and `figures` draws them.
In the captions and tables, N_s is the number of states in a selection, and T is the most copies of
each that Bob measures. fᵉ is the share of observables whose parity comes out as Alice intended. ε
is the share of a state's fixed parities that may differ from the intended ones, and ν is how
many unbiased states, on average, slip past Bob's filter.

The success is measured both with the paper's protocol and with two changes of ours. With *agreed
ties*, a parity that has no majority counts as +1, and is not a coin toss. The *paged ordering*
couples the observables so that several bits can be read from the same copies.
"""

import dataclasses
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cqrac.common.files.writing import write_atomically
from cqrac.session.results.report import Report
from cqrac.study.pages.document import Document
from cqrac.study.pages.drawing import FIGURE_FORMATS, save_figure
from cqrac.study.paper import claims, contextuality, experiments, figures
from cqrac.study.paper.claims import Claim

FORMAT = 1  # The version of the format of results.json.
PAPER = (
    "“Random access codes via quantum contextual redundancy”, by Giancarlo Gatti, Daniel Huerga, "
    "Enrique Solano and Mikel Sanz"
)
_OTHER_STATES = (5, 10, 20, 40, 160)  # The values of N_s to try at n = 10, besides the paper's.
_TRIALS = 2000  # For each measurement of the success with the paged ordering.
_TRIALS_OF_ONE_BIT = 40_000  # With the paper's ordering, a trial checks only one bit.
_AS_IN_THE_PAPER = {"ordering": "alphabetical", "ties": "coin"}
# The numbers of queries after which the two readers' costs are compared.
_QUERY_COUNTS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


def reproduce(out: Path, largest: int, seed: int, announce: Callable[[str], None]) -> list[Claim]:
    """Recompute the paper's results, and return its claims with our verdicts.

    Args:
        out: The folder in which to write report.html, results.json and the figures.
        largest: The largest n at which to encode and read a block.
        announce: Called with a few words on each stage of the work, as the stage begins.
    """
    random = np.random.default_rng(seed)
    announce("contexts, and a million two-qubit states")
    clusters = contextuality.parity_clusters(random)
    verdicts = list(claims.groundwork(clusters))
    announce("Table 1, by both encoders")
    by_paper = {size: experiments.encode_pi_over_4(size, "paper", seed) for size in claims.TABLE_1}
    by_walsh = {size: experiments.encode_pi_over_4(size, "walsh", seed) for size in claims.TABLE_1}
    verdicts += claims.implementation(by_paper, by_walsh)
    announce("the rival codes, Table 2 and the paper's model")
    verdicts += claims.claims_about_rival_codes(random)
    verdicts += claims.formulas()

    # Reports by n, at the paper's N_s and T. `runs` has our agreed ties and paged ordering, and
    # `as_in_the_paper` has the paper's own tie rule and ordering.
    runs = {}
    as_in_the_paper = {}
    for qubits in range(4, largest + 1, 2):
        announce(f"encoding and reading a block at n = {qubits}")
        runs[qubits] = experiments.measure(qubits, _TRIALS, seed)
        if qubits >= 10:
            as_in_the_paper[qubits] = experiments.measure(
                qubits, _TRIALS_OF_ONE_BIT, seed, **_AS_IN_THE_PAPER
            )
    announce("n = 10 with other numbers of states, and with the paper's tie rule")
    by_states = [
        experiments.measure(qubits=10, trials=_TRIALS, seed=seed, states=states)
        for states in _OTHER_STATES
    ]
    with_coin = experiments.measure(qubits=10, trials=_TRIALS, seed=seed, ties="coin")
    verdicts += claims.extrapolation()
    verdicts += claims.measured_successes(as_in_the_paper)
    verdicts += claims.measured_successes(runs, ", with our agreed ties and paged ordering")

    announce("how much of the data each reader can read")
    by_filter = experiments.read_all_that_can_be_read(qubits=10, reader="filter", seed=seed)
    by_identifying = experiments.read_all_that_can_be_read(qubits=10, reader="identify", seed=seed)
    verdicts += claims.readable_share(by_filter, by_identifying)
    costs = experiments.cost_of_queries(_QUERY_COUNTS, seed)

    announce("figures")
    # Each figure and its caption, by the name of its files.
    drawn = {
        "success_against_n": (
            figures.success_against_n(list(runs.values()), list(as_in_the_paper.values())),
            "Success per bit at the paper's N_s and T, with no repetitions: "
            "as the paper has it, and with our own agreed ties and paged ordering.",
        ),
        "success_against_ratio": (
            figures.success_against_ratio(list(runs.values()), by_states, random),
            "Success per bit against k/m, beside rival codes that were run.",
        ),
        "cost_against_queries": (
            figures.cost_against_queries(_QUERY_COUNTS, costs),
            "What each reader has cost as queries add up, for an exact block at n = 8.",
        ),
        "model_against_tolerance": (
            figures.model_against_tolerance(),
            "The paper's model: success and samples against ε, at ν = 2⁻⁶.",
        ),
        "parity_clusters": (
            figures.parity_clusters(clusters),
            "The 512 parity configurations. The paper's circuit for its random states is missing "
            f"from its source, so these are drawn from the {contextuality.ENSEMBLE} measure. "
            "A star marks those that meet all rows or all columns of the magic square.",
        ),
    }
    measurements = [
        _measurement_row(run)
        for run in (*runs.values(), *by_states, with_coin, *as_in_the_paper.values())
    ]
    table_1 = [_table_1_row(size, by_paper[size], by_walsh[size]) for size in claims.TABLE_1]

    document = Document("The paper, reproduced")
    document.paragraph(
        f"{PAPER}. Everything here was computed by cqrac reproduce, with seed {seed}."
    )
    for name, (figure, caption) in drawn.items():
        document.figure(figure, caption)
        for file_format in FIGURE_FORMATS:
            save_figure(figure, out / f"{name}.{file_format}")
    document.table("Measurements", measurements)
    document.table("Table 1", table_1)
    claims_in_words = [
        dataclasses.asdict(claim) | {"verdict": claim.verdict_in_words} for claim in verdicts
    ]
    document.table("Claims", claims_in_words)
    write_atomically(out / "report.html", document.to_bytes())

    results = {
        "format": FORMAT,
        "seed": seed,
        "measurements": measurements,
        "table_1": table_1,
        "claims": [dataclasses.asdict(claim) for claim in verdicts],
    }
    results_text = json.dumps(results, indent=2, ensure_ascii=False)
    write_atomically(out / "results.json", results_text.encode())
    return verdicts


def _table_1_row(
    size: int, by_paper: experiments.SelectionScore, by_walsh: experiments.SelectionScore
) -> dict[str, object]:
    """The row for N_s = `size`: the paper's fᵉ, and the fᵉ and the success of each encoder."""
    printed_parities, *_ = claims.TABLE_1[size]
    return {
        "N_s": size,
        "paper: fᵉ of 81": printed_parities,
        "its method: fᵉ": by_paper.parities,
        "its method: bits right": by_paper.bit_success,
        "ours: fᵉ": by_walsh.parities,
        "ours: bits right": by_walsh.bit_success,
    }


def _measurement_row(run: Report) -> dict[str, object]:
    """One run's row in the "Measurements" table: its settings, its success, and the limits."""
    success = run.to_dict()["success"]
    return {
        "n": run.agreement.qubits,
        "N_s": run.agreement.states,
        "ties": run.agreement.ties,
        "ordering": run.agreement.ordering,
        "k/m": run.ledger.ratio,
        **{name: success[name] for name in ("encoded", "measured", "low", "high")},
        "codebook limit": run.bounds.codebook,
        "Nayak": run.bounds.nayak,
        "classical": run.bounds.classical_rac,
    }
