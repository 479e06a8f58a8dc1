"""The part of `cqrac plan --paper` that shows what the paper's statistical model predicts.

A `Prediction` (from `study/paper/model.py`) holds the model's N_s, T, k/m and success for one
block, with the limits at that k. Of the paper's symbols, ε is the share of a state's fixed parities
that may be wrong, ν is how many unbiased states, on average, slip past the filter, and S is the
number of copies measured to read one observable.
"""

from cqrac.cli import terminal
from cqrac.common.code.bounds import MAJORITY_MIX, PAPER_MODEL_LEAST_QUBITS
from cqrac.common.wording import counted, probability, quantity
from cqrac.session.explaining.summary import excess_warning
from cqrac.study.paper import model
from cqrac.study.paper.model import Prediction


def show(prediction: Prediction) -> None:
    """Print a prediction, and then the limits and the classical code's success at the same k.

    The success is given twice: from the single success that the paper prints, and from the one that
    its formulas give. If the first is above a limit, a warning says that no encoder can reach it.
    """
    bounds = prediction.bounds
    by_formulas = probability(prediction.success_by_formulas)
    terminal.show_section(
        f"The paper's model, for one block at n = {prediction.qubits} "
        f"with {counted(prediction.repetitions, 'repetition')}",
        [
            ("m", f"{quantity(prediction.data_bits, 6)} bits"),
            ("states, N_s", f"{quantity(prediction.states, 6)}, at ε = {model.PAPER_TOLERANCE}"),
            ("steps, T", f"{prediction.steps:.2f}, leaving ν = {prediction.retrieval_noise:.4f}"),
            ("samples, S", f"{quantity(prediction.samples, 6)} for one observable"),
            ("k/m", quantity(prediction.ratio, 3)),
            (
                "success",
                f"{probability(prediction.success_as_printed)}; its formulas give {by_formulas}",
            ),
        ],
    )
    assert bounds.codebook is not None  # The paper's states always have this limit.
    terminal.show_section(
        "At that k, for uniformly random data",
        [
            ("Nayak's bound", f"{probability(bounds.nayak)} for any quantum code"),
            ("codebook limit", f"{probability(bounds.codebook)} for this code"),
            ("classical code", f"{probability(bounds.classical_rac)}  ({MAJORITY_MIX})"),
        ],
    )
    terminal.show_paragraph(excess_warning(bounds))
    if prediction.qubits < PAPER_MODEL_LEAST_QUBITS:
        terminal.show_paragraph(
            f"The paper means its model for n from about {PAPER_MODEL_LEAST_QUBITS} up, so its "
            f"success is no prediction for n = {prediction.qubits}. The forecasts above are."
        )
