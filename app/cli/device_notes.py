"""Telling the user what a device is about to be asked for, before any of it is submitted."""

import asyncio
from collections.abc import Awaitable, Iterable
from typing import TypeVar

from cqrac.cli import progress
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.settings import DEFAULT_SUCCESS
from cqrac.common.devices.calibration import usual_bill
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


async def announced(
    session: AsyncSession, queries: Iterable[str], answering: Awaitable[Result]
) -> Result:
    """Await the answers to some queries. On a device, first say their cost, and show progress."""
    forecast = session._forecast(queries)
    if forecast is None:
        return await answering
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
    if forecast := session._forecast(trials=count):
        progress.note(f"The trials take about {forecast.in_words()}.")
