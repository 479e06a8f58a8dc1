"""The search for the best settings of each family of schemes within each budget.

The search is a race. All the *candidates*, or settings that fit, get a few trials. Those that are
clearly beaten drop out, and the others get more. Each round is an ordinary sweep.

The best of many noisy estimates is too high, so none of these trials is reported. They run on
random data of their own, and under another seed than the user's. Alice inverts a random half of any
data's bits, so the settings that suit random data suit the user's too.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cqrac.alice.session_request import Progress
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import CONTEXTUAL
from cqrac.common.configuration.settings import Settings
from cqrac.common.configuration.settings_lookup import ordering_of
from cqrac.common.errors import InputError
from cqrac.common.physics.noise import Noise
from cqrac.study.comparison.budget import Candidate, QubitBudget
from cqrac.study.comparison.candidate_points import candidate_point
from cqrac.study.comparison.contextual_candidates import contextual_candidates
from cqrac.study.comparison.ranking import rank
from cqrac.study.comparison.scheme_candidates import scheme_candidates
from cqrac.study.sweeps.sweep_file import Row
from cqrac.study.sweeps.sweep_point import Point

# A function that measures some points, tells of its progress, and gives a row for each point.
Measure = Callable[[Sequence[Point], Progress], Sequence[Row]]


class _Round(NamedTuple):
    """One round of the search.

    Attributes:
        data_bits: About how much data each candidate encodes.
        bits_to_check: About how many bits its trials read.
        most_kept: How many candidates of a race may go on.
    """

    data_bits: int
    bits_to_check: int
    most_kept: int


_ROUNDS = (
    _Round(data_bits=2_000, bits_to_check=3_000, most_kept=12),
    _Round(data_bits=8_000, bits_to_check=15_000, most_kept=4),
    _Round(data_bits=25_000, bits_to_check=60_000, most_kept=1),
)


@dataclass
class Race:
    """The search for one family's best settings within one budget.

    Attributes:
        candidates: The settings that are still in the race. At its end, only the best is left.
        refusal: If cqrac has refused any settings that fit the budget, its reason for the first.
    """

    family: str
    budget: QubitBudget
    candidates: list[Candidate]
    refusal: str | None = None

    @classmethod
    def starting(cls, family: str, budget: QubitBudget, noise: Noise) -> "Race":
        """The race with all the candidates that fit the budget, and that can be run."""
        if family == CONTEXTUAL:
            fitting = contextual_candidates(budget, noise)
        else:
            fitting = scheme_candidates(family, budget, noise)
        race = cls(family, budget, candidates=[])
        for candidate in fitting:
            try:  # The point is made only so that it is checked.
                candidate_point(candidate | {"bits": race.data_bits(candidate)}, bits_to_check=1)
            except InputError as error:
                race.refusal = race.refusal or str(error)
            else:
                race.candidates.append(candidate)
        return race

    def data_bits(self, candidate: Candidate) -> int:
        """The size of the data on which a candidate is measured if it wins."""
        return self._layout(candidate).data_bits

    def sample_bits(self, candidate: Candidate, about: int) -> int:
        """The size of a sample of that data, which has `about` so many bits.

        The sample's blocks are as full as the data's, so that its k/m and its success are the same.
        """
        layout = self._layout(candidate)
        blocks = min(math.ceil(about / layout.bits_per_block), layout.blocks)
        return round(blocks * layout.bits_per_block)

    def _layout(self, candidate: Candidate) -> Layout:
        """How the data is cut into blocks under a candidate's settings."""
        return self.budget.layout(ordering_of(Settings(**candidate)))

    def drop_the_beaten(self, rows: Sequence[Row], most_kept: int) -> None:
        """Keep only the best of the candidates that may yet win, given a row for each of them."""
        to_beat = max(row["low"] for row in rows)
        ranked = sorted(zip(rows, self.candidates, strict=True), key=lambda pair: rank(pair[0]))
        may_win = [candidate for row, candidate in ranked if row["high"] >= to_beat]
        self.candidates = may_win[:most_kept]


def run_races(races: Sequence[Race], users_seed: int, measure: Measure, progress: Progress) -> None:
    """Run all the rounds of some races, after which each has at most one candidate."""
    seed = users_seed ^ 1  # Flipping the last bit gives another seed, which is never out of range.
    for number, its_round in enumerate(_ROUNDS):
        undecided = [race for race in races if len(race.candidates) > 1]
        points_of_races = [_points(race, its_round, seed) for race in undecided]
        all_points = [point for points in points_of_races for point in points]
        if not all_points:
            return
        its_progress = part_of(progress, number / len(_ROUNDS), (number + 1) / len(_ROUNDS))
        row_of = {row["point"]: row for row in measure(all_points, its_progress)}
        for race, points in zip(undecided, points_of_races, strict=True):
            race.drop_the_beaten([row_of[point.id] for point in points], its_round.most_kept)


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """The progress of one part of some work, which takes the whole from `start` to `end`."""
    return lambda share: progress(start + share * (end - start))


def _points(race: Race, its_round: _Round, seed: int) -> list[Point]:
    """The point at which a round measures each candidate of a race."""
    points = []
    for candidate in race.candidates:
        bits = race.sample_bits(candidate, about=its_round.data_bits)
        point = candidate_point(candidate | {"bits": bits, "seed": seed}, its_round.bits_to_check)
        # The label keeps the rounds' rows apart even where their data is the same. Otherwise a
        # resumed search would judge an early round by a later one's trials.
        points.append(dataclasses.replace(point, labels={"round": its_round.bits_to_check}))
    return points
