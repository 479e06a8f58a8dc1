"""The part of `cqrac plan --paper` that shows what the paper's statistical model predicts.

A `Prediction` (from `study/paper/model.py`) holds the model's N_s, T, k/m and success for one
block, with the limits at that k. Of the paper's symbols, ε is the share of a state's fixed parities
that may be wrong, ν is how many unbiased states, on average, slip past the filter, and S is the
number of copies measured to read one observable.
"""

from cqrac.cli import terminal
from cqrac.common.code.agreement import Ledger, Terms
from cqrac.common.code.amplification import repetitions_for
from cqrac.common.code.bounds import PAPER_SUCCESS, paper_states, paper_steps
from cqrac.common.configuration.settings import Settings
from cqrac.common.wording import counted, probability
from cqrac.session.explaining.summary import excess_warning
from cqrac.session.results.report import Report
from cqrac.study.paper import model
from cqrac.study.paper.model import Prediction


def predict(qubits: int, settings: Settings) -> Prediction:
    """The prediction of the paper's model for one block of n = `qubits`.

    If the settings give a success but no repetitions, r is the least that amplifies the paper's
    single success of 0.5983 to the success asked for. If they give neither, r is 1.
    """
    for_success = repetitions_for(PAPER_SUCCESS, settings.success) if settings.success else 1
    return model.predict(qubits, settings.repetitions or for_success)


def as_report(prediction: Prediction) -> Report:
    """A prediction in the form of a run's report, with every copy sent and none yet measured.

    `cqrac plan` uses it in place of its own forecast when n is above 18, or when a run with these
    settings would be refused.

    The terms show N_s and T as whole numbers. But k is the prediction's k/m times m, which is
    r·n·N_s·T with neither N_s nor T rounded. So k differs a little from the product of the terms.
    """
    qubits, repetitions = prediction.qubits, prediction.repetitions
    states, steps = repetitions * paper_states(qubits), paper_steps(qubits)
    terms = Terms(
        qubits,
        states,
        steps,
        repetitions,
        blocks=1,
        reads=1,
        ordering="alphabetical",
        ties="coin",
        seed=None,
        filter="strict",
    )
    copies = round(prediction.ratio * prediction.data_bits / qubits)
    ledger = Ledger(
        data_bits=prediction.data_bits,
        qubits_sent=qubits * copies,
        classical_bits=0,
        copies_sent=copies,
        copies_measured=0,
        copies_lost=0,
        copies_left=copies,
    )
    return Report(terms, ledger, prediction.bounds)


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
            ("m", f"{prediction.data_bits:.6g} bits"),
            ("states, N_s", f"{prediction.states:.6g}, at ε = {model.PAPER_TOLERANCE}"),
            ("steps, T", f"{prediction.steps:.2f}, leaving ν = {prediction.retrieval_noise:.4f}"),
            ("samples, S", f"{prediction.samples:.6g} for one observable"),
            ("k/m", f"{prediction.ratio:.3g}"),
            (
                "success",
                f"{probability(prediction.success_as_printed)}; its formulas give {by_formulas}",
            ),
        ],
    )
    terminal.show_section(
        "At that k, for uniformly random data",
        [
            ("Nayak's bound", f"{probability(bounds.nayak)} for any quantum code"),
            ("codebook limit", f"{probability(bounds.codebook)} for this code"),
            ("classical code", probability(bounds.classical_rac)),
        ],
    )
    terminal.show_paragraph(excess_warning(bounds))
