"""One point of a sweep, which is one combination of the settings whose success the sweep measures.

A point holds its settings and its data, and opens the protocol session for its trials or for its
workload. It also has an id, by which its rows are found in the sweep's CSV file when the sweep
resumes.

A value that is too long to write out is known by NAME@TAG (see `tags`).
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cqrac.alice.session_request import SessionRequest
from cqrac.common.code.data import Data
from cqrac.common.code.timetable import Demand
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.settings import changed_settings
from cqrac.common.configuration.settings_lookup import users_functions
from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.physics.noise import noise_summary
from cqrac.session.results.estimates import Estimate
from cqrac.study.sweeps import sweep_file
from cqrac.study.sweeps.function_tags import FunctionTag
from cqrac.study.sweeps.stopping_rule import StoppingRule
from cqrac.study.sweeps.swept_workloads import SweptWorkload


@dataclass(frozen=True)
class Point:
    """One point of a sweep: a combination of settings, to be tried on some data.

    Attributes:
        choices: The point's settings, including the seed.
        bits: The size of the data, m.
        ordering_name: How the results name the ordering: by its built-in name, or by its file.
        stop: When it has had enough trials.
        own_data: The user's data, or None for random data that is made from the seed.
        tagged_values: NAME@TAG for the user's data, operators and strings, by their column.
        function_tags: The same for the user's functions.
        wait: With the clock, the seconds that pass before the trials or the queries.
        workload: The queries that Bob answers in place of trials, or None.
        labels: Further values that are part of its id. Any that is named after a column of the file
            is written there.
        command: A `cqrac run` that does the same, if its rows are to have one.
    """

    choices: Choices
    bits: int
    ordering_name: str
    stop: StoppingRule
    own_data: Data | None = None
    tagged_values: Mapping[str, str] = field(default_factory=dict)
    function_tags: tuple[FunctionTag, ...] = ()
    wait: float = 0.0
    workload: SweptWorkload | None = None
    labels: Mapping[str, Any] = field(default_factory=dict)
    command: str | None = None

    @property
    def id(self) -> str:
        """A hash of the point's settings, which identifies its rows in the sweep's file.

        Stored sweeps resume by this id, so it must stay the same. It therefore covers only the size
        of the data, n, the noise, the settings that differ from their defaults, and any tags or
        labels.
        """
        choices = self.choices
        named = self._changed
        named |= {"bits": self.bits, "qubits": choices.qubits, "noise": choices.noise.levels}
        if "assume" in named:  # This is the noise that Alice and Bob plan for.
            named["assume"] = named["assume"].levels
        if "effort" in named:
            named["effort"] = float(named["effort"])  # So that 2 and 2.0 give the same id.
        # A user's own ordering is identified by its couples, not by the name of its file.
        if couples := choices.ordering.listed_couples:
            named["ordering"] = np.frombuffer(couples, "<u4").reshape(-1, 2).tolist()
        named |= self._tagged
        named |= self.labels
        description = json.dumps(named, sort_keys=True)
        return "p" + hashlib.sha256(description.encode()).hexdigest()[:15]

    @property
    def data(self) -> Data:
        """The data that the point's trials read."""
        return self.own_data or Data.random(self.bits, self.choices.seed)

    @property
    def varied(self) -> str:
        """The text of the cell "varied" in this point's rows.

        The cell lists the settings that differ from their defaults and have no column in the file.
        Each setting appears as name=value, and the word "exact" is added for an exact encoding.
        """
        changed = self._changed
        if "assume" in changed:  # The cell separates settings by spaces, so this must have none.
            levels = noise_summary(changed["assume"])
            changed["assume"] = ",".join(f"{kind}={levels[kind]:g}" for kind in levels) or "none"
        changed |= self._tagged
        listed = [
            f"{name}={value}" for name, value in changed.items() if name not in sweep_file.COLUMNS
        ]
        # "paper=" goes first, to match the sweep files that are already stored.
        listed.sort(key=lambda text: not text.startswith("paper="))
        if self.choices.states is None:
            listed.append("exact")
        return " ".join(listed)

    def request(self) -> SessionRequest:
        """The request that opens a protocol session for this point."""
        if self.workload:
            return self.workload.planned_in(SessionRequest.under(self.choices, self.data))
        return SessionRequest.under(self.choices, self.data, demand=self.demand_of_a_trial)

    @property
    def demand_of_a_trial(self) -> Demand | None:
        """The work that T is planned for if copies age: one page, after the wait."""
        return Demand.one_page(self.choices.ordering, self.wait) if self.wait else None

    def is_done(self, measured: Estimate) -> bool:
        """Whether the point needs no more running, after all that has been measured there."""
        if self.workload:
            return measured.bits_checked > 0
        return self.stop.is_met_by(measured)

    @property
    def functions(self) -> list[UserFunction]:
        """Those of the point's encoder and reader that are the user's own."""
        return users_functions(self.choices.settings)

    @property
    def _tagged(self) -> dict[str, str]:
        """NAME@TAG for each value that needs it, by the name of its column."""
        return {tag.kind: str(tag) for tag in self.function_tags} | dict(self.tagged_values)

    @property
    def _changed(self) -> dict[str, Any]:
        """The settings that differ from their defaults, by name, with any wait and workload."""
        wait = {"wait": self.wait} if self.wait else {}
        workload = self.workload.entries if self.workload else {}
        return changed_settings(self.choices.settings) | wait | workload
