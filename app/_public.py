"""The public names of the library, which `cqrac/__init__.py` loads from here on first use."""

from cqrac.alice.codebook import Codebook, State
from cqrac.channel.own_hardware import offer_device
from cqrac.common.code.agreement import Ledger
from cqrac.common.code.data import Data
from cqrac.common.configuration.settings import Settings
from cqrac.common.errors import BudgetError, CqracError, InputError, PeerError, UnknownSessionError
from cqrac.common.physics.noise import Noise
from cqrac.common.reading.answers import Answer
from cqrac.common.release import VERSION
from cqrac.session.blocking import Lab, Session
from cqrac.session.entry_points import aconnect, alaunch, connect, encode, launch
from cqrac.session.lab import AsyncLab
from cqrac.session.results.estimates import Estimate
from cqrac.session.results.report import Report
from cqrac.session.session import AsyncSession
from cqrac.session.testing.assertions import assert_success
from cqrac.study.amplification import Amplification, measure_amplification
from cqrac.study.export import state_qobj
from cqrac.study.sweeps.sweep_file import load_sweep

__version__ = VERSION
__all__ = [
    "Amplification",
    "Answer",
    "AsyncLab",
    "AsyncSession",
    "BudgetError",
    "Codebook",
    "CqracError",
    "Data",
    "Estimate",
    "InputError",
    "Lab",
    "Ledger",
    "Noise",
    "PeerError",
    "Report",
    "Session",
    "Settings",
    "State",
    "UnknownSessionError",
    "aconnect",
    "alaunch",
    "assert_success",
    "connect",
    "encode",
    "launch",
    "load_sweep",
    "measure_amplification",
    "offer_device",
    "state_qobj",
]
