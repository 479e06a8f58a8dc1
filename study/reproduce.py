"""The whole paper, computed afresh, into a folder."""

import dataclasses
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cqrac.common.files import write_atomically
from cqrac.session.results import Report
from cqrac.study import claims, contextuality, experiments, figures
from cqrac.study.claims import Claim
from cqrac.study.drawing import FIGURE_FORMATS, save_figure
from cqrac.study.pages import Page

FORMAT = 1
PAPER = (
    "“Random access codes via quantum contextual redundancy”, by Giancarlo Gatti, Daniel Huerga, "
    "Enrique Solano and Mikel Sanz"
)
_OTHER_STATES = (5, 10, 20, 40, 160)
_TRIALS = 400


def reproduce(out: Path, largest: int, seed: int, announce: Callable[[str], None]) -> list[Claim]:
    """Write report.html, results.json and the figures, with measurements up to n = `largest`."""
    random = np.random.default_rng(seed)
    announce("contexts, and a million two-qubit states")
    clusters = contextuality.parity_clusters(random)
    found = list(claims.groundwork(clusters))
    announce("Table 1, by both encoders")
    by_paper, by_walsh = (
        {size: experiments.encode_pi_over_4(size, encoder, seed) for size in claims.TABLE_1}
        for encoder in ("paper", "walsh")
    )
    found += claims.implementation(by_paper, by_walsh)
    announce("the rival codes, Table 2 and the paper's model")
    found += [*claims.rival_codes(random), *claims.formulas()]

    runs = {}
    for qubits in range(4, largest + 1, 2):
        announce(f"encoding and reading a block at n = {qubits}")
        runs[qubits] = experiments.measure(qubits, _TRIALS, seed)
    announce("n = 10 with other numbers of states, and with the paper's tie rule")
    by_states = [experiments.measure(10, _TRIALS, seed, states) for states in _OTHER_STATES]
    with_coin = experiments.measure(10, _TRIALS, seed, ties="coin")
    found += claims.extrapolation(runs)

    announce("figures")
    drawn = {
        "success_against_n": (
            figures.success_against_n(list(runs.values())),
            "Success per bit at the paper's N_s and T, with agreed ties and no repetitions.",
        ),
        "success_against_ratio": (
            figures.success_against_ratio(list(runs.values()), by_states, random),
            "Success per bit against k/m, beside rival codes that were run.",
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
    measurements = [_measurement_row(run) for run in (*runs.values(), *by_states, with_coin)]
    table_1 = [
        {"N_s": size, "paper: fᵉ of 81": printed[0]}
        | {
            f"{name}: {what}": value
            for name, selections in (("its method", by_paper), ("ours", by_walsh))
            for what, value in zip(
                ("fᵉ", "bits right"), dataclasses.astuple(selections[size]), strict=True
            )
        }
        for size, printed in claims.TABLE_1.items()
    ]
    claim_rows = [dataclasses.asdict(claim) for claim in found]

    page = Page("The paper, reproduced")
    page.paragraph(f"{PAPER}. Everything here was computed by cqrac reproduce, with seed {seed}.")
    for name, (figure, caption) in drawn.items():
        page.figure(figure, caption)
        for file_format in FIGURE_FORMATS:
            save_figure(figure, out / f"{name}.{file_format}")
    tables = {"Measurements": measurements, "Table 1": table_1, "Claims": claim_rows}
    for title, rows in tables.items():
        page.heading(title)
        page.table(rows)
    write_atomically(out / "report.html", page.to_bytes())
    named = {title.lower().replace(" ", "_"): rows for title, rows in tables.items()}
    results = json.dumps({"format": FORMAT, "seed": seed, **named}, indent=2, ensure_ascii=False)
    write_atomically(out / "results.json", results.encode())
    return found


def _measurement_row(run: Report) -> dict[str, object]:
    success = run.to_dict()["success"]
    return {
        "n": run.agreement.qubits,
        "N_s": run.agreement.states,
        "ties": run.agreement.ties,
        "k/m": run.ledger.ratio,
        **{name: success[name] for name in ("encoded", "measured", "low", "high")},
        "codebook limit": run.bounds.codebook,
        "Nayak": run.bounds.nayak,
        "classical": run.bounds.classical_rac,
    }
