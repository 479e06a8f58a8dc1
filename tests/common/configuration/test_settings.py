"""One declaration of each setting, and the registry."""

import dataclasses

import pytest

from cqrac import InputError, Noise, Settings
from cqrac.cli import options
from cqrac.common.configuration import registry
from cqrac.common.configuration.choices import resolve
from cqrac.common.configuration.settings import DECLARED
from cqrac.common.physics.noise import KINDS
from cqrac.proto import cqrac_types_pb2 as pb
from helpers import shipment_of


def test_every_setting_is_a_flag_a_field_of_the_message_and_in_the_help():
    assert set(DECLARED) <= set(options.RUN_FLAGS)
    assert set(DECLARED) == set(pb.Settings.DESCRIPTOR.fields_by_name) - {"couples"}
    assert all(f"{name}: " in Settings.__doc__ for name in DECLARED)


def test_every_kind_of_noise_is_a_field_of_the_message():
    assert {*KINDS, "kraus"} == set(pb.Noise.DESCRIPTOR.fields_by_name)


@pytest.mark.parametrize("table", [registry.ENCODERS, registry.READERS, registry.BACKENDS])
def test_every_part_can_be_loaded(table):
    assert all(callable(part.load()) for part in table.values())


@pytest.mark.parametrize("name", ["qutip", "stabilizer"])
def test_a_kind_of_noise_that_a_back_end_does_not_list_is_refused(name, monkeypatch):
    part = registry.BACKENDS[name]
    without = dataclasses.replace(part, noise=tuple(set(part.noise) - {"dephasing"}))
    monkeypatch.setitem(registry.BACKENDS, name, without)
    with pytest.raises(InputError, match="cannot simulate dephasing"):
        resolve(Settings(backend=name, noise="dephasing=0.01"))
    with pytest.raises(InputError, match="cannot simulate dephasing"):
        shipment_of([0], 4, 1, name, Noise(dephasing=0.01))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_noise_is_declared_to_bob(kind):
    partner = {"db_per_km": "fibre_km", "held": "t2", "t1": "held", "t2": "held"}.get(kind)
    level = 10 if kind in ("t1", "t2") else 0.01
    noise = {kind: level} | ({partner: 0.1} if partner else {})
    assert resolve(Settings(noise=noise)).conditions.noisy
