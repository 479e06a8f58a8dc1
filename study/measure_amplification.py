"""`measure_amplification`, which runs the trials that show how repetitions amplify the success.

It encodes the data once for each number of repetitions r, and measures each codebook's success by
*trials*, in which Bob reads a random part of the data from a fresh shipment. The result is an
`Amplification`, which compares those successes with the binomial law.
"""

import contextlib
import functools
from collections.abc import Iterable
from typing import Any

from cqrac.common import caps
from cqrac.common.code.amplification import Law, amplify
from cqrac.common.code.data import Data, as_data
from cqrac.common.configuration.settings import (
    Settings,
    check_setting,
    seeded,
    settings_from,
    with_full_names,
)
from cqrac.common.configuration.settings_lookup import has_other_scheme, ordering_of
from cqrac.common.errors import InputError
from cqrac.common.physics.noise import arrival_chance, as_noise
from cqrac.schemes.majority import amplify_with_loss
from cqrac.session.blocking_lab import Lab, run_with
from cqrac.session.entry_points import local_lab
from cqrac.session.lab import AsyncLab
from cqrac.study.amplification import Amplification, AmplificationPoint


def measure_amplification(
    data: Data | bytes | str,
    repetitions: Iterable[int],
    settings: Settings | None = None,
    *,
    trials: int = 2000,
    lab: Lab | None = None,
    **named: Any,
) -> Amplification:
    """Encode the data with each number of repetitions, and measure its success.

    Args:
        data: Bytes, text, or a `Data`.
        repetitions: The numbers of repetitions to try, such as [1, 3, 9].
        settings: As for `launch`. Give `states`, `paper` or a `scheme`, or every success will be
            about 1.
        trials: How many trials to run at each number of repetitions. As many are always run with
            one repetition, since the law is computed from that success.
        lab: Where to run the trials. By default the parties run in this process.
        **named: Single settings by name, as for `launch`.

    Returns:
        The measured success at each number of repetitions, beside the binomial law.

    Raises:
        InputError: If the data or a setting is not valid, the job is too large, or no T can
            overcome the noise.
        UserFunctionError: If your own encoder raises an exception.

    Examples:
        >>> data = cqrac.Data.random(364, 1)
        >>> found = cqrac.measure_amplification(data, [1, 9], qubits=6, states=8, seed=1)
        >>> [round(point.law, 1) for point in found.points]
        [0.8, 1.0]
    """
    if isinstance(lab, AsyncLab):
        raise InputError("lab is an AsyncLab. For that, await cqrac.ameasure_amplification.")
    # A lab of the caller's is left open, and one that is made here is closed.
    with contextlib.nullcontext(lab) if lab else Lab(local_lab()) as used:
        measure = functools.partial(ameasure_amplification, data, repetitions, settings, **named)
        return run_with(used, lambda inner: measure(trials=trials, lab=inner))


async def ameasure_amplification(
    data: Data | bytes | str,
    repetitions: Iterable[int],
    settings: Settings | None = None,
    *,
    trials: int = 2000,
    lab: AsyncLab | None = None,
    **named: Any,
) -> Amplification:
    """Measure the amplification as `measure_amplification` does, but for asyncio.

    It has the same arguments and errors, except that `lab` is an `AsyncLab`.

    Returns:
        The measured success at each number of repetitions, beside the binomial law.

    Examples:
        >>> async def test_it_amplifies(cqrac_async_lab):
        ...     data = cqrac.Data.random(364, 1)
        ...     found = await cqrac.ameasure_amplification(
        ...         data, [1, 9], lab=cqrac_async_lab, qubits=6, states=8, seed=1
        ...     )
        ...     found.assert_follows_law()
    """
    if isinstance(lab, Lab):
        raise InputError("lab is a Lab. For that, call cqrac.measure_amplification.")
    counts = _checked_counts(repetitions, named)
    caps.check_whole("the number of trials", trials, 1, caps.TRIALS)
    checked = as_data(data)
    chosen = seeded(settings_from(named, settings))
    measured = {}  # For each r, the success that the trials found.
    encoded_single = {}  # For each r, the success of one repetition if Bob reads without error.
    async with contextlib.nullcontext(lab) if lab else local_lab() as used:
        for count in sorted({1, *counts}):
            async with await used.open(checked, chosen, repetitions=count) as session:
                measured[count] = await session.trials(trials)
                encoded_single[count] = session.report().single or 0

    # Each codebook has its own encoded single success. Subtract from it the loss to Bob's errors
    # in reading, which is the encoded success minus the measured success at r = 1.
    one_repetition = measured[1]
    reading_loss = encoded_single[1] - one_repetition.success
    ordering = ordering_of(chosen)
    law: Law = amplify
    if has_other_scheme(chosen):  # There a lost copy casts no vote, which is better than a guess.
        arrival = arrival_chance(as_noise(chosen.noise), ordering.qubits)
        law = functools.partial(amplify_with_loss, arrival=arrival)
    points = []
    for count in counts:
        single = min(max(encoded_single[count] - reading_loss, 0), 1)
        points.append(AmplificationPoint(count, measured[count], single, law(single, count)))
    unmasked = None if ordering.scrambles_first_repetition else ordering.name
    return Amplification(tuple(points), one_repetition, checked.bit_count, unmasked, law)


def _checked_counts(repetitions: Iterable[int], named: dict[str, Any]) -> list[int]:
    """The distinct numbers of repetitions to try, from the fewest up."""
    if not isinstance(repetitions, Iterable):
        raise InputError(f"repetitions is {repetitions!r}. Give a list, like [1, 3, 9].")
    counts = sorted({check_setting("repetitions", count) for count in repetitions})
    if not counts:
        raise InputError("repetitions is empty. Give a list, like [1, 3, 9].")
    if "repetitions" in with_full_names(named):
        raise InputError("r is given twice. Give only the list of repetitions to try.")
    return counts
