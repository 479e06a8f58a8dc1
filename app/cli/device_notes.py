"""Notes on stderr that tell the user what some work will cost on a quantum device.

Time on a device may be slow to get or be paid for. So before the calibration, the queries and the
trials are submitted, the commands say how many jobs and shots each will take. Such a count is a
*bill*. Without a device, no note is printed.
"""

from collections.abc import Awaitable, Callable, Iterable
from contextlib import AbstractContextManager
from typing import TypeVar

from cqrac.alice.on_device import likely_bill_on_arrival
from cqrac.alice.session_request import SessionRequest
from cqrac.cli import progress
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.settings import DEFAULT_SUCCESS
from cqrac.common.devices.billing import Booking
from cqrac.common.devices.calibration import usual_bill
from cqrac.common.runtime.background import as_task
from cqrac.session.explaining.device_summary import DeviceSummary
from cqrac.session.explaining.summary import RunSummary
from cqrac.session.observers.device_costs import DeviceCosts
from cqrac.session.session import AsyncSession

Result = TypeVar("Result")


def announce_opening(request: SessionRequest) -> None:
    """Say what any calibration will take, and any measuring of the copies on their arrival."""
    settings = request.settings
    awaits_calibration = request.choices.awaits_calibration
    if awaits_calibration:
        bill = usual_bill(settings.success or DEFAULT_SUCCESS)
        progress.note(
            f"Calibrating {settings.device} takes about {bill.in_words()}, or more if it is very "
            "noisy."
        )
    if settings.device and settings.on_arrival:
        bill = likely_bill_on_arrival(request, Booking())
        proviso = ", or more if the calibration finds errors" if awaits_calibration else ""
        progress.note(f"Measuring on arrival takes about {bill.in_words()}{proviso}.")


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
    session: AsyncSession,
    queries: Iterable[str],
    answer: Callable[[Callable[[float], None] | None], Awaitable[Result]],
) -> Result:
    """Have some queries answered, and show the progress. On a device, first say their cost.

    `answer` asks them, and is given the function to which Bob's progress is to go, if any. On a
    device he reads them all in one batch, so the progress there goes by the forecast of its time.
    """
    costs = session._observer(DeviceCosts)
    if costs is None:  # A protocol session has this observer only if it runs on a device.
        return await progress.shown("answering", answer)
    forecast = costs.of_queries(queries)
    if forecast.jobs:
        progress.note(f"Reading takes about {forecast.in_words()}, unless Bob knows some of it.")
    async with as_task(answer(None)) as task:
        await progress.follow(task, "reading on the device", forecast.seconds)
    return task.result()


def announce_trials(session: AsyncSession, count: int) -> None:
    """Say what so many trials will take, if they are on a device."""
    if costs := session._observer(DeviceCosts):
        progress.note(f"The trials take about {costs.of_trials(count).in_words()}.")
