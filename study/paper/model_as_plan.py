"""The prediction of the paper's statistical model, in the forms that `cqrac.plan` needs.

With the setting `paper`, a plan shows the model beside its own forecast. Above n = 18 nothing can
be run, so there the model is all that a plan has to show. A `Prediction` (from `model`) holds the
model's N_s, T, k/m and success for one block, with the limits on the success at that k.
"""

from cqrac.common.code.agreement import Ledger, Terms
from cqrac.common.code.amplification import repetitions_for
from cqrac.common.code.bounds import PAPER_SUCCESS, paper_states, paper_steps
from cqrac.common.configuration.settings import Settings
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
    qubits = prediction.qubits
    repetitions = prediction.repetitions
    states = repetitions * paper_states(qubits)
    steps = paper_steps(qubits)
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
