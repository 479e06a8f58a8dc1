"""Marks for the tests that cannot run on every operating system, and a way to pretend."""

import sys
from types import SimpleNamespace

import pytest

from cqrac.common.runtime import operating_system

ON_WINDOWS = sys.platform == "win32"


def not_on_windows(needed):
    return pytest.mark.skipif(ON_WINDOWS, reason=f"Windows has no {needed}")


def only_on_windows(what):
    return pytest.mark.skipif(not ON_WINDOWS, reason=f"only Windows {what}")


def pretend(system, monkeypatch):
    """Have cqrac, and nothing else, believe that `sys.platform` is this."""
    monkeypatch.setattr(
        operating_system, "sys", SimpleNamespace(**vars(sys) | {"platform": system})
    )


needs_fork = not_on_windows("fork")
needs_signals = not_on_windows("signals that one process can send to another")
