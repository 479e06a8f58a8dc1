"""The figures of `cqrac reproduce`, which set our measurements beside the paper's model.

A *run* here is the report on trials of one block, from `experiments.measure`. N_s is the number of
states in its selection, and k/m is the qubits sent for each data bit. Nayak's bound is the limit on
the success of any quantum code at a given k/m. The paper's model is in `model`.

Some runs use two changes of ours to the paper's protocol. With *agreed ties*, a parity that has no
majority counts as +1, and is not a coin toss. The *paged ordering* couples the observables so that
several bits can be read from the same copies.

The *rival codes* are in `rival_codes`. Besides the classical code, they are *one-qubit codes*,
which store m/k bits in each qubit, and a code that stores d + 1 digits in the mutually unbiased
bases of one system with d levels.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cqrac.common.code.bounds import PAPER_SUCCESS, classical_success, success_limit
from cqrac.common.web.palette import BLACK, BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION
from cqrac.session.results.report import Report
from cqrac.study.pages import drawing
from cqrac.study.paper import model, rival_codes
from cqrac.study.paper.contextuality import ENSEMBLE, Clusters


def _draw_runs(
    axes: Axes, x: Sequence[float], runs: Sequence[Report], label: str, **style: str
) -> None:
    """Plot each run's measured success, with its 95 % interval, at the matching position in `x`."""
    measurements = [
        (run.measured.success, *run.measured.interval()) for run in runs if run.measured
    ]
    drawing.draw_measured(axes, x, measurements, label, zorder=3, **style)


def success_against_n(runs: Sequence[Report], as_in_the_paper: Sequence[Report]) -> Figure:
    """Draw the success per bit against n, beside the paper's model, the limits and rival codes.

    Args:
        runs: Runs at the paper's N_s, with our agreed ties and paged ordering.
        as_in_the_paper: Runs at the paper's N_s, with the paper's own tie rule and ordering.
    """
    figure, (axes,) = drawing.new_figure()
    qubit_counts = list(range(8, 19, 2))
    predictions = [model.predict(qubits) for qubits in qubit_counts]
    nayak = [prediction.bounds.nayak for prediction in predictions]
    codebook = np.array([prediction.bounds.codebook for prediction in predictions])
    classical = [prediction.bounds.classical_rac for prediction in predictions]
    # The lower of the two bounds that the paper quotes for one-qubit codes.
    quantum = [min(rival_codes.shared_randomness_bounds(one.ratio)[0], 1) for one in predictions]
    axes.fill_between(qubit_counts, nayak, 1, color="0.9", label="impossible for any code (Nayak)")
    axes.plot(qubit_counts, codebook, color=BLACK, label="limit of this code")
    axes.plot(
        qubit_counts,
        [PAPER_SUCCESS] * len(qubit_counts),
        "--",
        color=VERMILION,
        label="the paper's model",
    )
    axes.plot(qubit_counts, quantum, "-.", color=PURPLE, label="one-qubit codes, same k")
    axes.plot(
        qubit_counts,
        classical,
        ":",
        color=GREEN,
        linewidth=2,
        label="best mix of majority groups, same k",
    )
    shown = [run for run in runs if run.agreement.qubits in qubit_counts]
    x = [run.agreement.qubits for run in shown]
    _draw_runs(axes, x, shown, "measured, with our changes (95 %)", color=BLUE, fmt="o")
    x = [run.agreement.qubits for run in as_in_the_paper]
    # A couple that anticommutes takes two reads, so those runs ship twice the curves' k.
    label = "measured, as in the paper (twice the k)"
    _draw_runs(axes, x, as_in_the_paper, label, color=ORANGE, fmt="s")
    axes.set(
        xlabel="qubits per state, n", ylabel="success per bit", xticks=qubit_counts, ylim=(0.5, 0.8)
    )
    axes.legend(loc="upper right", framealpha=0.95, fontsize="small")
    return figure


