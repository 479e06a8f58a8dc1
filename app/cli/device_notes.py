"""Notes on stderr that tell the user what some work will cost on a quantum device.

Time on a device may be slow to get or be paid for. So before the calibration, the queries and the
trials are submitted, the commands say how many jobs and shots each will take. Such a count is a
*bill*. Without a device, no note is printed.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from contextlib import AbstractContextManager
from typing import TypeVar

from cqrac.cli import progress
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.settings import DEFAULT_SUCCESS
from cqrac.common.devices.calibration import usual_bill
from cqrac.session.explaining.device_summary import DeviceSummary
from cqrac.session.explaining.summary import RunSummary
from cqrac.session.observers.device_costs import DeviceCosts
from cqrac.session.session import AsyncSession

Result = TypeVar("Result")


def announce_calibration(choices: Choices) -> None:
    """Say what the calibration will take, if there is to be one."""
    if choices.awaits_calibration:
        bill = usual_bill(choices.settings.success or DEFAULT_SUCCESS)
        progress.note(
            f"Calibrating {choices.settings.device} takes about "
            f"{bill.in_words()}, or more if it is very noisy."
        )


def showing_opening(choices: Choices) -> AbstractContextManager[Callable[[float], None]]:
    """Show the progress of opening a protocol session, which may begin with a calibration."""
    device = choices.settings.device
    if device:
        return progress.showing_encoding(f"calibrating {device}")
    return progress.showing_encoding()


def note_bill(run: RunSummary) -> None:
    """Say what any device has run so far, and on which qubits."""
    device = DeviceSummary(run)
    if device.bill:
        progress.note(
            f"{device.name} has run {device.bill.in_words()}, on its qubits {device.qubits}."
        )


async def announced(
    session: AsyncSession, queries: Iterable[str], answering: Awaitable[Result]
) -> Result:
    """Await the answers to some queries. On a device, first say their cost, and show progress."""
    costs = session._observer(DeviceCosts)
    if costs is None:  # A protocol session has this observer only if it runs on a device.
        return await answering
    forecast = costs.of_queries(queries)
    if forecast.jobs:
        progress.note(f"Reading takes about {forecast.in_words()}, unless Bob knows some of it.")
    task = asyncio.ensure_future(answering)
    try:
        await progress.follow(task, "reading on the device", forecast.seconds)
        return task.result()
    finally:
        task.cancel()


def announce_trials(session: AsyncSession, count: int) -> None:
    """Say what so many trials will take, if they are on a device."""
    if costs := session._observer(DeviceCosts):
        progress.note(f"The trials take about {costs.of_trials(count).in_words()}.")
