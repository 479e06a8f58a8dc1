"""The public names."""

import importlib.metadata

from cqrac.alice.codebook import Codebook, State
from cqrac.common.agreement import Ledger
from cqrac.common.data import Data
from cqrac.common.errors import BudgetError, CqracError, InputError, PeerError, UnknownSessionError
from cqrac.common.noise import Noise
from cqrac.common.settings import Settings
from cqrac.session.assertions import assert_success
from cqrac.session.blocking import Lab, Session
from cqrac.session.entry import aconnect, alaunch, connect, encode, launch
from cqrac.session.estimates import Estimate
from cqrac.session.lab import AsyncLab
from cqrac.session.results import Answer, Report
from cqrac.session.session import AsyncSession
from cqrac.study.export import state_qobj
from cqrac.study.sweep_file import load_sweep

__version__ = importlib.metadata.version("cqrac")
__all__ = [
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
    "state_qobj",
]
