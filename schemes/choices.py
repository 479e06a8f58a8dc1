"""Resolving the settings for a scheme other than the paper's, or for a user's own kets.

`Choices` are the user's settings, with all that they leave open worked out. For the paper's states
that means choosing T, the copies of each state for one read, and forecasting Bob's errors. Both
assume GHZ-type states, so the subclasses here do without them.
"""

import dataclasses
from typing import ClassVar

from cqrac.common.code.conditions import Conditions
from cqrac.common.code.layout import Layout
from cqrac.common.code.ties import TIE_RULES
from cqrac.common.configuration.choices import Choices, resolve
from cqrac.common.configuration.registry import SCHEME_READER, reader_class
from cqrac.common.configuration.settings import Settings, planned_noise
from cqrac.common.configuration.settings_lookup import has_other_scheme, ordering_of
from cqrac.common.numerics.arrays import Ints, Words
from cqrac.common.physics.noise import arrival_chance, as_noise
from cqrac.common.planning.reading_task import NO_FILTER
from cqrac.schemes.refusals import check_ket_features, check_scheme_settings, check_steps_are_given

_BACKEND = "qutip"  # Only this back end can hold a ket.


class KetChoices(Choices):
    """The choices for states of any form, to which the filter's forecasts do not apply."""

    has_kets: ClassVar[bool] = True

    def for_codebook(self, layout: Layout, sizes: Ints, states: Words) -> Choices:
        """These very choices, since T is not chosen to suit the states."""
        return self

    def success_after_reading(self, encoded: float, states: int) -> float | None:
        """None, since the filter's forecast is only for the paper's states."""
        return None


class SchemeChoices(KetChoices):
    """The choices for a Pauli code, in which a block has one state and a read has one copy."""

    @property
    def fixed_steps(self) -> int | None:
        """T, which is always 1."""
        return 1

    @property
    def skips_lost_copies(self) -> bool:
        """False, since a read has no other copy that Bob could take in place of a lost one."""
        return False


def resolve_scheme(settings: Settings) -> Choices:
    """The choices for a scheme other than the paper's. It refuses settings that do not suit it."""
    check_scheme_settings(settings)
    code = ordering_of(settings)
    return SchemeChoices(
        settings=settings,
        ordering=code,
        ties=TIE_RULES["agreed"],
        states=1,
        noise=as_noise(settings.noise),
        backend=_BACKEND,
        conditions=Conditions(code.qubits),  # Bob reads in the same way under any noise.
        reader=reader_class(SCHEME_READER),
        filter=NO_FILTER,
        crowding=1,
        arrival=arrival_chance(planned_noise(settings), code.qubits),
    )


def resolve_for_kets(settings: Settings, data_bits: int) -> Choices:
    """The choices under which to ship a codebook that holds kets: a scheme's, or a user's own."""
    if has_other_scheme(settings):
        return resolve_scheme(settings)
    check_ket_features(settings)
    check_steps_are_given(settings)
    usual = resolve(settings, data_bits, backend=_BACKEND)
    fields = {field.name: getattr(usual, field.name) for field in dataclasses.fields(usual)}
    return KetChoices(**fields)
