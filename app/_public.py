"""The public names of the library, which `cqrac/__init__.py` loads from here on first use."""

from cqrac.alice.codebook import Codebook, Couple, State
from cqrac.alice.encoders.from_function import EncoderBlock
from cqrac.bob.readers.from_function.copies import ReaderCopies
from cqrac.channel.hardware.offer_device import offer_device
from cqrac.common.code.agreement import Ledger
from cqrac.common.code.data import Data
from cqrac.common.configuration.settings import Settings
from cqrac.common.errors import (
    BudgetError,
    CqracError,
    InputError,
    PeerError,
    UnknownSessionError,
    UserFunctionError,
)
from cqrac.common.physics.noise import Noise
from cqrac.common.reading.answers import Answer
from cqrac.common.runtime.release import VERSION
from cqrac.session.blocking_lab import Lab
from cqrac.session.blocking_session import Session
from cqrac.session.entry_points import aconnect, alaunch, connect, encode, launch
from cqrac.session.lab import AsyncLab
from cqrac.session.results.estimates import Estimate
from cqrac.session.results.report import Report
from cqrac.session.session import AsyncSession
from cqrac.session.testing.assertions import assert_success
from cqrac.session.workloads.result_files import save_answers
from cqrac.study.amplification import Amplification
from cqrac.study.compare import compare
from cqrac.study.export import state_parities, state_qobj
from cqrac.study.measure_amplification import ameasure_amplification, measure_amplification
from cqrac.study.plans.make_plan import plan
from cqrac.study.plans.plan_result import Plan
from cqrac.study.run_sweep import Sweep, load_sweep, sweep

__version__ = VERSION
__all__ = [
    "Amplification",
    "Answer",
    "AsyncLab",
    "AsyncSession",
    "BudgetError",
    "Codebook",
    "Couple",
    "CqracError",
    "Data",
    "EncoderBlock",
    "Estimate",
    "InputError",
    "Lab",
    "Ledger",
    "Noise",
    "PeerError",
    "Plan",
    "ReaderCopies",
    "Report",
    "Session",
    "Settings",
    "State",
    "Sweep",
    "UnknownSessionError",
    "UserFunctionError",
    "aconnect",
    "alaunch",
    "ameasure_amplification",
    "assert_success",
    "compare",
    "connect",
    "encode",
    "launch",
    "load_sweep",
    "measure_amplification",
    "offer_device",
    "plan",
    "save_answers",
    "state_parities",
    "state_qobj",
    "sweep",
]