def success_against_ratio(
    runs: Sequence[Report], by_states: Sequence[Report], random: np.random.Generator
) -> Figure:
    """Draw the success per bit against k/m, beside the model, Nayak's bound and rival codes.

    Args:
        runs: Runs at the paper's N_s, for several n. Only those with k/m below 1 are drawn.
        by_states: Runs at n = 10, with other values of N_s.
        random: The random stream with which the rival codes are simulated.
    """
    figure, (axes,) = drawing.new_figure()
    ratios = np.geomspace(0.002, 1, 200)
    nayak = [success_limit(ratio) for ratio in ratios]
    axes.fill_between(ratios, nayak, 1, color="0.9", label="impossible for any code (Nayak)")
    model_ratios = [model.predict(qubits).ratio for qubits in range(10, 19, 2)]
    axes.plot(model_ratios, [PAPER_SUCCESS] * 5, "X--", color=VERMILION, label="the paper's model")
    classical = [classical_success(10**6, round(10**6 * ratio)) for ratio in ratios]
    axes.plot(ratios, classical, ":", color=GREEN, linewidth=2, label="best mix of majority groups")
    bits_per_qubit = [3, 5, 9, 25, 81, 243]
    quantum = [
        rival_codes.run_shared_randomness_qrac(bits, random, rounds=4000) for bits in bits_per_qubit
    ]
    axes.plot(
        1 / np.array(bits_per_qubit),
        quantum,
        "v-.",
        color=PURPLE,
        label="one-qubit codes, random axes",
    )
    levels = np.array([2, 4, 8])
    bit_successes = []
    for d in levels.tolist():
        dit_success = rival_codes.run_mub_qrac(d, random, rounds=4000)
        bit_successes.append(rival_codes.bit_success(dit_success, d))
    axes.plot(
        1 / (levels + 1), bit_successes, "D", color=ORANGE, label="unbiased bases, d = 2, 4, 8"
    )

    compressed = [run for run in runs if run.ledger.ratio < 1]
    x = [run.ledger.ratio for run in compressed]
    _draw_runs(axes, x, compressed, "measured, paper's $N_s$ (95 %)", color=BLUE, fmt="o")
    for run in compressed:
        marker_at = (run.ledger.ratio, run.encoded or 0.5)
        axes.annotate(
            f"n = {run.agreement.qubits}", marker_at, (-36, -3), textcoords="offset points", size=8
        )
    x = [run.ledger.ratio for run in by_states]
    _draw_runs(axes, x, by_states, "measured, n = 10, other $N_s$", color=SKY, fmt="s")
    axes.set(xscale="log", xlim=(0.002, 1), ylim=(0.49, 0.85))
    axes.set(xlabel="qubits sent per data bit, k/m", ylabel="success per bit")
    axes.legend(loc="upper left", fontsize=9, framealpha=0.95)
    return figure


def cost_against_queries(counts: Sequence[int], ratios: dict[str, list[float]]) -> Figure:
    """Draw each reader's k/m against the number of bits that Bob has been asked for.

    Args:
        counts: The numbers of one-bit queries.
        ratios: For each reader's name, k/m after each of those numbers of queries.
    """
    figure, (axes,) = drawing.new_figure()
    for (reader, values), style in zip(ratios.items(), drawing.styles(), strict=False):
        axes.plot(counts, values, label=f"--reader {reader}", **style)
    axes.set(xscale="log", xlabel="random bits asked for")
    axes.set(yscale="log", ylabel="qubits sent per data bit, k/m")
    axes.legend()
    return figure


def model_against_tolerance() -> Figure:
    """Draw the success and the samples S of the paper's model against the tolerance ε.

    ε is the share of a state's fixed parities that may differ from those that Alice intends. S is
    the number of copies measured to read one observable, when the filter takes enough steps to let
    through only ν = 2⁻⁶ unbiased states on average. This is the paper's Fig. 8.
    """
    figure, (left, right) = drawing.new_figure(columns=2)
    tolerances = np.linspace(0.002, 0.45, 180).tolist()
    for qubits, colour, dashes in ((4, SKY, ":"), (8, VERMILION, "--"), (12, BLACK, "-")):
        successes = [model.expected_success(qubits, tolerance) for tolerance in tolerances]
        left.plot(tolerances, successes, dashes, color=colour, label=f"n = {qubits}")
        sizes = np.array([model.states(qubits, tolerance) for tolerance in tolerances])
        samples = []
        for size in sizes:
            steps = model.steps_for_noise(qubits, size, retrieval_noise=2**-6)
            samples.append(model.samples(qubits, size, steps))
        right.plot(tolerances, samples, dashes, color=colour, label=f"S, n = {qubits}")
        right.plot(tolerances, 3 * sizes, color=colour, linewidth=0.6)
    left.set(xlabel="mismatch tolerance, ε", ylabel="success per bit, by the paper's model")
    right.set(
        xlabel="mismatch tolerance, ε", ylabel="samples, S (thin lines: $3N_s$)", yscale="log"
    )
    left.legend()
    right.legend()
    return figure


def parity_clusters(clusters: Clusters) -> Figure:
    """Draw how many samples each two-qubit parity configuration needs, against how often it occurs.

    A configuration gives a parity to each of the nine observables. It is coloured by how many of
    the Mermin–Peres magic square's six restrictions it meets, one on the product of each row and
    column. ⟨S_mix⟩ is the mean number of samples of a mixed state that show an observable's
    likelier parity with probability f. This is the paper's Fig. 3.

    Args:
        clusters: For each configuration, how many random mixed states had it as their likelier
            parities, and the least ⟨S_mix⟩ among those states.
    """
    figure, (axes,) = drawing.new_figure()
    labels = np.array(clusters.labels)
    for label, style in zip(sorted(set(clusters.labels)), drawing.styles(), strict=False):
        chosen = labels == label
        named = f"{label} ({chosen.sum()} configurations)"
        x = clusters.occurrences[chosen]
        y = clusters.least_samples[chosen]
        axes.scatter(x, y, s=14, alpha=0.7, label=named, **style)
    axes.set_xlabel(f"occurrences among {clusters.occurrences.sum():,} {ENSEMBLE} states")
    axes.set_ylabel(r"least $\langle S_\mathrm{mix}\rangle$ at f = 0.95")
    axes.legend(title="restrictions met")
    return figure
