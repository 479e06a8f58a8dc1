"""Opening and closing go the same way over gRPC and in one process."""

import numpy as np
import pytest

import cqrac
from cqrac.bob.remote_links import RemoteLinks
from cqrac.common.physics.measurement import Step
from cqrac.session.entry_points import local_lab
from helpers import repeated_sets


@pytest.fixture(params=["over gRPC", "in one process"])
def lab_and_bobs_links(request, services):
    if request.param == "over gRPC":
        return services.lab, RemoteLinks(services.bob.peers)
    lab = local_lab()
    return lab, lab._transport._parties


async def test_closing_destroys_the_copies_even_under_a_measurement(lab_and_bobs_links):
    lab, links = lab_and_bobs_links
    session, sets = await lab.open(b"x", seed=1), repeated_sets([0], 1)
    async with links.measuring(session.id) as measure:
        await measure(sets, Step("before", np.ones(1, bool)))
        await session.close()
        with pytest.raises(cqrac.UnknownSessionError):
            await measure(sets, Step("after", np.ones(1, bool)))
    assert await lab.sessions() == []


async def test_one_who_joined_is_told_that_the_opener_has_closed(lab_and_bobs_links):
    lab, _ = lab_and_bobs_links
    opener = await lab.open(b"x", seed=1)
    joined = await lab.session()
    assert await joined.read_bits(0, 4) == "0111"
    await opener.close()
    with pytest.raises(cqrac.UnknownSessionError):
        await joined.read_bits(0, 4)


@pytest.mark.parametrize("forecast_sees_it", [True, False])
async def test_a_codebook_that_falls_short_gets_one_warning_whatever_was_forecast(
    lab_and_bobs_links, forecast_sees_it, monkeypatch
):
    if not forecast_sees_it:
        monkeypatch.setattr(
            "cqrac.alice.planning.promised_success.expected_success", lambda *_: 1.0
        )
    lab, _ = lab_and_bobs_links
    with pytest.warns(UserWarning, match="with 1 repetition the codebook gives about") as given:
        await lab.open(cqrac.Data.random(400, 1), states=2, repetitions=1, success=0.99, seed=1)
    assert len(given) == 1
