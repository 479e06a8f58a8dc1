"""The function `cqrac.compare`, which says which code is the best for a number of qubits.

For each *budget*, or most k/m, and each *family* of schemes, it searches for the best settings. It
then measures those afresh, in a sweep with a row for each budget and family. The parts that do the
work are in the package `comparison`.
"""

import dataclasses
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cqrac.alice.session_request import Progress, check_progress
from cqrac.common.code.data import Data
from cqrac.common.configuration.settings import check_setting
from cqrac.common.errors import warn
from cqrac.common.files.text import StrPath
from cqrac.common.physics.noise import Noise, NoiseLike, as_noise
from cqrac.common.wording import quantity
from cqrac.study.comparison.budget import QubitBudget, checked_ratios
from cqrac.study.comparison.candidate_points import candidate_point
from cqrac.study.comparison.compared_data import ComparedData
from cqrac.study.comparison.families import checked_families
from cqrac.study.comparison.ranking import best_first
from cqrac.study.comparison.scheme_candidates import member_just_over
from cqrac.study.comparison.search import Race, part_of, run_races
from cqrac.study.run_flags import RUN_COMMAND, as_flag, settings_as_flags
from cqrac.study.run_sweep import Sweep, measure
from cqrac.study.sweeps.sweep_point import Point
from cqrac.study.sweeps.sweep_writer import appending
from cqrac.study.sweeps.swept_schemes import scheme_name
from cqrac.study.sweeps.workers import workers

_BITS_TO_CHECK = (
    120_000  # For a row of the results. That gives an interval of at most about ±0.003.
)
_SHARE_FOR_THE_SEARCH = 0.6  # Of the progress that is shown.


def compare(
    ratios: float | str | Iterable[float | str],
    data: Data | bytes | str | os.PathLike[str] | int | None = None,
    *,
    noise: NoiseLike = None,
    schemes: Any = None,
    seed: int = 0,
    out: StrPath | None = None,
    scheduler: str | None = None,
    in_process: bool = False,
    progress: Progress | None = None,
) -> Sweep:
    """Find and measure the best settings of each family of schemes, within each budget of k/m.

    The settings are chosen on one set of trials, and their success is measured on another. If a
    family has no settings within a budget, it gets a warning and no row.

    Args:
        ratios: The budgets, each the most qubits to send for a data bit.
        data: The data as for `launch`, the `Path` of a file, or a number of random bits. By default
            it is about 50,000 random bits, in whole blocks of each code.
        noise: The channel's noise, as for `Settings`.
        schemes: The families: any of "contextual", "one_copy", "qubit" and "majority", and by
            default all four. A single scheme, such as "qubit:3" or a list of Pauli strings, is a
            family too.
        seed: Fixes the random data, the search and the outcomes.
        out: The CSV file to append the rows to. The search is saved beside it, with ".search" added
            to its name. Whatever these two files have already is not run again.
        scheduler: The address of a Dask scheduler, on whose workers to run the trials.
        in_process: Run them in this process, and not on all the cores.
        progress: Called with the share of the work that is done.

    Returns:
        A row for each budget and family, with the best of each budget first. Besides a sweep's
        columns it has the `budget`, the `family`, and the `flags` of a `cqrac run` that gives the
        same, which is written out whole as its `command`. Its `plot` draws the success against k/m.

    Raises:
        InputError: If an argument is not valid, if `out` is not a sweep's file, or if another sweep
            is writing it.
        PeerError: If the Dask scheduler cannot be reached, or has no workers.

    Examples:
        >>> rows = cqrac.compare([0.5], schemes=["majority", "qubit"], in_process=True)
        >>> [(row["scheme"], round(row["measured"], 2)) for row in rows]
        [('qubit:2', 0.85), ('majority:2', 0.81)]
    """
    comparison = Comparison.of(ratios, ComparedData.of(data), noise, schemes, seed)
    return comparison.run(out, scheduler, in_process, progress)


@dataclass(frozen=True)
class Comparison:
    """What is to be compared, once it has been checked. `compare` describes each part."""

    ratios: Sequence[float]
    data: ComparedData
    noise: Noise
    families: Sequence[str]
    seed: int

    @classmethod
    def of(
        cls, ratios: Any, data: ComparedData, noise: NoiseLike, schemes: Any, seed: Any
    ) -> "Comparison":
        """Check a user's arguments."""
        return cls(
            checked_ratios(ratios),
            data,
            as_noise(noise),
            checked_families(schemes),
            check_setting("seed", seed),
        )

    def run(
        self,
        out: StrPath | None,
        scheduler: str | None,
        in_process: bool,
        progress: Progress | None,
    ) -> Sweep:
        """Search for the best settings, and then measure them."""
        check_progress(progress)
        show_progress = progress or (lambda _: None)
        races = self._races()
        search_file = None
        if out is not None:
            search_file = f"{os.fspath(out)}.search"
            with appending(Path(out)):  # This refuses an unfit file now, and not after the search.
                pass
        with workers(scheduler, in_process) as run_each:
            run_races(
                races,
                self.seed,
                measure=lambda points, shown: measure(points, search_file, run_each, shown),
                progress=part_of(show_progress, 0, _SHARE_FOR_THE_SEARCH),
            )
            winners = [self._point_of_the_winner(race) for race in races]
            rows = measure(winners, out, run_each, part_of(show_progress, _SHARE_FOR_THE_SEARCH, 1))
        rows[:] = best_first(rows)
        return rows

    def _races(self) -> list[Race]:
        """A race for each budget and family that has any settings. The others get a warning."""
        self.data.warn_if_short()
        races = []
        for ratio in self.ratios:
            for family in self.families:
                race = Race.starting(family, QubitBudget(ratio, self.data.bit_count), self.noise)
                if race.candidates:
                    races.append(race)
                else:
                    warn(_why_it_is_left_out(race))
        _warn_of_near_misses(races)
        return races

    def _point_of_the_winner(self, race: Race) -> Point:
        """The point at which the winner of a finished race is measured."""
        (winner,) = race.candidates
        data_bits = race.data_bits(winner)
        data = {"data": self.data.own} if self.data.own else {"bits": data_bits}
        point = candidate_point(winner | data | {"seed": self.seed}, _BITS_TO_CHECK)
        command = [
            RUN_COMMAND,
            self.data.flags or as_flag("random", data_bits),
            *settings_as_flags(point.choices),
            as_flag("trials", point.stop.trials),
        ]
        return dataclasses.replace(
            point,
            tagged_values={**point.tagged_values, **self.data.size_as_a_name},
            labels={"budget": race.budget.ratio, "family": scheme_name(race.family)},
            # No flag gives Kraus operators.
            command=None if self.noise.kraus else " ".join(command),
        )


def _why_it_is_left_out(race: Race) -> str:
    """The warning for a family that has no settings within a budget."""
    family = scheme_name(race.family)
    budget = f"k/m = {quantity(race.budget.ratio)}"
    if race.refusal:
        return f"{family} has no settings that can run within {budget}: {race.refusal}"
    return f"{family} has no settings within {budget}, so it has no row there."


def _warn_of_near_misses(races: Sequence[Race]) -> None:
    """Warn of the schemes that are left out for being just over their budgets."""
    missed = filter(None, (member_just_over(race.family, race.budget) for race in races))
    if names := ", ".join(dict.fromkeys(missed)):
        warn(
            f"left out for being just over a budget: {names}. Give the budget as a fraction, like "
            "1/3, or raise it a little, since a last block that is part empty costs as much as a "
            "full one."
        )
